#include "client/simulator/mesh_chip.h"

#include <mutex>

#include "client/simulator/switch_judge.h"
#include "model/base/parallel.h"
#include "model/mesh/netlist.h"
#include "model/mesh/tile.h"

namespace nanoate {
namespace {

// Evaluates the rows of a mesh under one step, from the north. A block's answer depends only on its
// program, its inputs and its faults, and few of those combinations occur, so they are cached.
class RowScanner {
 public:
  // The first row that is scanned gets the mesh's north inputs.
  RowScanner(const v1::Mesh& mesh, const MeshFaults& faults, const v1::MeshStep& step,
             const Tile& tile)
      : faults_(faults),
        step_(step),
        tile_(tile),
        k_(static_cast<int>(mesh.wires())),
        south_(mesh.cols()) {
    for (size_t col = 0; col < south_.size(); ++col) {
      south_[col] = UnpackWord(step.north_inputs(), col % tile.cols(), k_);
    }
    for (int position = 0; position < tile.rows() * tile.cols(); ++position) {
      const MeshBlock& block = tile.block(position);
      masks_.push_back(block.west_used | uint32_t{block.north_used} << 16);
    }
  }

  const std::vector<Wires>& south() const { return south_; }

  // Returns the east outputs, and sets the bits of the row's readings unless `readings` is null.
  Wires Scan(size_t row, char* readings) {
    const MeshFaults::Row& faulty = faults_.row(row);
    const size_t base = tile_.Position(static_cast<int64_t>(row), 0);
    const size_t end = base + tile_.cols();
    Wires west = UnpackWord(step_.west_inputs(), row % tile_.rows(), k_);
    size_t entry = 0;
    size_t position = base;
    for (size_t col = 0; col < south_.size(); ++col) {
      uint32_t inputs = west | uint32_t{south_[col]} << 16;
      absl::Span<const Fault> faults;
      if (entry < faulty.cols.size() && faulty.cols[entry] == col) {
        faults = faulty.From(entry);
        entry += faults.size();
      }
      inputs &= faults.empty() ? masks_[position] : tile_.block(position).InputsUsed(faults);
      const Answer answer = faults.size() > 1 || (!faults.empty() && faults[0].skips)
                                ? Evaluate(position, inputs, faults)
                                : Cached(position, inputs, faults);
      west = answer.outputs.east;
      south_[col] = answer.outputs.south;
      if (readings != nullptr) readings[col / 16] |= static_cast<char>(answer.bit << (col / 2 % 8));
      if (++position == end) position = base;
    }
    return west;
  }

 private:
  struct Answer {
    Outputs outputs;
    bool bit = false;
  };
  struct Slot {
    uint64_t key = ~uint64_t{0};
    Answer answer;
  };

  Answer Evaluate(size_t position, uint32_t inputs, absl::Span<const Fault> faults) const {
    const MeshBlock& block = tile_.block(position);
    const Outputs outputs = block.Evaluate(inputs, inputs >> 16, faults);
    return {outputs, ReadBit(k_, block.nanoblock, inputs, inputs >> 16, outputs, !faults.empty())};
  }

  Answer Cached(size_t position, uint32_t inputs, absl::Span<const Fault> faults) {
    uint64_t key = uint64_t{step_.tile(static_cast<int>(position))} << 48 | inputs;
    for (const Fault& fault : faults) {
      key |= uint64_t((static_cast<int>(fault.kind) + 1) << 12 | (fault.h + 1) << 6 | (fault.v + 1))
             << 32;
    }
    Slot& slot = cache_[key * 0x9E3779B97F4A7C15 >> (64 - kCacheBits)];
    if (slot.key != key) slot = {key, Evaluate(position, inputs, faults)};
    return slot.answer;
  }

  static constexpr int kCacheBits = 12;

  const MeshFaults& faults_;
  const v1::MeshStep& step_;
  const Tile& tile_;
  const int k_;
  std::vector<Wires> south_;
  std::vector<uint32_t> masks_;
  std::vector<Slot> cache_{size_t{1} << kCacheBits};
};

// Gates are monotone whatever their faults, so the corners of their inputs decide.
bool GatesWork(int k, BlockState state, absl::Span<const Fault> faults) {
  const NanoProgram program = ProvenProgram(k, state);
  const Wires all = AllWires(k);
  for (int i = 0; i <= k; ++i) {
    for (const Wires other : {Wires{0}, all}) {
      const Wires one = i < k ? Wire(i) : 0;
      const bool and_wrong = ((Settle(k, program, all & ~one, other, faults).south & Wire(0)) !=
                              0) != ((one & AndGateInputs(k)) == 0);
      const bool or_wrong = ((Settle(k, program, other, one, faults).east & Wire(k - 1)) != 0) !=
                            ((one & OrGateInputs(k)) != 0);
      if ((and_wrong && state != BlockState::kOrOnly) ||
          (or_wrong && state != BlockState::kAndOnly))
        return false;
    }
  }
  return true;
}

}  // namespace

absl::StatusOr<std::string> MeshChip::Apply(const v1::Step& whole) {
  const v1::MeshStep& step = whole.mesh();
  const int k = static_cast<int>(mesh_.wires());
  const size_t word = WordBytes(k);
  ASSIGN_OR_RETURN(const Tile tile, Tile::Unpack(step, k));
  if (uint64_t{step.first_row()} + step.row_count() > mesh_.rows() ||
      step.west_inputs().size() != tile.rows() * word ||
      step.north_inputs().size() != tile.cols() * word) {
    return Invalid("the step does not suit the fabric");
  }
  const MeshObservationLayout layout(mesh_, step.first_row(), step.row_count());
  std::string seen(layout.end, '\0');
  // A band of rows can begin anywhere if it first runs through those that can reach it. Shorts in
  // switchblocks carry a signal further, though hardly through so many in a row.
  constexpr int kReachOfShorts = 8;
  const size_t lead = tile.reach() ? *tile.reach() + 1 + kReachOfShorts : mesh_.rows();
  const size_t grain = std::max<size_t>(16 * lead, (1 << 17) / mesh_.cols());
  ParallelRanges(step.row_count(), grain, [&](size_t begin, size_t end) {
    RowScanner scanner(mesh_, faults_, step, tile);
    const size_t first = step.first_row() + begin;
    for (size_t row = first - std::min(first, lead); row < first; ++row) scanner.Scan(row, nullptr);
    for (size_t i = begin; i < end; ++i) {
      const Wires east = scanner.Scan(step.first_row() + i, &seen[i * layout.row_bytes]);
      std::memcpy(&seen[layout.east + i * word], &east, word);
    }
    for (size_t col = 0; step.first_row() + end == mesh_.rows() && col < mesh_.cols(); ++col) {
      std::memcpy(&seen[layout.south + col * word], &scanner.south()[col], word);
    }
  });
  return seen;
}

absl::StatusOr<Circuit> MeshChip::Readback(const v1::Configuration& configuration) const {
  return MeshNetlist(configuration, [&](size_t row, size_t col) {
    return BlockCondition{.faults = faults_.At(row, col), .state = BlockState::kGood};
  });
}

Score MeshChip::Judge(const DefectMap& map) const {
  Score total;
  std::mutex mutex;
  ParallelFor(mesh_.rows(), 64, [&](size_t row) {
    const MeshFaults::Row& faulty = faults_.row(row);
    Score score;
    for (size_t col = 0, entry = 0; col < mesh_.cols(); ++col) {
      const BlockState state = map.block(row * mesh_.cols() + col);
      const bool switchblock = (row + col) % 2 == 1;
      if (switchblock) JudgeSwitchblock(faults_, map, row, col, score);
      if (entry < faulty.cols.size() && faulty.cols[entry] == col) {
        const absl::Span<const Fault> faults = faulty.From(entry);
        entry += faults.size();
        if (switchblock) continue;
        const bool escaped = state == BlockState::kGood ||
                             (IsProvenOnlyAsGate(state) &&
                              !GatesWork(static_cast<int>(mesh_.wires()), state, faults));
        score.escapes += escaped;

        continue;
      }
      ++score.good;
      const bool of_use = state == BlockState::kGood || state == BlockState::kPartlyProven;
      score.recovered += of_use;
      score.good_switchblocks += switchblock;
      score.recovered_switchblocks += switchblock && of_use;
    }
    const std::scoped_lock lock(mutex);
    total += score;
  });
  return total;
}

}  // namespace nanoate
