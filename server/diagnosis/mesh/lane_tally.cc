// Every switchblock of the mesh gets the same trials, a quarter of them at a time, since each needs
// a driver, an idle neighbour and a reader of its own. The coarse passes try the first permutations
// lane by lane and the others all at once. The fine passes try the rest singly.
//
// Invariant: a plane of `right` has a block only if its reader gave the expected answer, and that
// answer was decided.
#include "server/diagnosis/mesh/lane_tally.h"

namespace nanoate {
namespace {

// In the bands of Places, a nanoblock at place 0 drives the switchblock to its east (place 5) and
// the one to its south (place 1). Their other driver, at place 4, is idle.
constexpr Bands Places(int shift) {
  return {.period = 8, .shift = shift, .per_row = 1, .per_col = 5};
}
constexpr int kPlaceOfSwitchblock[] = {5, 1};  // By LaneSide.
constexpr int kPlaceOfReader[] = {2, 6};

}  // namespace

LaneTally::LaneTally(const v1::Mesh& mesh)
    : mesh_(mesh), k_(static_cast<int>(mesh.wires())), wrong_(Empty()), wavering_(Empty()) {}

std::vector<PassStrategy::Pass> LaneTally::CoarsePasses() {
  for (int i = 0; i < k_; ++i) {
    for (int m = 0; m < LaneResults::kFirst; ++m) trials_.push_back({LaneTrial::kOneHigh, m, i});
    trials_.push_back({LaneTrial::kAllLow, 0, i});
  }
  for (int m = LaneResults::kFirst; m < k_; ++m) trials_.push_back({LaneTrial::kAllHigh, m});
  return PassesFrom(0);
}

std::vector<PassStrategy::Pass> LaneTally::FinePasses() {
  const size_t first = trials_.size();
  for (int i = 0; i < k_; ++i) {
    for (int m = LaneResults::kFirst; m < k_; ++m) trials_.push_back({LaneTrial::kOneHigh, m, i});
    for (int m = 1; m < k_; ++m) trials_.push_back({LaneTrial::kAllLow, m, i});
    trials_.push_back({LaneTrial::kUnprogrammed, 0, i});
  }
  return PassesFrom(first);
}

std::vector<PassStrategy::Pass> LaneTally::PassesFrom(size_t first_trial) {
  std::vector<PassStrategy::Pass> passes;
  for (int shift = 0; shift < 8; shift += 2) {
    PassStrategy::Pass& pass = passes.emplace_back(PassStrategy::Pass{Places(shift)});
    for (size_t t = first_trial; t < trials_.size(); ++t)
      pass.trials.push_back(ProgramsOf(trials_[t]));
    pass.after_trial = [this, first_trial, shift](size_t t, PassStrategy::Readings& readings) {
      Note(trials_[first_trial + t], Places(shift), readings);
    };
  }
  return passes;
}

PassStrategy::Trial LaneTally::ProgramsOf(const LaneTrial& trial) const {
  const bool all = trial.kind == LaneTrial::kAllHigh;
  const Wires high = all ? AllWires(k_) : trial.kind == LaneTrial::kOneHigh ? Wire(trial.lane) : 0;
  const SwitchProgram idle(k_);
  PassStrategy::Trial programs{
      {Generator(k_, {high, high}), idle, NanoProgram(), idle, NanoProgram(), idle, NanoProgram()},
      high != 0};
  for (const LaneSide side : {kFromWest, kFromNorth}) {
    for (int i = 0; i < k_ && trial.kind != LaneTrial::kUnprogrammed; ++i)
      Lane(k_, side, trial.permutation, i)
          .AddTo(std::get<SwitchProgram>(programs.programs[kPlaceOfSwitchblock[side]]));
    programs.programs[kPlaceOfReader[side]] = AndAnalyser(
        k_, all ? AllWires(k_) : Wire(Lane(k_, side, trial.permutation, trial.lane).east));
  }
  return programs;
}

void LaneTally::Note(LaneTrial& trial, const Bands& bands, const PassStrategy::Readings& readings) {
  if (trial.right.empty()) trial.right.assign(2, Empty());
  const bool in_doubt = readings.undecided.Any();
  for (const LaneSide side : {kFromWest, kFromNorth}) {
    const auto add = [&](BlockPlane& to, BlockPlane of_readers) {
      to.AddNeighbours(of_readers.KeepOnly(bands, kPlaceOfReader[side]), 0, 1);
    };
    add(trial.right[side], readings.right[trial.expected()]);
    add(wrong_, in_doubt ? readings.wrong - readings.undecided : readings.wrong);
    if (in_doubt) add(wavering_, readings.wavered);
  }
}

BlockPlane LaneTally::Straight(int permutation) const {
  BlockPlane straight = ~Empty();
  for (const LaneTrial& trial : trials_) {
    if (trial.kind == LaneTrial::kOneHigh && trial.permutation == permutation)
      straight &= trial.right[kFromWest];
  }
  return straight;
}

BlockPlane LaneTally::Flawless() const {
  BlockPlane flawless = ~Empty();
  for (const LaneTrial& trial : trials_) {
    for (const BlockPlane& right : trial.right) flawless &= right;
  }
  return flawless;
}

BlockPlane LaneTally::Mixed() const {
  BlockPlane on_level[] = {Empty(), Empty()};
  for (const LaneTrial& trial : trials_) {
    for (const BlockPlane& right : trial.right) on_level[trial.expected()] |= right;
  }
  return on_level[0] & on_level[1] & wrong_ & BlockPlane::OnChip(mesh_, BlockPlane::kSwitchblocks);
}

LaneResults LaneTally::ResultsOf(size_t row, size_t col) const {
  LaneResults results;
  for (const LaneTrial& trial : trials_) {
    for (size_t side = 0; side < trial.right.size(); ++side) {
      const bool right = trial.right[side].Get(row, col);
      results.fine |= trial.kind == LaneTrial::kUnprogrammed;  // Only the fine passes have it.
      if (trial.kind == LaneTrial::kUnprogrammed && !right) results.lifted |= Wire(trial.lane);
      if (trial.kind == LaneTrial::kUnprogrammed || !right) continue;
      LaneResults::OfSide& of_side = results.sides[side];
      if (trial.kind == LaneTrial::kAllHigh) {
        of_side.all_high |= 1U << trial.permutation;
      } else {
        (trial.kind == LaneTrial::kOneHigh ? of_side.high[trial.permutation]
                                           : of_side.low[trial.permutation]) |= Wire(trial.lane);
      }
    }
  }
  return results;
}

}  // namespace nanoate
