#include "model/mesh/tile.h"

namespace nanoate {

absl::StatusOr<MeshBlock> MeshBlock::Unpack(const v1::MeshProgram& packed, int k) {
  MeshBlock block{.k = k, .is_nanoblock = packed.has_nanoblock()};
  if (block.is_nanoblock) {
    ASSIGN_OR_RETURN(block.nanoblock, NanoProgram::Unpack(packed.nanoblock(), k));
  } else {
    ASSIGN_OR_RETURN(const SwitchProgram program, SwitchProgram::Unpack(packed.switchblock(), k));
    ASSIGN_OR_RETURN(block.routing, Routing::Of(program));
    block.switchblock = program;
  }
  block.west_used = block.nanoblock.WestUsed(k) | block.routing.west_used;
  block.north_used = block.nanoblock.NorthUsed(k) | block.routing.north_used;
  return block;
}

Outputs MeshBlock::Evaluate(Wires west, Wires north, absl::Span<const Fault> faults) const {
  if (is_nanoblock) return Settle(k, nanoblock, west, north, faults);
  if (faults.empty()) return routing.Route(west, north);
  for (auto fault = faults.rbegin(); fault != faults.rend(); ++fault) {
    const Wires level = fault->kind == FaultKind::kStuck1 ? AllWires(k) : 0;
    if (fault->of_whole_block()) return {level, level};
  }
  return switchblock ? switchblock->Deliver(west, north, faults)
                     : SwitchProgram(k).Deliver(west, north, faults);
}

absl::StatusOr<Tile> Tile::Unpack(const v1::MeshStep& step, int k) {
  const uint64_t size = uint64_t{step.tile_rows()} * step.tile_cols();
  if (size == 0 || step.tile_rows() % 2 != 0 || step.tile_cols() % 2 != 0 ||
      std::cmp_not_equal(step.tile_size(), size)) {
    return Invalid("the step's tile has an impossible size");
  }
  Tile tile;
  tile.rows_ = static_cast<int>(step.tile_rows());
  tile.cols_ = static_cast<int>(step.tile_cols());
  for (const v1::MeshProgram& program : step.programs()) {
    ASSIGN_OR_RETURN(tile.blocks_.emplace_back(), MeshBlock::Unpack(program, k));
  }
  tile.entries_.assign(step.tile().begin(), step.tile().end());
  for (size_t i = 0; i < size; ++i) {
    const bool nanoblock = (i / tile.cols_ + i % tile.cols_) % 2 == 0;
    if (tile.entries_[i] >= tile.blocks_.size() || tile.block(i).is_nanoblock != nanoblock) {
      return Invalid("entry ", i, " of the step's tile is not the right kind of program");
    }
  }
  tile.FindNominal();
  return tile;
}

// Settles the blocks whose inputs are known, round after round.
void Tile::FindNominal() {
  // The signals of a whole circuit run far, and each round takes a pass over the tile.
  constexpr int kLongestReach = 16;
  nominal_.resize(entries_.size());
  std::vector<int> rounds(entries_.size(), -1);
  size_t settled = 0;
  for (int round = 0; settled < entries_.size(); ++round) {
    const size_t before = settled;
    const auto known = [&](size_t at) { return rounds[at] >= 0 && rounds[at] < round; };
    for (int r = 0; r < rows_; ++r) {
      for (int c = 0; c < cols_; ++c) {
        const size_t here = Position(r, c);
        const size_t west = Position(r, c - 1);
        const size_t north = Position(r - 1, c);
        if (known(here) || (block(here).west_used != 0 && !known(west)) ||
            (block(here).north_used != 0 && !known(north))) {
          continue;
        }
        nominal_[here] = block(here).Evaluate(nominal_[west].east, nominal_[north].south);
        rounds[here] = round;
        ++settled;
      }
    }
    reach_ = round;
    if (settled == before || round == kLongestReach) return reach_.reset();
  }
}

}  // namespace nanoate
