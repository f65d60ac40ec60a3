// A nanoblock at wire level; docs/device-model.md has the rules.
#pragma once

#include <array>
#include <optional>

#include "absl/types/span.h"
#include "model/base/status.h"
#include "model/defects/site_states.h"
#include "model/mesh/fault.h"
#include "model/mesh/wires.h"
#include "nanoate/v1/step.pb.h"

namespace nanoate {

// The drives of the wires that run one way. The sets are disjoint; a wire in none floats.
struct Drives {
  Wires input = 0;
  Wires up = 0;
  Wires down = 0;

  bool operator==(const Drives&) const = default;
};

struct NanoProgram {
  static absl::StatusOr<NanoProgram> Unpack(const v1::NanoblockProgram& packed, int k);
  v1::NanoblockProgram Pack(int k) const;

  // Turns on every crosspoint between the two sets of wires.
  NanoProgram& Connect(Wires horizontals, Wires verticals);
  // Turns on the crosspoints (h, h + shift), wrapping around.
  NanoProgram& ConnectDiagonal(int k, int shift);
  int CrosspointCount() const;

  // The inputs that can have any effect.
  Wires WestUsed(int k) const;
  Wires NorthUsed(int k) const;

  bool operator==(const NanoProgram&) const = default;

  Drives horizontal;
  Drives vertical;
  std::array<Wires, kMaxWires> crosspoints{};  // For each horizontal wire, the vertical ones.
  v1::Reader reader = v1::READER_UNSPECIFIED;
  std::optional<Wires> direct_west;
  std::optional<Wires> direct_north;
};

Outputs Settle(int k, const NanoProgram& program, Wires west, Wires north,
               absl::Span<const Fault> faults = {});

// The bit that the tester reads, given what Settle returned.
bool ReadBit(int k, const NanoProgram& program, Wires west, Wires north, Outputs outputs,
             bool faulty);

// The standard gates: AND from horizontal wires 0 to k - 2, out on vertical wire 0; OR from
// vertical wires 1 to k - 1, out on horizontal wire k - 1. A block that is gates_only is proven for
// exactly the program with both, and one that is and_only or or_only for the program with that one.
constexpr Wires AndGateInputs(int k) { return AllWires(k - 1); }
constexpr Wires OrGateInputs(int k) { return AllWires(k) & ~Wire(0); }
NanoProgram Gates(int k, Wires and_inputs, Wires or_inputs);
NanoProgram ProvenProgram(int k, BlockState state);

NanoProgram AndAnalyser(int k, Wires inputs);
NanoProgram OrAnalyser(int k, Wires inputs);

// Delivers these words, from its own pull-ups and pull-downs.
NanoProgram Generator(int k, Outputs words);

}  // namespace nanoate
