#include "server/diagnosis/mesh/lanes.h"

#include <algorithm>
#include <bit>
#include <tuple>
#include <utility>

namespace nanoate {
namespace {

// A set of wires has horizontal wire h as bit h, and vertical wire v as bit 32 + v.
using WireSet = uint64_t;

class LaneProver {
 public:
  LaneProver(int k, const LaneResults& results)
      : k_(k), results_(results), incoming_(AllWires(k) | WireSet{AllWires(k)} << 32) {}

  SwitchProof Run() {
    const LaneResults::OfSide& west = results_.sides[kFromWest];
    const LaneResults::OfSide& north = results_.sides[kFromNorth];
    // A damaged driver will do if each of its wires has gone high alone, and low alone.
    const bool west_counts = west.driver_is_good || (results_.reads_all && AllConduct(kFromWest));
    if (west_counts) FindUnstuck(kFromWest);
    FindUnstuck(kFromNorth);
    unstuck_ &= ~(WireSet{results_.lifted} << k_);
    if (west_counts) FindApart(kFromWest);
    if (north.driver_is_good) FindApart(kFromNorth);
    ChooseOutgoing();

    SwitchProof proof(k_);
    if (west_counts) AddCrosspoints(kFromWest, proof);
    // These rest on the east wires only, which a damaged driver has had no part in clearing.
    AddCrosspoints(kFromNorth, proof);
    return proof;
  }

 private:
  WireSet WiresOf(const Lane& lane) const {
    const WireSet east = WireSet{1} << (k_ + lane.east);
    return lane.side == kFromNorth
               ? east | WireSet{1} << (32 + lane.source)
               : east | WireSet{1} << lane.source | WireSet{1} << (32 + k_ + lane.south);
  }

  // The lanes of a permutation that read 1 alone, and were not lifted.
  Wires Conducting(LaneSide side, int permutation) const {
    const LaneResults::OfSide& of_side = results_.sides[side];
    if (results_.fine || permutation == 0)
      return of_side.high[permutation] & of_side.low[permutation];
    return of_side.low[0] == AllWires(k_) ? of_side.high[permutation] : 0;
  }

  bool AllConduct(LaneSide side) const {
    return (Conducting(side, 0) & Conducting(side, 1)) == AllWires(k_);
  }

  void FindUnstuck(LaneSide side) {
    const LaneResults::OfSide& of_side = results_.sides[side];
    for (int m = 0; m < k_; ++m)
      ForEachBit(of_side.high[m] & of_side.low[m],
                 [&](int i) { unstuck_ |= WiresOf(Lane(k_, side, m, i)); });
  }

  void FindApart(LaneSide side) {
    for (int m = 0; m < k_; ++m) {
      std::array<WireSet, kMaxWires> lanes{};
      WireSet conducting = 0;
      ForEachBit(Conducting(side, m), [&](int i) {
        const WireSet wires = WiresOf(Lane(k_, side, m, i));
        if ((wires & ~unstuck_) == 0) conducting |= lanes[i] = wires;
      });
      for (const WireSet lane : lanes)
        ForEachBit(lane, [&](int wire) { apart_[wire] |= (conducting | incoming_) & ~lane; });
    }
  }

  // Those that are apart from all incoming wires, and from each other. Of two that may be shorted,
  // one can stay: the other is never driven.
  void ChooseOutgoing() {
    ForEachBit(unstuck_ & ~incoming_, [&](int wire) {
      if ((incoming_ & ~apart_[wire]) == 0) usable_ |= WireSet{1} << wire;
    });
    while (true) {
      int worst = 0;
      int most = 1;  // Itself.
      ForEachBit(usable_, [&](int wire) {
        const int near = std::popcount(usable_ & ~apart_[wire]);
        if (near > 1 && near >= most) std::tie(worst, most) = std::pair(wire, near);
      });
      if (most == 1) break;
      usable_ &= ~(WireSet{1} << worst);
    }
    usable_ |= unstuck_ & incoming_;
  }

  // A lane from the west that does not conduct may still join its south and east wires. If both can
  // be shorted to another lane, they can carry that one round a crosspoint that is open.
  bool MayHaveADetour(int permutation) const {
    bool found = false;
    ForEachBit(static_cast<Wires>(AllWires(k_) & ~Conducting(kFromWest, permutation)), [&](int i) {
      found |= (WiresOf(Lane(k_, kFromWest, permutation, i)) & ~incoming_ & usable_) == 0;
    });
    return found;
  }

  void AddCrosspoints(LaneSide side, SwitchProof& proof) const {
    const LaneResults::OfSide& of_side = results_.sides[side];
    const bool in_groups = !results_.fine && results_.reads_all && AllConduct(side);
    for (int m = 0; m < k_; ++m) {
      if (side == kFromWest && !in_groups && MayHaveADetour(m)) continue;
      // With all lanes high, a short could stand in for a crosspoint; so they must all be apart.
      const Wires conducting =
          in_groups && (of_side.all_high >> m & 1) != 0 ? AllWires(k_) : Conducting(side, m);
      ForEachBit(conducting, [&](int i) {
        const Lane lane(k_, side, m, i);
        if ((WiresOf(lane) & ~usable_) != 0) return;
        if (side == kFromWest) proof.Add(lane.source, k_ + lane.south);
        proof.Add(k_ + lane.east, side == kFromWest ? k_ + lane.south : lane.source);
      });
    }
  }

  const int k_;
  const LaneResults& results_;
  const WireSet incoming_;
  WireSet unstuck_ = 0;
  std::array<WireSet, 64> apart_{};  // For each wire, those that it is not shorted to.
  WireSet usable_ = 0;
};

}  // namespace

Lane::Lane(int k, LaneSide from, int permutation, int index)
    : side(from),
      source(index),
      south((index + permutation) % k),
      east((index + (from == kFromWest ? 2 : 1) * permutation) % k) {}

void Lane::AddTo(SwitchProgram& program) const {
  if (side == kFromNorth) return program.JoinNorthToEast(source, east);
  program.JoinWestToSouth(source, south);
  program.JoinEastAndSouth(east, south);
}

SwitchProof ProveSwitchblock(int k, const LaneResults& results) {
  return LaneProver(k, results).Run();
}

}  // namespace nanoate
