#pragma once

#include <cstdint>
#include <string>
#include <vector>
#include "absl/status/statusor.h"

namespace nanoate::verilog {

// A bit of a wire. Yosys numbers them from 2.
using Net = int32_t;
inline constexpr Net kLowNet = 0;
inline constexpr Net kHighNet = 1;
inline constexpr Net kUnknownNet = -1;   // x
inline constexpr Net kFloatingNet = -2;  // z

// One flat module of Yosys's single-bit cells, not optimised in any way.
struct Netlist {
  struct Port {
    std::string name;
    std::string direction;
    std::vector<std::pair<std::string, Net>> bits;  // Each with its name.
  };
  struct Cell {
    Net Pin(absl::string_view name) const;

    std::string type;
    std::string source;  // "alu.v:8.14-9.28", or empty.
    std::vector<std::pair<std::string, Net>> pins;
  };
  struct NetFacts {
    std::string name;  // The plainest that the user has given it, if any.
    std::string source;
    int initial = 2;  // As in Latch.
  };

  std::vector<Port> ports;
  std::vector<Cell> cells;
  std::vector<NetFacts> nets;
};

// From Yosys's JSON form of one module.
absl::StatusOr<Netlist> ParseNetlist(const std::string& json_text);

}  // namespace nanoate::verilog
