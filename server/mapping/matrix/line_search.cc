// With the columns fixed, the best rows are a linear assignment, and the other way round. Solving
// the two in turn ends in a local minimum after a few rounds. Noise on the costs, lowered from
// round to round, gets much further.
//
// Only the bounds that cut into the values cost anything, so a line's costs are a sum over its few
// *flaws*. The work of one assignment still grows with the cube of the side. A long side is
// therefore dealt into groups, and lines change places only within their group.
#include "server/mapping/matrix/line_search.h"

#include <cmath>
#include <numeric>

#include "model/base/parallel.h"
#include "model/base/random.h"
#include "server/mapping/matrix/auction.h"
#include "server/mapping/matrix/bounds.h"

namespace nanoate {
namespace {

constexpr size_t kLinesOfGroup = 1024;

// One direction: the rows, or the columns. Line i, of places or of values, is in group i modulo
// the number of groups.
struct Side {
  struct Flaw {
    uint32_t crossing;  // A line of the other side.
    uint8_t kind;
  };

  struct Group {
    size_t lines;
    Auction auction;
    // By kind of flaw: for each line of values of the other side, a padded row with the cost of
    // each line of values of this group.
    std::vector<std::vector<uint16_t>> costs;
  };

  // `of_places` are the lines that are worth using, of which `value_lines` are needed.
  Side(std::vector<uint32_t> of_places, size_t value_lines)
      : lines(std::move(of_places)), needed(value_lines), flaws(lines.size()), holds(lines.size()) {
    std::iota(holds.begin(), holds.end(), 0);
    const size_t count = std::max<size_t>(1, (lines.size() + kLinesOfGroup / 2) / kLinesOfGroup);
    for (size_t group = 0; group < count; ++group) {
      const size_t size = (lines.size() - group + count - 1) / count;
      groups.push_back({size, Auction(size)});
    }
  }

  size_t LineOf(size_t group, size_t member) const { return member * groups.size() + group; }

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
  std::vector<Group> groups;
};

// Far more spare lines than needed ones only slow the search, so it gets the soundest.
std::vector<uint32_t> LinesWorthUsing(const LineProblem& problem, const BoundKinds& bounds,
                                      bool rows) {
  std::vector<uint32_t> lines(rows ? problem.place_rows : problem.place_cols);
  std::iota(lines.begin(), lines.end(), 0);
  const size_t enough = (rows ? problem.rows : problem.cols) + 512;
  if (lines.size() <= enough) return lines;
  std::vector<size_t> flaws(lines.size());
  for (size_t at = 0; at < problem.places.size(); ++at) {
    for (const bool is_floor : {true, false}) {
      flaws[rows ? at / problem.place_cols : at % problem.place_cols] +=
          bounds.KindOf(problem.places[at], is_floor).has_value();
    }
  }
  std::ranges::stable_sort(lines, {}, [&](uint32_t line) { return flaws[line]; });
  lines.resize(enough);
  return lines;
}

class LineSearch {
 public:
  explicit LineSearch(const LineProblem& problem)
      : problem_(problem),
        bounds_(problem),
        rows_(LinesWorthUsing(problem, bounds_, true), problem.rows),
        cols_(LinesWorthUsing(problem, bounds_, false), problem.cols) {
    const std::vector<size_t> counts = ListFlaws();
    ChooseUnitOfCost();
    TabulateCosts(rows_, cols_);
    TabulateCosts(cols_, rows_);
    SummariseCosts(counts);
    // Roughly normal, with a standard deviation of 256.
    noise_.resize(kNoiseOffsets + std::max(rows_.groups[0].auction.padded_size(),
                                           cols_.groups[0].auction.padded_size()));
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
      const int64_t cost = turn % 2 == 0 ? Assign(rows_, cols_, heat) : Assign(cols_, rows_, heat);
      if (cost < best_cost) {
        best_cost = cost;
        best = {rows_.Choice(), cols_.Choice()};
      }
    }
    return best;
  }

 private:
  static constexpr size_t kNoiseOffsets = 4096;

  // Returns how many there are of each kind.
  std::vector<size_t> ListFlaws() {
    std::vector<size_t> counts(bounds_.kinds().size());
    for (uint32_t r = 0; r < rows_.lines.size(); ++r) {
      for (uint32_t c = 0; c < cols_.lines.size(); ++c) {
        const Reach& place = problem_.places[rows_.lines[r] * problem_.place_cols + cols_.lines[c]];
        for (const bool is_floor : {true, false}) {
          const std::optional<uint8_t> kind = bounds_.KindOf(place, is_floor);
          if (!kind) continue;
          rows_.flaws[r].push_back({c, *kind});
          cols_.flaws[c].push_back({r, *kind});
          ++counts[*kind];
          ++flaw_count_;
        }
      }
    }
    return counts;
  }

  // The search works in integers. They are as fine as a whole line's sum allows.
  void ChooseUnitOfCost() {
    constexpr size_t kHighestSum = size_t{1} << 23;
    size_t most_flaws = 1;
    for (const Side* side : {&rows_, &cols_}) {
      for (const auto& flaws : side->flaws) most_flaws = std::max(most_flaws, flaws.size());
    }
    highest_cost_ = static_cast<float>(std::clamp<size_t>(kHighestSum / most_flaws, 64, 32768));
    units_of_cols_ = problem_.weights_of_cols;
    units_of_cols_.resize(problem_.cols, 1);
    const double heaviest =
        std::max(std::ranges::max(units_of_cols_), std::numeric_limits<float>::min());
    for (float& unit : units_of_cols_) {
      unit = static_cast<float>(
          std::min<double>(unit / heaviest * highest_cost_ / bounds_.HighestCost(),
                           std::numeric_limits<float>::max()));
    }
  }

  void TabulateCosts(Side& side, const Side& other) const {
    constexpr size_t kCostsOfTask = 200'000;
    const bool of_rows = &side == &rows_;
    const auto& kinds = bounds_.kinds();
    for (size_t g = 0; g < side.groups.size(); ++g) {
      Side::Group& group = side.groups[g];
      const size_t padded = group.auction.padded_size();
      group.costs.resize(kinds.size());
      for (size_t kind = 0; kind < kinds.size(); ++kind)
        group.costs[kind].resize(kinds[kind] ? other.needed * padded : 0);
      ParallelFor(other.needed, 1 + kCostsOfTask / padded, [&](size_t crossing) {
        std::vector<float> values;
        std::vector<float> units;
        for (size_t line = g; line < side.needed; line += side.groups.size()) {
          const size_t col = of_rows ? crossing : line;
          values.push_back(problem_.values[(of_rows ? line : crossing) * problem_.cols + col]);
          units.push_back(units_of_cols_[col]);
        }
        for (size_t kind = 0; kind < kinds.size(); ++kind) {
          if (!kinds[kind]) continue;
          const Bound bound = *kinds[kind];
          uint16_t* costs = &group.costs[kind][crossing * padded];
          for (size_t i = 0; i < values.size(); ++i) {
            const float cost = std::min(highest_cost_, bound.CostOf(values[i]) * units[i]);
            // Rounding up keeps a cost of 0 exact.
            costs[i] = static_cast<uint16_t>(cost + 0.999F);
          }
        }
      });
    }
  }

  void SummariseCosts(const std::vector<size_t>& counts) {
    const bool has_spares = rows_.needed < rows_.lines.size() || cols_.needed < cols_.lines.size();
    for (size_t kind = 0; kind < counts.size(); ++kind) {
      if (counts[kind] == 0) continue;
      int64_t least = std::numeric_limits<uint16_t>::max();
      int64_t sum = 0;
      int64_t squares = 0;
      for (size_t g = 0; g < cols_.groups.size(); ++g) {
        const Side::Group& group = cols_.groups[g];
        const size_t members = (cols_.needed + cols_.groups.size() - 1 - g) / cols_.groups.size();
        for (size_t row = 0; row < rows_.needed; ++row) {
          const uint16_t* costs = &group.costs[kind][row * group.auction.padded_size()];
          for (size_t i = 0; i < members; ++i) {
            least = std::min<int64_t>(least, costs[i]);
            sum += costs[i];
            squares += int64_t{costs[i]} * costs[i];
          }
        }
      }
      const auto count = static_cast<double>(problem_.values.size());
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

  // Returns the cost of the new choice.
  int64_t Assign(Side& side, const Side& other, double heat) {
    // As shares of the spread of a line's costs. The choice sets between these two levels of noise.
    constexpr double kFirstNoise = 0.25;
    constexpr double kLastNoise = 0.08;
    constexpr double kStep = 0.1;  // Of the auction.
    const double spread = std::sqrt(variance_ / side.lines.size());
    const auto amplitude = static_cast<int32_t>(
        heat == 0 ? 1 : spread * (kLastNoise + heat * (kFirstNoise - kLastNoise)));
    const uint64_t seed = random_.Next();
    std::vector<int64_t> costs(side.groups.size());
    ParallelFor(side.groups.size(), 1, [&](size_t g) {
      Side::Group& group = side.groups[g];
      const auto noise_of = [&](size_t member) {
        return &noise_[Random(seed, side.LineOf(g, member)).Below(kNoiseOffsets)];
      };
      constexpr size_t kAdditionsOfTask = 4'000'000;
      const size_t grain = 1 + kAdditionsOfTask / (flaw_count_ / side.groups.size() + group.lines);
      ParallelRanges(group.lines, grain, [&](size_t begin, size_t end) {
        std::vector<const uint16_t*> rows;
        for (size_t member = begin; member < end; ++member) {
          rows.clear();
          for (const Side::Flaw& flaw : side.flaws[side.LineOf(g, member)]) {
            const size_t crossing = other.holds[flaw.crossing];
            if (crossing < other.needed)
              rows.push_back(&group.costs[flaw.kind][crossing * group.auction.padded_size()]);
          }
          SumCosts(rows, noise_of(member), amplitude, group.auction.costs(member));
        }
      });
      const std::vector<uint32_t> won = group.auction.Run(1 + static_cast<int32_t>(kStep * spread));
      for (size_t member = 0; member < group.lines; ++member) {
        side.holds[side.LineOf(g, member)] = side.LineOf(g, won[member]);
        // This takes out the noise that SumCosts has added.
        costs[g] += group.auction.costs(member)[won[member]] -
                    (noise_of(member)[won[member]] * amplitude >> 8);
      }
    });
    return std::reduce(costs.begin(), costs.end());
  }

  // Of the present choice.
  int64_t Cost() const {
    int64_t cost = 0;
    for (size_t line = 0; line < rows_.lines.size(); ++line) {
      if (rows_.holds[line] >= rows_.needed) continue;
      for (const Side::Flaw& flaw : rows_.flaws[line]) {
        const size_t col = cols_.holds[flaw.crossing];
        const Side::Group& group = cols_.groups[col % cols_.groups.size()];
        cost += group.costs[flaw.kind][rows_.holds[line] * group.auction.padded_size() +
                                       col / cols_.groups.size()];
      }
    }
    return cost;
  }

  const LineProblem& problem_;
  const BoundKinds bounds_;
  Side rows_;
  Side cols_;
  size_t flaw_count_ = 0;
  float highest_cost_ = 0;            // In the integers of the search.
  std::vector<float> units_of_cols_;  // Those integers for a squared error of 1.
  double variance_ = 0;               // Of the cost of a random choice.
  int64_t least_cost_ = 0;            // No choice is cheaper.
  std::vector<int32_t> noise_;
  Random random_{1};
};

}  // namespace

absl::StatusOr<LineChoice> SearchLines(const LineProblem& problem, double effort, const Job& job) {
  return LineSearch(problem).Run(effort, job);
}

}  // namespace nanoate
