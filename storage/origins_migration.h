#pragma once

#include "storage/engines/sql.h"

namespace nanoate {

// Gives the runs, maps, mappings and results of a schema 1 database their origins. Only the CLI's
// simulators queued runs with a resume key, so that tells them from real testers.
void RecordOrigins(Sql& sql);

}  // namespace nanoate
