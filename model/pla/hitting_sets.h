#pragma once

#include <optional>
#include <vector>

#include "model/pla/line_set.h"

namespace nanoate {

// The minimal sets of lines that meet each of the given sets; nothing if there are more than
// `most`. With the sets being product lines, these are the least ways of bringing them all low.
std::optional<std::vector<LineSet>> MinimalHittingSets(const std::vector<LineSet>& sets,
                                                       size_t most);

}  // namespace nanoate
