#pragma once

#include <vector>

#include "server/mapping/sop_network.h"

namespace nanoate {

// Logic without inverters: AND and OR gates over the sources in both polarities.
//
// Nets are numbered so that the first are the literals of the constant and the sources (see
// Literal), and the rest are the gates' outputs.
struct GateNetwork {
  using Net = uint32_t;

  struct Gate {
    bool is_or = false;
    std::vector<Net> inputs;
  };

  size_t net_count() const { return NetOf(gates.size()); }
  Net NetOf(size_t gate) const { return LiteralOf(1 + sources) + gate; }
  // The gate that drives a net; negative for one that enters at the edge.
  int64_t DriverOf(Net net) const { return int64_t{net} - NetOf(0); }

  // Combines nets with gates of at most `fan_in` inputs, taking the earliest first.
  Net Combine(bool is_or, std::vector<Net> inputs, size_t fan_in);
  int LevelOf(Net net) const { return DriverOf(net) < 0 ? 0 : levels[DriverOf(net)]; }
  int Depth() const;

  uint32_t sources = 0;
  std::vector<Gate> gates;  // Each after those that it reads.
  std::vector<int> levels;  // Of each gate, from 1.
  std::vector<Net> sinks;
};

// From logic whose gates are ANDs of two literals, or their complements. Each polarity of a signal
// is computed only where it is needed. `fan_in` is at least 2.
GateNetwork ToDualRail(const Circuit& aig, size_t fan_in);

}  // namespace nanoate
