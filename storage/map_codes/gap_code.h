// The exact code of a run of states: Golomb-coded gaps, within a few percent of the entropy.
//
// The states are ranked by frequency. The first layer marks the places that do not have the
// commonest state; the second marks, among those, the ones that do not have the next; and so on.
#pragma once

#include <cstdint>
#include <string>

#include "absl/strings/string_view.h"
#include "absl/types/span.h"

namespace nanoate {

// States must be below 8, and there must be from 1 to 2^24 of them.
std::string EncodeGaps(absl::Span<const uint8_t> states);

// False if the code is not one of exactly `states.size()` states.
[[nodiscard]] bool DecodeGaps(absl::string_view code, absl::Span<uint8_t> states);

}  // namespace nanoate
