#pragma once

#include <deque>
#include <functional>
#include <variant>
#include <vector>

#include "model/mesh/tile.h"
#include "server/checks/checkable.h"
#include "server/diagnosis/mesh/block_plane.h"

namespace nanoate {

// What the mesh strategies share. A test is a list of passes, a pass is a list of trials under one
// allocation of roles, and a trial is one reconfiguration. This class turns trials into steps,
// stands in for the blocks beyond the edges, and tallies what the readers said.
class PassStrategy : public Checkable {
 public:
  std::variant<v1::Step, Outcome> Next() final;
  absl::Status Weigh(const v1::Step& step, absl::string_view seen, const Doubts& doubts) final;
  std::optional<v1::Step> Peek() const final;

  // For a test in rounds, in place of Next and Weigh. The plan has a step without windows for each
  // trial that is left, whether or not its pass is needed.
  std::vector<v1::Step> PlanWholeSteps() const;
  void WeighWholeStep(const v1::Step& step, absl::string_view seen, const Doubts& doubts);

  struct Trial {
    // One for each place of the bands; places that are left out are idle.
    std::vector<std::variant<NanoProgram, SwitchProgram>> programs;
    bool expected = false;  // What a reader says if all is well.
  };

  // Over the trials of a pass, for each reader. Other bits mean nothing.
  struct Readings {
    BlockPlane wrong;      // It was wrong at least once.
    BlockPlane right[2];   // It was right at least once about a 0, and about a 1.
    BlockPlane wavered;    // An intermittent fault kept changing it. That counts as wrong too.
    BlockPlane undecided;  // For that or any other reason.
  };

  struct Pass {
    Bands bands;
    std::vector<Trial> trials;
    std::function<void(Readings&)> conclude;  // May use the readings up.
    std::function<bool()> needed;             // Asked when its turn comes; null for always.
    // In place of `conclude`: takes the readings of each trial on their own.
    std::function<void(size_t trial, Readings&)> after_trial;
  };

 protected:
  explicit PassStrategy(const v1::Fabric& fabric);

  void Add(Pass pass) { passes_.push_back(std::move(pass)); }
  virtual Outcome Conclude() = 0;

  // A map that calls the blocks of the two planes good, and all others unusable.
  DefectMap MapOf(const BlockPlane& nanoblocks, const BlockPlane& switchblocks) const;
  void Mark(const BlockPlane& blocks, BlockState state, DefectMap& map) const;

  const v1::Mesh& mesh() const { return fabric_.mesh(); }
  BlockPlane NoNanoblocks() const { return {mesh(), BlockPlane::kNanoblocks}; }
  BlockPlane NoSwitchblocks() const { return {mesh(), BlockPlane::kSwitchblocks}; }

  const v1::Fabric fabric_;
  const int k_;
  const Wires all_;

 private:
  // What leaves the chip.
  struct Edges {
    std::vector<Wires> east;
    std::vector<Wires> south;
  };

  v1::MeshStep WorkOf(const Pass& pass, size_t trial) const;
  v1::Step Window(const v1::MeshStep& work, uint64_t reconfiguration) const;
  void TallyReaders(absl::string_view seen, size_t rows, const Doubts& doubts);
  void ReadMargin();
  void Report();
  Outputs Beyond(const Edges& edges, int64_t row, int64_t col) const;
  bool expected() const { return passes_.front().trials[trial_].expected; }

  std::deque<Pass> passes_;
  size_t trial_ = 0;
  size_t next_row_ = 0;
  uint64_t reconfiguration_ = 0;
  v1::MeshStep step_;
  Tile tile_;
  Readings readings_;
  Edges least_;                 // With undecided readings low,
  Edges most_;                  // and high.
  bool wavering_ = false;       // Somewhere in this trial.
  bool any_undecided_ = false;  // Since the readings were last cleared.
  // The margin's own tallies: the padding of a row of readings overlaps its bits in the planes.
  std::vector<uint8_t> margin_;
};

}  // namespace nanoate
