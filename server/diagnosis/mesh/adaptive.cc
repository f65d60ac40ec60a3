// A nanoblock can make its own patterns with its pull-ups and pull-downs, so it needs no generator:
// one working way out is enough. It is tested through its east side, and if that proves nothing,
// through its south side. Blocks that are still unproven are then tried as gates.
//
// Whatever its faults, an analyser computes some monotone function of its inputs. Each pass begins
// with a base pattern and k patterns that differ from it in one wire, under one and the same
// analyser. If all read right, that function is exactly the AND, or the OR, of all k wires, and the
// rest of the pass can be believed.
#include "server/diagnosis/mesh/mesh_strategies.h"
#include "server/diagnosis/mesh/mesh_test.h"

namespace nanoate {
namespace {

// A program for the block under test, and what its analyser should say.
using Checks = std::vector<std::pair<NanoProgram, bool>>;

Wires Without(Wires wires, Wires some) { return wires & ~some; }

// Read by an AND analyser, so all horizontal wires should be 1, or all but one.
Checks EastChecks(int k) {
  const Wires all = AllWires(k);
  const auto one_low = [&](int h, Drives vertical) {
    return NanoProgram{{.up = Without(all, Wire(h)), .down = Wire(h)}, vertical};
  };
  Checks checks = {{{{.up = all}, {.up = all}}, true}};
  for (int i = 0; i < k; ++i) {
    // Nothing may lift wire i: no bridge, and no crosspoint that is always on.
    checks.emplace_back(one_low(i, {.up = all}), false);
    // Each crosspoint of a diagonal must lift its wire.
    checks.emplace_back(NanoProgram{{.down = all}, {.up = all}}.ConnectDiagonal(k, i), true);
  }
  // A vertical wire that is stuck at 1, or that a leaky crosspoint lifts, lifts the low wire.
  for (const int h : {0, 1})
    checks.emplace_back(one_low(h, {.down = all}).Connect(all, all), false);
  // So does an odd vertical wire that is bridged to an even one.
  const Wires odd = all & kOddWires;
  checks.emplace_back(one_low(0, {.up = Without(all, odd), .down = odd}).Connect(Wire(0), odd),
                      false);
  return checks;
}

// Read by an OR analyser, so all vertical wires should be 0, or all but one. The switchblock to the
// west is idle, which makes an input a strong 0; if it is stuck at 1, the pass fails.
Checks SouthChecks(int k) {
  const Wires all = AllWires(k);
  const NanoProgram falling{{.input = all}, {.up = all}};
  Checks checks = {{NanoProgram(falling).Connect(all, all), false}};
  for (int i = 0; i < k; ++i) {
    // Nothing may pull wire i down: no bridge, and no crosspoint that is always on.
    checks.emplace_back(NanoProgram(falling).Connect(all, Without(all, Wire(i))), true);
    // Each crosspoint of a diagonal must pull its wire down.
    checks.emplace_back(NanoProgram(falling).ConnectDiagonal(k, i), false);
  }
  // A leaky crosspoint lifts its vertical wire.
  checks.emplace_back(NanoProgram{{.up = all}, {.down = all}}.Connect(all, all), false);
  // Wire 0 falls if a horizontal wire is stuck at 0, or if an odd one is bridged to an even one.
  const Drives one_high{.up = Wire(0), .down = Without(all, Wire(0))};
  for (const Wires high : {all, static_cast<Wires>(all & kOddWires)}) {
    checks.emplace_back(
        NanoProgram{{.input = Without(all, high), .up = high}, one_high}.Connect(high, Wire(0)),
        true);
  }
  return checks;
}

class AdaptiveMeshTest : public MeshTest {
 public:
  explicit AdaptiveMeshTest(const v1::Fabric& fabric) : MeshTest(fabric) {
    for (const bool east : {true, false}) {
      for (const int shift : {0, 2}) AddWholeBlockPass(east, {.period = 4, .shift = shift});
    }
    for (const bool as_pair : {false, true}) {
      for (const Gate gate : {kAnd, kOr}) {
        for (const int shift : {0, 2, 4}) AddGatePass(gate, as_pair, {.period = 6, .shift = shift});
      }
    }
  }

 private:
  enum Gate { kAnd, kOr };

  // The block under test is at place 0 and its analyser at place 2.
  void AddWholeBlockPass(bool east, const Bands& bands) {
    Pass pass{bands};
    for (const auto& [program, expected] : east ? EastChecks(k_) : SouthChecks(k_)) {
      const SwitchProgram path =
          (east ? SwitchProgram::WestToEast : SwitchProgram::NorthToSouth)(k_, all_);
      pass.trials.push_back(
          {{program, path, (east ? AndAnalyser : OrAnalyser)(k_, all_)}, expected});
    }
    pass.needed = [this] { return Unproven().Any() || (all_switchblocks_ - switchblocks_).Any(); };
    pass.conclude = [this, east, bands](Readings& readings) {
      const int down = east ? 0 : 1;
      const int right = 1 - down;
      // An analyser has no other inputs, so if it gave both answers its switchblock is not stuck.
      BlockPlane& readers = readings.right[0].KeepOnly(bands, 2) &= readings.right[1];
      if (readings.wavered.Any()) {
        // Of the many readings, one may have hidden an intermittent switchblock.
        readers -= readings.wavered.KeepOnly(bands, 2);
        wavering_switchblocks_.AddNeighbours(readings.wavered, down, right);
        wavering_nanoblocks_.AddNeighbours(readings.wavered, 2 * down, 2 * right);
      }
      switchblocks_.AddNeighbours(readers, down, right);
      nanoblocks_.AddNeighbours(readers -= readings.wrong, 2 * down, 2 * right);
    };
    Add(std::move(pass));
  }

  // A proven block to the north-west, at place 0, drives the gate at place 2; the block to the
  // south-east reads it. A gate is monotone too, so its corners prove it. In a pair, the other
  // gate's inputs are set against the expected answer.
  void AddGatePass(Gate gate, bool as_pair, const Bands& bands) {
    const NanoProgram program = ProvenProgram(k_, as_pair        ? kGatesOnly
                                                  : gate == kAnd ? kAndOnly
                                                                 : kOrOnly);
    const SwitchProgram turns = SwitchProgram::Turns(k_, all_, all_);
    const NanoProgram analyser =
        gate == kAnd ? AndAnalyser(k_, Wire(0)) : OrAnalyser(k_, Wire(k_ - 1));
    Pass pass{bands};
    const auto add = [&](Wires west, Wires north, bool expected) {
      pass.trials.push_back(
          {{Generator(k_, {.east = north, .south = west}), turns, program, turns, analyser},
           expected});
    };
    add(all_, 0, gate == kAnd);
    ForEachBit(gate == kAnd ? AndGateInputs(k_) : OrGateInputs(k_), [&](int i) {
      gate == kAnd ? add(Without(all_, Wire(i)), all_, false) : add(0, Wire(i), true);
    });
    pass.needed = [this, as_pair] {
      return (as_pair ? Candidates() & alone_[kAnd] & alone_[kOr] : Unproven()).Any();
    };
    pass.conclude = [this, gate, as_pair, bands](Readings& readings) {
      (as_pair ? in_pair_ : alone_)[gate].AddNeighbours(
          readings.right[0].KeepOnly(bands, 4) -= readings.wrong, 1, 1);
    };
    Add(std::move(pass));
  }

  BlockPlane Unproven() const { return all_nanoblocks_ - nanoblocks_; }

  // The unproven blocks whose generator is proven, or is the tester.
  BlockPlane Candidates() const {
    const BlockPlane unproven = Unproven();
    return unproven - unproven.Neighbour(-1, -1);
  }

  Outcome Conclude() override {
    DefectMap map = MapOf(nanoblocks_, switchblocks_);
    Mark(wavering_nanoblocks_ -= nanoblocks_, kIntermittent, map);
    Mark(wavering_switchblocks_ -= switchblocks_, kIntermittent, map);
    for (BlockPlane& passed : alone_) (passed &= Candidates()) -= wavering_nanoblocks_;
    Mark(alone_[kOr], kOrOnly, map);
    Mark(alone_[kAnd], kAndOnly, map);
    Mark(alone_[kAnd] & alone_[kOr] & in_pair_[kAnd] & in_pair_[kOr], kGatesOnly, map);
    return {std::move(map)};
  }

  const BlockPlane all_nanoblocks_ = BlockPlane::OnChip(mesh(), BlockPlane::kNanoblocks);
  const BlockPlane all_switchblocks_ = BlockPlane::OnChip(mesh(), BlockPlane::kSwitchblocks);
  // What is proven; for the gates, what has passed.
  BlockPlane nanoblocks_ = NoNanoblocks();
  BlockPlane switchblocks_ = NoSwitchblocks();
  BlockPlane alone_[2] = {NoNanoblocks(), NoNanoblocks()};
  BlockPlane in_pair_[2] = {NoNanoblocks(), NoNanoblocks()};
  BlockPlane wavering_nanoblocks_ = NoNanoblocks();
  BlockPlane wavering_switchblocks_ = NoSwitchblocks();
};

}  // namespace

std::unique_ptr<Checkable> MakeAdaptiveMeshTest(const v1::Fabric& fabric,
                                                const v1::TestSpec& /*spec*/,
                                                const Noise& /*noise*/) {
  return std::make_unique<AdaptiveMeshTest>(fabric);
}

}  // namespace nanoate
