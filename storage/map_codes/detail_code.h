#pragma once

#include <string>
#include <vector>

#include "absl/strings/string_view.h"
#include "absl/types/span.h"

namespace nanoate {

// The code of what is unproven in a mesh's switchblocks, for one piece of the mesh: a flag for each
// part of each block that is proven in part, in the gap code. Empty if there is no such block.
inline constexpr size_t kPieceSites = size_t{1} << 14;

// `states` are those of the piece, which begins at `first_site`. `entries` are as in DefectMap.
std::string EncodeDetails(int k, uint64_t first_site, absl::Span<const uint8_t> states,
                          absl::Span<const uint64_t> entries);
// Appends to `entries`. False if the code does not suit the states.
[[nodiscard]] bool DecodeDetails(int k, uint64_t first_site, absl::Span<const uint8_t> states,
                                 absl::string_view code, std::vector<uint64_t>& entries);

}  // namespace nanoate
