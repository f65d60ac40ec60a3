#pragma once

#include <vector>
#include "nanoate/v1/lot.pb.h"
#include "storage/engines/sql.h"

namespace nanoate {

// Applies the recipe's outlier rules to the wafers of these results, as far as they have no work
// left. Needs the lot's lock.
void ScreenOutliers(Sql& sql, const v1::Lot& lot, const std::vector<v1::DieResult>& results);

}  // namespace nanoate
