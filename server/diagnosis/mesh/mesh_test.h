#pragma once

#include <deque>
#include <functional>
#include <variant>
#include <vector>

#include "model/mesh/tile.h"
#include "server/diagnosis/mesh/block_plane.h"
#include "server/strategy.h"

namespace nanoate {

// What the mesh strategies share. A test is a list of passes, a pass is a list of trials under one
// allocation of roles, and a trial is one reconfiguration. This class turns trials into steps,
// stands in for the blocks beyond the edges, and tallies what the readers said.
class MeshTest : public Strategy {
 public:
  std::variant<v1::Step, Outcome> Next() final;
  absl::Status Observe(const v1::Step& step, absl::string_view seen) final;

 protected:
  struct Trial {
    // One for each place of the bands; places that are left out are idle.
    std::vector<std::variant<NanoProgram, SwitchProgram>> programs;
    bool expected = false;  // What a reader says if all is well.
  };

  // Over the trials of a pass, for each reader. Other bits mean nothing.
  struct Readings {
    BlockPlane wrong;     // It was wrong at least once.
    BlockPlane right[2];  // It was right at least once about a 0, and about a 1.
  };

  struct Pass {
    Bands bands;
    std::vector<Trial> trials;
    std::function<void(Readings&)> conclude;  // May use the readings up.
    std::function<bool()> needed;             // Asked when its turn comes; null for always.
  };

  explicit MeshTest(const v1::Fabric& fabric);

  void Add(Pass pass) { passes_.push_back(std::move(pass)); }
  virtual Outcome Conclude() = 0;

  // A map that calls the blocks of the two planes good, and all others unusable.
  DefectMap MapOf(const BlockPlane& nanoblocks, const BlockPlane& switchblocks) const;
  void Mark(const BlockPlane& blocks, uint8_t state, DefectMap& map) const;

  const v1::Mesh& mesh() const { return fabric_.mesh(); }
  BlockPlane NoNanoblocks() const { return {mesh(), BlockPlane::kNanoblocks}; }
  BlockPlane NoSwitchblocks() const { return {mesh(), BlockPlane::kSwitchblocks}; }

  const v1::Fabric fabric_;
  const int k_;
  const Wires all_;

 private:
  void BeginTrial();
  void ReadMargin(bool expected);
  Outputs Beyond(int64_t row, int64_t col) const;

  std::deque<Pass> passes_;
  size_t trial_ = 0;
  size_t next_row_ = 0;
  uint64_t reconfiguration_ = 0;
  v1::MeshStep step_;
  Tile tile_;
  Readings readings_;
  std::vector<Wires> east_edge_;
  std::vector<Wires> south_edge_;
  // The margin's own tallies: the padding of a row of readings overlaps its bits in the planes.
  std::vector<uint8_t> margin_;
};

}  // namespace nanoate
