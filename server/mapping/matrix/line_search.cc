// With the columns fixed, the best rows are a linear assignment, and the other way round. Solving
// the two in turn ends in a local minimum after a few rounds. Noise on the costs, lowered from
// round to round, gets much further.
//
// Only flawed places cost anything, so a line's costs are a sum over its few flaws.
#include "server/mapping/matrix/line_search.h"

#include <array>
#include <cmath>
#include <numeric>

#include "model/base/parallel.h"
#include "model/base/random.h"
#include "server/mapping/matrix/auction.h"

namespace nanoate {
namespace {

constexpr int kHighestCost =
    2048;  // In the integers of the search; a whole line's sum stays small.

// One direction: the rows, or the columns.
struct Side {
  struct Flaw {
    uint32_t crossing;  // A line of the other side.
    uint8_t kind;
  };

  // `of_places` are the lines that are worth using, of which `value_lines` are needed.
  Side(std::vector<uint32_t> of_places, size_t value_lines)
      : lines(std::move(of_places)),
        needed(value_lines),
        flaws(lines.size()),
        holds(lines.size()),
        auction(lines.size()) {
    std::iota(holds.begin(), holds.end(), 0);
  }

  std::vector<uint32_t> Choice() const {
    std::vector<uint32_t> choice(needed);
    for (size_t line = 0; line < lines.size(); ++line) {
      if (holds[line] < needed) choice[holds[line]] = lines[line];
    }
    return choice;
  }

  std::vector<uint32_t> lines;
  size_t needed;
  std::vector<std::vector<Flaw>> flaws;  // By line.
  std::vector<uint32_t> holds;  // Each line's line of values; `needed` or more if it is spare.
  Auction auction;
  // By kind of flaw: for each line of values of the other side, a padded row with the cost of each
  // of this side's.
  std::vector<std::vector<uint16_t>> costs;
};

// Far more spare lines than needed ones only slow the search, so it gets the soundest.
std::vector<uint32_t> LinesWorthUsing(const LineProblem& problem, bool rows) {
  std::vector<uint32_t> lines(rows ? problem.place_rows : problem.place_cols);
  std::iota(lines.begin(), lines.end(), 0);
  const size_t enough = (rows ? problem.rows : problem.cols) + 512;
  if (lines.size() <= enough) return lines;
  std::vector<size_t> flaws(lines.size());
  for (size_t at = 0; at < problem.flaws.size(); ++at) {
    flaws[rows ? at / problem.place_cols : at % problem.place_cols] +=
        problem.flaws[at] != LineProblem::kFlawless;
  }
  std::ranges::stable_sort(lines, {}, [&](uint32_t line) { return flaws[line]; });
  lines.resize(enough);
  return lines;
}

class LineSearch {
 public:
  explicit LineSearch(const LineProblem& problem)
      : rows_(LinesWorthUsing(problem, true), problem.rows),
        cols_(LinesWorthUsing(problem, false), problem.cols) {
    std::vector<size_t> counts;  // By kind.
    for (uint32_t r = 0; r < rows_.lines.size(); ++r) {
      for (uint32_t c = 0; c < cols_.lines.size(); ++c) {
        const uint8_t kind = problem.flaws[rows_.lines[r] * problem.place_cols + cols_.lines[c]];
        if (kind == LineProblem::kFlawless) continue;
        rows_.flaws[r].push_back({c, kind});
        cols_.flaws[c].push_back({r, kind});
        counts.resize(std::max<size_t>(counts.size(), kind + 1));
        ++counts[kind];
        ++flaw_count_;
      }
    }
    TabulateCosts(problem, counts);
    // Roughly normal, with a standard deviation of 256.
    noise_.resize(kNoiseOffsets +
                  std::max(rows_.auction.padded_size(), cols_.auction.padded_size()));
    for (int32_t& sample : noise_) {
      const uint64_t bits = random_.Next();
      sample =
          2 * static_cast<int32_t>((bits & 255) + (bits >> 8 & 255) + (bits >> 16 & 255)) - 765;
    }
  }

  absl::StatusOr<LineChoice> Run(double effort, const Job& job) {
    const size_t turns = Turns(effort);
    LineChoice best{rows_.Choice(), cols_.Choice()};
    int64_t best_cost = Cost();
    for (size_t turn = 0; turn < turns && best_cost > least_cost_; ++turn) {
      RETURN_IF_ERROR(job.Check());
      // The last turns are without noise.
      const double heat = std::max(0.0, 1 - static_cast<double>(turn) / (0.9 * turns - 2));
      turn % 2 == 0 ? Assign(rows_, cols_, heat) : Assign(cols_, rows_, heat);
      if (const int64_t cost = Cost(); cost < best_cost) {
        best_cost = cost;
        best = {rows_.Choice(), cols_.Choice()};
      }
    }
    return best;
  }

 private:
  static constexpr size_t kNoiseOffsets = 4096;

  void TabulateCosts(const LineProblem& problem, const std::vector<size_t>& counts) {
    const auto [lowest, highest] = std::ranges::minmax(problem.values);
    double dearest = std::numeric_limits<double>::min();
    for (size_t kind = 0; kind < counts.size(); ++kind) {
      if (counts[kind] > 0)
        dearest = std::max({dearest, problem.cost(kind, lowest), problem.cost(kind, highest)});
    }
    const bool has_spares = rows_.needed < rows_.lines.size() || cols_.needed < cols_.lines.size();
    rows_.costs.resize(counts.size());
    cols_.costs.resize(counts.size());
    for (size_t kind = 0; kind < counts.size(); ++kind) {
      if (counts[kind] == 0) continue;
      // Rounding up keeps a cost of 0 exact. Bits, the commonest values, are looked up.
      const auto scaled = [&](float value) {
        return static_cast<uint16_t>(std::min<double>(
            kHighestCost, std::ceil(problem.cost(kind, value) / dearest * kHighestCost)));
      };
      const std::array<uint16_t, 2> of_bit = {scaled(0), scaled(1)};
      rows_.costs[kind].resize(problem.cols * rows_.auction.padded_size());
      cols_.costs[kind].resize(problem.rows * cols_.auction.padded_size());
      int64_t least = kHighestCost;
      int64_t sum = 0;
      int64_t squares = 0;
      for (size_t i = 0; i < problem.rows; ++i) {
        for (size_t j = 0; j < problem.cols; ++j) {
          const float value = problem.values[i * problem.cols + j];
          const int64_t cost =
              value * value == value ? of_bit[static_cast<size_t>(value)] : scaled(value);
          rows_.costs[kind][j * rows_.auction.padded_size() + i] = cost;
          cols_.costs[kind][i * cols_.auction.padded_size() + j] = cost;
          least = std::min(least, cost);
          sum += cost;
          squares += cost * cost;
        }
      }
      const auto count = static_cast<double>(problem.values.size());
      variance_ += counts[kind] * std::max(0.0, squares / count - (sum / count) * (sum / count));
      if (!has_spares) least_cost_ += least * static_cast<int64_t>(counts[kind]);
    }
  }

  size_t Turns(double effort) const {
    constexpr double kWork = 8e9;          // Additions, at effort 1; some tenths of a second.
    constexpr double kWorkOfBidding = 48;  // For each cost in the table.
    const auto side = static_cast<double>(std::max(rows_.lines.size(), cols_.lines.size()));
    const double of_turn = side * (flaw_count_ + kWorkOfBidding * side);
    return std::max<size_t>(4, effort * std::clamp(kWork / of_turn, 120.0, 8000.0));
  }

  void Assign(Side& side, const Side& other, double heat) {
    // As shares of the spread of a line's costs. The choice sets between these two levels of noise.
    constexpr double kFirstNoise = 0.25;
    constexpr double kLastNoise = 0.08;
    constexpr double kStep = 0.1;  // Of the auction.
    const double spread = std::sqrt(variance_ / side.lines.size());
    const auto amplitude = static_cast<int32_t>(
        heat == 0 ? 1 : spread * (kLastNoise + heat * (kFirstNoise - kLastNoise)));
    const uint64_t seed = random_.Next();
    constexpr size_t kAdditionsOfTask = 4'000'000;
    const size_t grain = 1 + kAdditionsOfTask / (flaw_count_ + side.lines.size());
    ParallelRanges(side.lines.size(), grain, [&](size_t begin, size_t end) {
      std::vector<const uint16_t*> rows;
      for (size_t line = begin; line < end; ++line) {
        rows.clear();
        for (const Side::Flaw& flaw : side.flaws[line]) {
          const size_t crossing = other.holds[flaw.crossing];
          if (crossing < other.needed)
            rows.push_back(&side.costs[flaw.kind][crossing * side.auction.padded_size()]);
        }
        SumCosts(rows, &noise_[Random(seed, line).Below(kNoiseOffsets)], amplitude,
                 side.auction.costs(line));
      }
    });
    side.holds = side.auction.Run(1 + static_cast<int32_t>(kStep * spread));
  }

  int64_t Cost() const {
    int64_t cost = 0;
    for (size_t line = 0; line < rows_.lines.size(); ++line) {
      if (rows_.holds[line] >= rows_.needed) continue;
      const size_t row = rows_.holds[line] * cols_.auction.padded_size();
      for (const Side::Flaw& flaw : rows_.flaws[line])
        cost += cols_.costs[flaw.kind][row + cols_.holds[flaw.crossing]];
    }
    return cost;
  }

  Side rows_;
  Side cols_;
  size_t flaw_count_ = 0;
  double variance_ = 0;     // Of the cost of a random choice.
  int64_t least_cost_ = 0;  // No choice is cheaper.
  std::vector<int32_t> noise_;
  Random random_{1};
};

}  // namespace

absl::StatusOr<LineChoice> SearchLines(const LineProblem& problem, double effort, const Job& job) {
  return LineSearch(problem).Run(effort, job);
}

}  // namespace nanoate
