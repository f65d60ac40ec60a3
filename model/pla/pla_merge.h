// MergeMaps and ApplyFindings (model/defects/merge.h) for a PLA array. Both spans hold the codes of
// the same whole blocks.
#pragma once

#include <cstdint>

#include "absl/types/span.h"
#include "model/pla/layout.h"

namespace nanoate {

void MergePlaBlocks(const PlaLayout& layout, absl::Span<const uint8_t> other,
                    absl::Span<uint8_t> into);

void ApplyPlaFindings(const PlaLayout& layout, absl::Span<const uint8_t> findings,
                      absl::Span<uint8_t> into);

}  // namespace nanoate
