#pragma once

#include "storage/engines/sql.h"

namespace nanoate {

// Converts the records of schema version 2, in which a chip had no insertions and its newest defect
// map was the whole truth. Each map becomes evidence of the default insertion that replaces all
// before it, and each result becomes one of that insertion.
void RecordInsertions(Sql& sql);

}  // namespace nanoate
