#pragma once

#include <vector>

#include "server/diagnosis/mesh/lanes.h"
#include "server/diagnosis/mesh/pass_strategy.h"

namespace nanoate {

// The trials of lanes.h for a whole mesh, and their results: a plane for each trial and side.
class LaneTally {
 public:
  explicit LaneTally(const v1::Mesh& mesh);

  // Each gives four passes, after which every switchblock has been driven from both sides. The
  // coarse ones prove a switchblock that has no fault. The fine ones tell which parts of another
  // still work.
  std::vector<PassStrategy::Pass> CoarsePasses();
  std::vector<PassStrategy::Pass> FinePasses();

  // The switchblocks, in the margin too, in which every lane of one of the first permutations has
  // gone from west to east.
  BlockPlane Straight(int permutation) const;
  // Those that have been right in every trial; and those that have been right about both levels,
  // and clearly wrong as well.
  BlockPlane Flawless() const;
  BlockPlane Mixed() const;
  const BlockPlane& wavering() const { return wavering_; }

  // All but what is known of the neighbours.
  LaneResults ResultsOf(size_t row, size_t col) const;

 private:
  struct LaneTrial {
    enum Kind { kOneHigh, kAllHigh, kAllLow, kUnprogrammed };

    bool expected() const { return kind <= kAllHigh; }

    Kind kind;
    int permutation;
    int lane = 0;                   // That is read, unless all are.
    std::vector<BlockPlane> right;  // By LaneSide. Empty until it has been tried.
  };

  std::vector<PassStrategy::Pass> PassesFrom(size_t first_trial);
  PassStrategy::Trial ProgramsOf(const LaneTrial& trial) const;
  void Note(LaneTrial& trial, const Bands& bands, const PassStrategy::Readings& readings);
  BlockPlane Empty() const { return {mesh_, BlockPlane::kSwitchblocks}; }

  const v1::Mesh mesh_;
  const int k_;
  std::vector<LaneTrial> trials_;
  BlockPlane wrong_;
  BlockPlane wavering_;
};

}  // namespace nanoate
