// The switchblocks are tried first; see lanes.h.
//
// A nanoblock can make its own patterns with its pull-ups and pull-downs, so it needs no generator:
// one working way out is enough. It is tested through its east side, and if that proves nothing,
// through its south side. Blocks that are still unproven are then tried as gates.
//
// Whatever its faults, an analyser computes some monotone function of its inputs. Each pass begins
// with a base pattern and k patterns that differ from it in one wire, under one and the same
// analyser. If all read right, that function is exactly the AND, or the OR, of all k wires, and the
// rest of the pass can be believed.
#include "server/diagnosis/mesh/lane_tally.h"
#include "server/diagnosis/mesh/mesh_strategies.h"
#include "server/diagnosis/mesh/pass_strategy.h"

namespace nanoate {
namespace {

// A program for the block under test, and what its analyser should say.
using Checks = std::vector<std::pair<NanoProgram, bool>>;

Wires Without(Wires wires, Wires some) { return wires & ~some; }

// The wires that are set against the others to show bridges: to the next wire, and to the next but
// one.
std::vector<Wires> BridgeHalves(int k) {
  std::vector<Wires> halves = {static_cast<Wires>(AllWires(k) & kOddWires)};
  if (k > 2) halves.push_back(AllWires(k) & 0xCCCC);
  return halves;
}

NanoProgram OneLow(int k, int h, Drives vertical) {
  return {{.up = Without(AllWires(k), Wire(h)), .down = Wire(h)}, vertical};
}

// Read by an AND analyser, so all horizontal wires should be 1, or all but one. These prove the
// analyser, and that nothing lifts a low wire: no bridge, and no crosspoint that is always on.
Checks AnalyserChecks(int k) {
  Checks checks = {{{{.up = AllWires(k)}, {.up = AllWires(k)}}, true}};
  for (int i = 0; i < k; ++i) checks.emplace_back(OneLow(k, i, {.up = AllWires(k)}), false);
  return checks;
}

Checks EastChecks(int k) {
  const Wires all = AllWires(k);
  const auto one_low = [&](int h, Drives vertical) { return OneLow(k, h, vertical); };
  Checks checks;
  // Each crosspoint of a diagonal must lift its wire.
  for (int i = 0; i < k; ++i)
    checks.emplace_back(NanoProgram{{.down = all}, {.up = all}}.ConnectDiagonal(k, i), true);
  // A vertical wire that is stuck at 1, or that a leaky crosspoint lifts, lifts the low wire.
  for (const int h : {0, 1})
    checks.emplace_back(one_low(h, {.down = all}).Connect(all, all), false);
  // So does a low vertical wire that is bridged to a high one.
  for (const Wires low : BridgeHalves(k))
    checks.emplace_back(one_low(0, {.up = Without(all, low), .down = low}).Connect(Wire(0), low),
                        false);
  return checks;
}

// Read by an OR analyser, so all vertical wires should be 0, or all but one. The switchblocks to
// the west and north are idle, which makes an input a strong 0; if one is stuck at 1, the pass
// fails.
//
// The way to the analyser may be shorted to the block to the south-west, which runs these same
// programs. So the checks that show each wire's way connect no crosspoint: a stuck wire of that
// block would lift the short for just as long, and it would then hide a wire that fails to fall.
Checks SouthChecks(int k) {
  const Wires all = AllWires(k);
  Checks checks = {{{{.input = all}, {.input = all}}, false}};
  for (int i = 0; i < k; ++i) {
    // Nothing may pull wire i down: no bridge, and no crosspoint that is always on.
    checks.emplace_back(
        NanoProgram{{.input = all}, {.input = Without(all, Wire(i)), .up = Wire(i)}}, true);
    // Each crosspoint of a diagonal must pull its wire down.
    checks.emplace_back(NanoProgram{{.input = all}, {.up = all}}.ConnectDiagonal(k, i), false);
  }
  // A leaky crosspoint lifts its vertical wire.
  checks.emplace_back(NanoProgram{{.up = all}, {.down = all}}.Connect(all, all), false);
  // Wire 0 falls if a horizontal wire is stuck at 0, or if a high one is bridged to a low one. With
  // every third wire high, each bridge is tried both ways round, as one of its inputs may be stuck.
  constexpr uint32_t kEveryThirdWire = 0x9249;
  const Drives one_high{.up = Wire(0), .down = Without(all, Wire(0))};
  for (int first = 0; first < std::min(k, 3); ++first) {
    const Wires high = all & kEveryThirdWire << first;
    checks.emplace_back(
        NanoProgram{{.input = Without(all, high), .up = high}, one_high}.Connect(high, Wire(0)),
        true);
  }
  return checks;
}

class AdaptiveMeshTest : public PassStrategy {
 public:
  enum Passes { kAllPasses, kWithoutFinePasses };

  AdaptiveMeshTest(const v1::Fabric& fabric, Passes passes) : PassStrategy(fabric) {
    for (Pass& pass : lanes_.CoarsePasses()) Add(std::move(pass));
    for (const int shift : {0, 2}) AddEastPasses(0, {.period = 4, .shift = shift});
    // With an idle block between the analysers and the next blocks under test, whose inputs a
    // faulty switchblock would else disturb.
    for (const int shift : {0, 2, 4}) AddSouthPass({.period = 6, .shift = shift});
    if (passes == kAllPasses) AddFinePasses();
    for (const bool as_pair : {false, true}) {
      for (const Gate gate : {kAnd, kOr}) {
        for (const int shift : {0, 2, 4}) AddGatePass(gate, as_pair, {.period = 6, .shift = shift});
      }
    }
  }

  // The passes for a mesh whose switchblocks fail in part.
  void AddFinePasses() {
    for (Pass& pass : lanes_.FinePasses()) {
      pass.needed = [this] { return SwitchblocksFailInPart(); };
      Add(std::move(pass));
    }
    for (const int shift : {0, 2}) AddEastPasses(1, {.period = 4, .shift = shift});
  }

  // Decided once: whether some switchblock between proven neighbours works only in part.
  bool SwitchblocksFailInPart() {
    if (fail_in_part_) return *fail_in_part_;
    const BlockPlane unproven = Unproven();
    return fail_in_part_.emplace((lanes_.Mixed() - unproven.Neighbour(0, -1) -
                                  unproven.Neighbour(-1, 0) - unproven.Neighbour(0, 1))
                                     .Any());
  }

  Outcome Conclude() override {
    DefectMap map = MapOf(nanoblocks_, NoSwitchblocks());
    map.covers_later_faults = true;
    Mark(wavering_nanoblocks_ -= nanoblocks_, BlockState::kIntermittent, map);
    MarkGates(map);
    MarkSwitchblocks(map);
    return {std::move(map)};
  }

 private:
  enum Gate { kAnd, kOr };

  // The block under test is at place 0 and its analyser at place 2.
  static Pass PassOf(const Checks& checks, const Bands& bands, const SwitchProgram& path,
                     const NanoProgram& analyser) {
    Pass pass{bands};
    for (const auto& [program, expected] : checks)
      pass.trials.push_back({{program, path, analyser}, expected});
    return pass;
  }

  // The readers that were always right. Notes the blocks under test of those that wavered.
  BlockPlane RightReaders(Readings& readings, const Bands& bands, int down, int right) {
    if (readings.wavered.Any())
      wavering_nanoblocks_.AddNeighbours(readings.wavered.KeepOnly(bands, 2), down, right);
    return readings.right[1].KeepOnly(bands, 2) - readings.wrong;
  }

  // Through one of the permutations of lanes, which must have shown that the block to the north of
  // the switchblock cannot reach them. The second is only for a mesh whose switchblocks fail in
  // part.
  void AddEastPasses(int permutation, const Bands& bands) {
    SwitchProgram path(k_);
    for (int i = 0; i < k_; ++i) Lane(k_, kFromWest, permutation, i).AddTo(path);
    Pass first = PassOf(AnalyserChecks(k_), bands, path, AndAnalyser(k_, all_));
    Pass second = PassOf(EastChecks(k_), bands, path, AndAnalyser(k_, all_));
    if (permutation > 0) first.needed = second.needed = [this] { return SwitchblocksFailInPart(); };
    first.conclude = [this, bands, permutation](Readings& readings) {
      last_analysers_ =
          RightReaders(readings, bands, 0, 2) & lanes_.Straight(permutation).Neighbour(0, -1);
      analysers_ |= last_analysers_;
    };
    second.conclude = [this, bands](Readings& readings) {
      nanoblocks_.AddNeighbours(RightReaders(readings, bands, 0, 2) & last_analysers_, 0, 2);
    };
    Add(std::move(first));
    Add(std::move(second));
  }

  void AddSouthPass(const Bands& bands) {
    Pass pass =
        PassOf(SouthChecks(k_), bands, SwitchProgram::NorthToSouth(k_, all_), OrAnalyser(k_, all_));
    pass.needed = [this] { return Unproven().Any(); };
    pass.conclude = [this, bands](Readings& readings) {
      nanoblocks_.AddNeighbours(RightReaders(readings, bands, 2, 0), 2, 0);
    };
    Add(std::move(pass));
  }

  SwitchProgram WayIn(bool to_and, bool to_or) const {
    return SwitchProgram::Turns(k_, to_or ? OrGateInputs(k_) : 0, to_and ? AndGateInputs(k_) : 0);
  }
  SwitchProgram WayOut(Gate gate) const {
    return gate == kAnd ? SwitchProgram::Turns(k_, 0, Wire(0))
                        : SwitchProgram::Turns(k_, Wire(k_ - 1), 0);
  }

  // A proven block to the north-west, at place 0, drives the gate at place 2; the block to the
  // south-east reads it. A gate is monotone too, so its corners prove it. In a pair, the other
  // gate's inputs are set against the expected answer.
  void AddGatePass(Gate gate, bool as_pair, const Bands& bands) {
    const NanoProgram program = ProvenProgram(k_, as_pair        ? BlockState::kGatesOnly
                                                  : gate == kAnd ? BlockState::kAndOnly
                                                                 : BlockState::kOrOnly);
    // No more than is needed, since only that has to be proven.
    const SwitchProgram way_in = WayIn(as_pair || gate == kAnd, as_pair || gate == kOr);
    const SwitchProgram way_out = WayOut(gate);
    const NanoProgram analyser =
        gate == kAnd ? AndAnalyser(k_, Wire(0)) : OrAnalyser(k_, Wire(k_ - 1));
    Pass pass{bands};
    const auto add = [&](Wires west, Wires north, bool expected) {
      pass.trials.push_back(
          {{Generator(k_, {.east = north, .south = west}), way_in, program, way_out, analyser},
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

  SwitchProof ProofOf(size_t row, size_t col) const {
    if (row >= mesh().rows() || col >= mesh().cols())
      return SwitchProof::Needed(k_, all_, all_);  // The tester.
    LaneResults results = lanes_.ResultsOf(row, col);
    results.sides[kFromWest].driver_is_good = col == 0 || nanoblocks_.Get(row, col - 1);
    results.sides[kFromNorth].driver_is_good = row == 0 || nanoblocks_.Get(row - 1, col);
    results.reads_all = analysers_.Get(row, col + 1);
    return ProveSwitchblock(k_, results);
  }

  // A gate's pass can be believed if the crosspoints on its way in and out are proven.
  bool PathsAreProven(Gate gate, size_t row, size_t col) const {
    if (gate == kAnd)
      return ProofOf(row, col - 1).Covers(WayIn(true, false)) &&
             ProofOf(row + 1, col).Covers(WayOut(kAnd));
    return ProofOf(row - 1, col).Covers(WayIn(false, true)) &&
           ProofOf(row, col + 1).Covers(WayOut(kOr));
  }

  void MarkGates(DefectMap& map) {
    const BlockPlane in_pair = in_pair_[kAnd] & in_pair_[kOr];
    ((alone_[kAnd] | alone_[kOr]) & (Candidates() - wavering_nanoblocks_))
        .ForEach([&](size_t row, size_t col) {
          const auto works = [&](Gate gate) {
            return alone_[gate].Get(row, col) && PathsAreProven(gate, row, col);
          };
          const bool has_and = works(kAnd);
          const bool has_or = works(kOr);
          const bool has_both = has_and && has_or && in_pair.Get(row, col) &&
                                ProofOf(row, col - 1).Covers(WayIn(true, true)) &&
                                ProofOf(row - 1, col).Covers(WayIn(true, true));
          if (has_and || has_or)
            map.Set(row * mesh().cols() + col, has_both  ? BlockState::kGatesOnly
                                               : has_and ? BlockState::kAndOnly
                                                         : BlockState::kOrOnly);
        });
  }

  void MarkSwitchblocks(DefectMap& map) const {
    const BlockPlane unproven = Unproven();
    const BlockPlane plainly_good = (lanes_.Flawless() & analysers_.Neighbour(0, 1)) -
                                    unproven.Neighbour(0, -1) - unproven.Neighbour(-1, 0);
    Mark(plainly_good, BlockState::kGood, map);
    std::vector<std::vector<uint64_t>> entries(mesh().rows());

    (BlockPlane::OnChip(mesh(), BlockPlane::kSwitchblocks) - plainly_good)
        .ForEach([&](size_t row, size_t col) {
          const size_t site = row * mesh().cols() + col;
          const BlockState state =
              ProofOf(row, col).Conclude(NeededOf(map, row, col), site, entries[row]);
          map.Set(site, state == BlockState::kUnusable && lanes_.wavering().Get(row, col)
                            ? BlockState::kIntermittent
                            : state);
        });
    size_t count = 0;
    for (const std::vector<uint64_t>& of_row : entries) count += of_row.size();
    map.unproven.reserve(count);  // Growing would hold the entries three times over.
    for (std::vector<uint64_t>& of_row : entries) {
      map.unproven.insert(map.unproven.end(), of_row.begin(), of_row.end());
      of_row = std::vector<uint64_t>();
    }
  }

  const BlockPlane all_nanoblocks_ = BlockPlane::OnChip(mesh(), BlockPlane::kNanoblocks);
  LaneTally lanes_{mesh()};
  std::optional<bool> fail_in_part_;
  // What is proven; for the gates, what has passed.
  BlockPlane nanoblocks_ = NoNanoblocks();
  BlockPlane analysers_ = NoNanoblocks();  // They read the AND of all their west inputs.
  BlockPlane last_analysers_ = NoNanoblocks();
  BlockPlane alone_[2] = {NoNanoblocks(), NoNanoblocks()};
  BlockPlane in_pair_[2] = {NoNanoblocks(), NoNanoblocks()};
  BlockPlane wavering_nanoblocks_ = NoNanoblocks();
};

// The gate passes only record what passed, and are judged at the end. So they can come before the
// fine passes, and round 1 can play them on every chip without changing the map.
class AdaptiveMeshRounds : public RoundStrategy {
 public:
  explicit AdaptiveMeshRounds(const v1::Fabric& fabric)
      : test_(fabric, AdaptiveMeshTest::kWithoutFinePasses) {}

  std::vector<v1::Step> PlanRound() override {
    if (++round_ == 2 && test_.SwitchblocksFailInPart()) test_.AddFinePasses();
    return test_.PlanWholeSteps();
  }

  void Weigh(const v1::Step& step, absl::string_view seen, const Doubts& doubts) override {
    test_.WeighWholeStep(step, seen, doubts);
  }

  Outcome Conclude() override { return test_.Conclude(); }

 private:
  AdaptiveMeshTest test_;
  int round_ = 0;
};

}  // namespace

std::unique_ptr<RoundStrategy> MakeAdaptiveMeshRounds(const v1::Fabric& fabric) {
  return std::make_unique<AdaptiveMeshRounds>(fabric);
}

std::unique_ptr<Checkable> MakeAdaptiveMeshTest(const v1::Fabric& fabric,
                                                const v1::TestSpec& /*spec*/,
                                                const Noise& /*noise*/) {
  return std::make_unique<AdaptiveMeshTest>(fabric, AdaptiveMeshTest::kAllPasses);
}

}  // namespace nanoate
