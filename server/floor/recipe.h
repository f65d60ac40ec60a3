#pragma once

#include "nanoate/v1/fabric.pb.h"
#include "nanoate/v1/lot.pb.h"
#include "storage/engines/sql.h"

namespace nanoate {

// Checks a recipe, and fills in its defaults.
absl::Status CompleteRecipe(Sql& sql, const v1::Fabric& fabric, v1::Recipe& recipe);

// A warning for each bin whose dies an earlier rule takes.
std::vector<std::string> UnreachableBins(const v1::Recipe& recipe);

}  // namespace nanoate
