#pragma once

#include <array>

#include "absl/types/span.h"
#include "model/base/status.h"
#include "model/mesh/fault.h"
#include "model/mesh/wires.h"
#include "nanoate/v1/step.pb.h"

namespace nanoate {

// The crosspoints of a switchblock, numbered as in step.proto.
class SwitchProgram {
 public:
  explicit SwitchProgram(int k) : k_(k) {}

  // Each wire goes to the one of its own number. Going straight on borrows the wires of the other
  // side, so that neighbour sees the signals too.
  static SwitchProgram Turns(int k, Wires west_to_south, Wires north_to_east);
  static SwitchProgram WestToEast(int k, Wires wires);
  static SwitchProgram NorthToSouth(int k, Wires wires);

  static absl::StatusOr<SwitchProgram> Unpack(const v1::SwitchblockProgram& packed, int k);
  v1::SwitchblockProgram Pack() const;

  void JoinWestToSouth(int west, int south) { rows_[west] |= 1U << (k_ + south); }
  void JoinNorthToEast(int north, int east) { rows_[k_ + east] |= 1U << north; }
  void JoinEastAndSouth(int east, int south) { rows_[k_ + east] |= 1U << (k_ + south); }

  // The vertical wires that are joined to a horizontal one.
  uint32_t row(int h) const { return rows_[h]; }

  // What it delivers with faults of its wires and crosspoints; docs/device-model.md has the rules.
  Outputs Deliver(Wires west, Wires north, absl::Span<const Fault> faults) const;

 private:
  friend class Routing;

  int k_;
  std::array<uint32_t, 2 * kMaxWires> rows_{};
};

// Where a programmed switchblock sends each wire that comes in.
class Routing {
 public:
  // Fails if the program joins two wires that come in.
  static absl::StatusOr<Routing> Of(const SwitchProgram& program);

  Outputs Route(Wires west, Wires north) const {
    Outputs out;
    const auto add = [&](const Outputs& more) {
      out = {Wires(out.east | more.east), Wires(out.south | more.south)};
    };
    ForEachBit(west & west_used, [&](int i) { add(from_west[i]); });
    ForEachBit(north & north_used, [&](int i) { add(from_north[i]); });
    return out;
  }

  std::array<Outputs, kMaxWires> from_west{};
  std::array<Outputs, kMaxWires> from_north{};
  Wires west_used = 0;
  Wires north_used = 0;
};

}  // namespace nanoate
