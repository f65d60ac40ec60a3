#pragma once

#include <string>
#include <vector>

#include "server/floor/result_changes.h"

namespace nanoate {

// Brings the outliers of one insertion on one wafer up to date, after the results of the dies at
// some places have changed. It looks only at the dies that those changes can affect.
void ScreenOutliers(Sql& sql, int64_t wafer, const std::string& insertion,
                    const std::vector<store::DiePlace>& changed, ResultChanges& changes);

}  // namespace nanoate
