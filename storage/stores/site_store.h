// What the sites of testers have shown of their misreads.
#pragma once

#include "nanoate/v1/run.pb.h"
#include "storage/engines/sql.h"

namespace nanoate::store {

// For a run that has ended with a report on its tester.
void AddToSiteRecord(Sql& sql, const v1::Run& run);

// Fixes the record of the run's site in its spec, if it is checked and has not begun.
void StartFromSiteRecord(Sql& sql, v1::Run& run);

}  // namespace nanoate::store
