// Carries out the passes of a mesh strategy: cuts each trial into windows, and folds the readers'
// bits into planes with a bit for each block. All work is on whole words of those planes.
//
// Invariant: an undecided reading counts against its block, never for it.

#include "server/diagnosis/mesh/pass_strategy.h"

#include "server/diagnosis/mesh/tally.h"

namespace nanoate {
namespace {

enum MarginBit : uint8_t {
  kWrong = 1,
  kRightOn0 = 2,
  kRightOn1 = 4,
  kWavered = 8,
  kUndecided = 16
};

// Calls `visit(index, row, col)` for each nanoblock in the margin.
template <typename Visit>
void ForMargin(const v1::Mesh& mesh, const Visit& visit) {
  size_t index = 0;
  for (size_t row = 0; row < mesh.rows() + BlockPlane::kMargin; ++row) {
    const size_t first = row < mesh.rows() ? mesh.cols() : 0;
    for (size_t col = first + (row + first) % 2; col < mesh.cols() + BlockPlane::kMargin;
         col += 2) {
      visit(index++, row, col);
    }
  }
}

}  // namespace

PassStrategy::PassStrategy(const v1::Fabric& fabric)
    : fabric_(fabric),
      k_(static_cast<int>(mesh().wires())),
      all_(AllWires(k_)),
      readings_{NoNanoblocks(), {NoNanoblocks(), NoNanoblocks()}, NoNanoblocks(), NoNanoblocks()},
      least_{std::vector<Wires>(mesh().rows()), std::vector<Wires>(mesh().cols())},
      most_(least_),
      margin_(mesh().rows() + mesh().cols() + BlockPlane::kMargin) {}

std::variant<v1::Step, Outcome> PassStrategy::Next() {
  if (trial_ == 0 && next_row_ == 0) {
    while (!passes_.empty() && passes_.front().needed && !passes_.front().needed())
      passes_.pop_front();
    if (passes_.empty()) return Conclude();
  }
  if (next_row_ == 0) {
    step_ = WorkOf(passes_.front(), trial_);
    tile_ = *Tile::Unpack(step_, k_);
  }
  return Window(step_, reconfiguration_);
}

std::optional<v1::Step> PassStrategy::Peek() const {
  if (trial_ + 1 == passes_.front().trials.size()) return std::nullopt;
  v1::Step step = Window(WorkOf(passes_.front(), trial_ + 1), reconfiguration_ + 1);
  return step.mesh().row_count() == mesh().rows() ? std::optional(std::move(step)) : std::nullopt;
}

v1::Step PassStrategy::Window(const v1::MeshStep& work, uint64_t reconfiguration) const {
  const size_t bytes_per_row = MeshObservationLayout(mesh(), 0, 1).south;
  const size_t rows = std::min(mesh().rows() - next_row_, kWindowBytes / bytes_per_row);
  v1::Step step;
  step.set_reconfiguration(reconfiguration);
  step.set_observation_bytes(MeshObservationLayout(mesh(), next_row_, rows).end);
  *step.mutable_mesh() = work;
  step.mutable_mesh()->set_first_row(next_row_);
  step.mutable_mesh()->set_row_count(rows);
  return step;
}

std::vector<v1::Step> PassStrategy::PlanWholeSteps() const {
  std::vector<v1::Step> steps;
  for (const Pass& pass : passes_) {
    for (size_t trial = 0; trial < pass.trials.size(); ++trial) {
      v1::Step& step = steps.emplace_back();
      step.set_observation_bytes(MeshObservationLayout(mesh(), 0, mesh().rows()).end);
      *step.mutable_mesh() = WorkOf(pass, trial);
      step.mutable_mesh()->set_row_count(mesh().rows());
    }
  }
  return steps;
}

void PassStrategy::WeighWholeStep(const v1::Step& step, absl::string_view seen,
                                  const Doubts& doubts) {
  tile_ = *Tile::Unpack(step.mesh(), k_);
  Weigh(step, seen, doubts).IgnoreError();  // A mesh can give any answer, so none is refused.
}

v1::MeshStep PassStrategy::WorkOf(const Pass& pass, size_t trial) const {
  const Bands& bands = pass.bands;
  const auto& programs = pass.trials[trial].programs;
  v1::MeshStep work;
  for (size_t place = 0; std::cmp_less(place, bands.period); ++place) {
    v1::MeshProgram& packed = *work.add_programs();
    const bool idle = place >= programs.size();
    if (place % 2 == 0) {
      *packed.mutable_nanoblock() = (idle ? NanoProgram() : std::get<0>(programs[place])).Pack(k_);
    } else {
      *packed.mutable_switchblock() =
          (idle ? SwitchProgram(k_) : std::get<1>(programs[place])).Pack();
    }
  }
  work.set_tile_rows(bands.period);
  work.set_tile_cols(bands.period);
  for (int row = 0; row < bands.period; ++row) {
    for (int col = 0; col < bands.period; ++col) work.add_tile(bands.PlaceOf(row, col));
  }
  const Tile tile = *Tile::Unpack(work, k_);
  for (int i = 0; i < bands.period; ++i) {
    PackWord(tile.nominal(tile.Position(i, -1)).east, k_, *work.mutable_west_inputs());
    PackWord(tile.nominal(tile.Position(-1, i)).south, k_, *work.mutable_north_inputs());
  }
  return work;
}

absl::Status PassStrategy::Weigh(const v1::Step& step, absl::string_view seen,
                                 const Doubts& doubts) {
  const size_t rows = step.mesh().row_count();
  const MeshObservationLayout layout(mesh(), next_row_, rows);
  const BitBounds bounds(seen, doubts);
  // An undecided reading counts as wrong.
  TallyReaders(expected() ? bounds.least() : bounds.most(), rows, doubts);
  wavering_ |= !doubts.wavering.empty();
  for (const auto& [edges, levels] :
       {std::pair(&least_, bounds.least()), {&most_, bounds.most()}}) {
    for (size_t i = 0; i < rows; ++i)
      edges->east[next_row_ + i] = UnpackWord(levels.substr(layout.east), i, k_);
    for (size_t i = 0; layout.south < layout.end && i < mesh().cols(); ++i)
      edges->south[i] = UnpackWord(levels.substr(layout.south), i, k_);
  }
  next_row_ += rows;
  if (next_row_ < mesh().rows()) return absl::OkStatus();

  ReadMargin();
  wavering_ = false;
  next_row_ = 0;
  ++reconfiguration_;
  const bool last = trial_ + 1 == passes_.front().trials.size();
  if (last || passes_.front().after_trial) Report();
  trial_ = last ? 0 : trial_ + 1;
  if (last) passes_.pop_front();
  return absl::OkStatus();
}

void PassStrategy::TallyReaders(absl::string_view seen, size_t rows, const Doubts& doubts) {
  const size_t row_bytes = MeshObservationLayout(mesh(), 0, 1).row_bytes;
  const auto bytes = [](uint64_t* words) { return reinterpret_cast<uint8_t*>(words); };
  // A window takes microseconds, which is less than it takes to wake another thread.
  Tally({reinterpret_cast<const uint8_t*>(seen.data()), row_bytes, rows,
         bytes(readings_.wrong.Row(next_row_)), bytes(readings_.right[expected()].Row(next_row_)),
         static_cast<size_t>(bytes(readings_.wrong.Row(1)) - bytes(readings_.wrong.Row(0)))},
        expected());
  any_undecided_ |= !doubts.undecided.empty();
  for (const auto& [plane, mask] : {std::pair(&readings_.wavered, &doubts.wavering),
                                    {&readings_.undecided, &doubts.undecided}}) {
    for (size_t at = 0; !mask->empty() && at < rows * row_bytes; ++at)
      bytes(plane->Row(next_row_ + at / row_bytes))[at % row_bytes] |= (*mask)[at];
  }
}

// Hands the readings to the pass, and clears them.
void PassStrategy::Report() {
  ForMargin(mesh(), [&](size_t index, size_t row, size_t col) {
    const uint8_t bits = std::exchange(margin_[index], 0);
    readings_.wrong.Set(row, col, bits & kWrong);
    readings_.right[0].Set(row, col, bits & kRightOn0);
    readings_.right[1].Set(row, col, bits & kRightOn1);
    readings_.wavered.Set(row, col, bits & kWavered);
    readings_.undecided.Set(row, col, bits & kUndecided);
  });
  Pass& pass = passes_.front();
  pass.after_trial ? pass.after_trial(trial_, readings_) : pass.conclude(readings_);
  for (BlockPlane* plane : {&readings_.wrong, &readings_.right[0], &readings_.right[1]})
    plane->Clear();
  if (!std::exchange(any_undecided_, false)) return;
  readings_.wavered.Clear();
  readings_.undecided.Clear();
}

// What a block on the edge or beyond it delivers outwards.
Outputs PassStrategy::Beyond(const Edges& edges, int64_t row, int64_t col) const {
  if (row >= 0 && col >= 0 && std::cmp_less(row, mesh().rows()) &&
      std::cmp_less(col, mesh().cols())) {
    return {edges.east[row], edges.south[col]};
  }
  const size_t position = tile_.Position(row, col);
  const MeshBlock& block = tile_.block(position);
  if (block.is_nanoblock) return tile_.nominal(position);
  return block.routing.Route(block.west_used == 0 ? 0 : Beyond(edges, row, col - 1).east,
                             block.north_used == 0 ? 0 : Beyond(edges, row - 1, col).south);
}

void PassStrategy::ReadMargin() {
  const bool in_doubt = least_.east != most_.east || least_.south != most_.south;
  ForMargin(mesh(), [&](size_t index, int64_t row, int64_t col) {
    const MeshBlock& block = tile_.block(tile_.Position(row, col));
    const v1::Reader reader = block.nanoblock.reader;
    if (reader == v1::READER_UNSPECIFIED) return;
    const auto read = [&](const Edges& edges) {
      const Wires west =
          block.west_used == 0 ? 0 : Beyond(edges, row, col - 1).east & block.west_used;
      const Wires north =
          block.north_used == 0 ? 0 : Beyond(edges, row - 1, col).south & block.north_used;
      return reader == v1::READER_AND  ? west == block.west_used
             : reader == v1::READER_OR ? north != 0
                                       : west != north;
    };
    const bool reading = read(least_);
    if (in_doubt && read(most_) != reading) {
      margin_[index] |= kWrong | kUndecided | (wavering_ ? kWavered : 0);
    } else {
      margin_[index] |= reading != expected() ? kWrong : reading ? kRightOn1 : kRightOn0;
    }
  });
}

DefectMap PassStrategy::MapOf(const BlockPlane& nanoblocks, const BlockPlane& switchblocks) const {
  DefectMap map(fabric_);
  Mark(nanoblocks, BlockState::kGood, map);
  Mark(switchblocks, BlockState::kGood, map);
  return map;
}

void PassStrategy::Mark(const BlockPlane& blocks, BlockState state, DefectMap& map) const {
  const size_t cols = mesh().cols();
  blocks.ForEach([&](size_t row, size_t col) { map.Set(row * cols + col, state); });
}

}  // namespace nanoate
