#pragma once

#include <array>

#include "model/mesh/switch_proof.h"

namespace nanoate {

// How a switchblock is proven, crosspoint by crosspoint.
//
// A *lane* takes one incoming wire to an east wire: from the west through a south wire, or from the
// north directly. A *permutation* programs k lanes that share no wire, and the k permutations of a
// side use every crosspoint once. One neighbour drives the lanes, the other is idle, and the one to
// the east reads them.
//
// A lane is tried with only its own wire high. Shorted wires deliver the AND of their levels, so if
// the reader sees 1, the lane conducts, and touches nothing that is low: no other incoming wire,
// and no other lane that conducts. If the reader also sees 0 when that wire is low, no wire of the
// lane is stuck. The reader takes only that one wire in, so whatever its faults it cannot fake
// both.
//
// A wire that is stuck at 1 lifts its whole lane, and through a short another. So a 1 counts only
// if that lane has also read 0 in the same permutation, or if nothing in the block was seen lifted.
enum LaneSide { kFromWest, kFromNorth };

struct Lane {
  // Number `index` of a permutation.
  Lane(int k, LaneSide from, int permutation, int index);

  void AddTo(SwitchProgram& program) const;

  LaneSide side;
  int source;
  int south;  // Only from the west.
  int east;
};

// What one switchblock has shown.
struct LaneResults {
  // The first permutations are always tried lane by lane. With two, each wire has been apart from
  // each other one.
  static constexpr int kFirst = 2;

  struct OfSide {
    // By permutation, the lanes that were right: alone high, and low.
    std::array<Wires, kMaxWires> high{};
    std::array<Wires, kMaxWires> low{};
    uint32_t all_high = 0;  // Permutations that read 1 with all lanes high.
    bool driver_is_good = false;
  };

  std::array<OfSide, 2> sides;
  // Every lane of every permutation was tried alone, high and low. Else only permutation 0 was
  // tried low.
  bool fine = false;
  // East wires that were not seen at 0 with nothing programmed. A short to a neighbour's wire that
  // is stuck at 1 lifts them, which would stand in for a crosspoint that is open.
  Wires lifted = 0;
  // The east neighbour has been shown to read the AND of all k lanes from the west.
  bool reads_all = false;
};

SwitchProof ProveSwitchblock(int k, const LaneResults& results);

}  // namespace nanoate
