// Circuits as one block computes them: each output a sum of products of the inputs.
#pragma once

#include <optional>

#include "server/mapping/pla/cover.h"
#include "server/mapping/sop_network.h"

namespace nanoate {

struct TwoLevel {
  // Nothing unless the logic is written in two levels: as covers of its inputs, or as ORs of ANDs,
  // with any buffers and inverters between them. Nor if it has more variables or different outputs
  // than any block has lines.
  static std::optional<TwoLevel> AsWritten(const Circuit& logic);

  // All its functions go into one cluster.
  SopNetwork ToNetwork() const;

  uint32_t sources = 0;
  std::vector<uint32_t> source_of_variable;
  Cover cover;
  // For each output of the logic: one of the cover, or else a constant or a source.
  struct Sink {
    std::optional<int> output;
    Literal literal = kFalse;
  };
  std::vector<Sink> sinks;
};

// So many outputs are proven to differ from each other, from the inputs and from the constants.
// Each needs an output line, however the logic is cut.
size_t CountDistinctOutputs(const Circuit& logic);

}  // namespace nanoate
