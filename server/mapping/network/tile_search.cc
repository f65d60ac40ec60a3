// Places one piece. SearchLines gives a first choice of rows and of pairs of neighbouring columns.
// Then each round improves one thing at a time while all else stays fixed: the rows, the pair of
// each output and which way round it is, the added columns, the subtracted columns, and the scales.
//
// Most of the gain comes from choosing an output's two columns separately. A stuck cell then meets
// either a weight that it suits, or a partner that is stuck in the same way and cancels it.
#include "server/mapping/network/tile_search.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "server/mapping/matrix/line_search.h"
#include "server/mapping/network/rematch.h"
#include "server/mapping/network/scales.h"

namespace nanoate::neural {
namespace {

// The entries of `lines` at the given positions.
std::vector<uint32_t> Picked(const std::vector<uint32_t>& lines,
                             absl::Span<const uint32_t> positions) {
  std::vector<uint32_t> picked;
  for (const uint32_t at : positions) picked.push_back(lines[at]);
  return picked;
}

// The chosen lines, followed by all others below `count`.
std::vector<uint32_t> WithSpares(std::vector<uint32_t> chosen, size_t count) {
  std::vector<bool> used(count);
  for (const uint32_t line : chosen) used[line] = true;
  for (uint32_t line = 0; line < count; ++line) {
    if (!used[line]) chosen.push_back(line);
  }
  return chosen;
}

class TileSearch {
 public:
  TileSearch(const LayerTask& task, const Plot& plot)
      : task_(task),
        piece_(plot.piece),
        region_(plot.region),
        rows_(WithSpares({}, region_.rows.size())) {
    std::ranges::sort(region_.rows);
    std::ranges::sort(region_.cols);
    const CellLayout& layout = task.conductances.layout();
    cells_.reserve(region_.rows.size() * region_.cols.size());
    for (const uint32_t row : region_.rows) {
      for (const uint32_t col : region_.cols)
        cells_.push_back(task.conductances.Of(layout.Address(region_.array, row, col)));
    }
    for (size_t j = 0; j < piece_.outputs; ++j) {
      double largest = 0;
      for (size_t i = 0; i < piece_.inputs; ++i) {
        const double weight = Weight(i, j);
        largest = std::max(largest, std::abs(weight));
        squared_weights_ += weight * weight;
      }
      scales_.push_back(task.scale.value_or(PlainScale(largest, task.conductances)));
    }
    UseNeighbours(WithSpares({}, piece_.outputs));
  }

  absl::Status Run(const Job& job) {
    // At effort 1 the search has so many rounds at most, and ends when one gains less than this
    // share of the cost. Nothing here depends on the size of the network, so the time is linear.
    constexpr double kRounds = 8;
    constexpr double kLeastGain = 0.03;
    double cost = MeasureCost();
    if (IsOnlyRounding(squared_error_, squared_weights_)) return absl::OkStatus();
    RETURN_IF_ERROR(ChooseFirstLines(job));
    for (int round = 0; round < kRounds * task_.effort; ++round) {
      RETURN_IF_ERROR(job.Check());
      ChooseRows();
      ChoosePairs();
      ChooseColumns(/*added=*/true);
      ChooseColumns(/*added=*/false);
      for (size_t j = 0; j < piece_.outputs && !task_.scale; ++j)
        scales_[j] = BestScale(WeightsOfOutput(j), task_.conductances);
      const double before = std::exchange(cost, MeasureCost());
      if (cost >= before * (1 - kLeastGain / task_.effort)) break;
    }
    return absl::OkStatus();
  }

  PlacedTile Result() const {
    return {.piece = piece_,
            .array = region_.array,
            .rows = Picked(region_.rows, absl::MakeConstSpan(rows_).first(piece_.inputs)),
            .cols = Picked(region_.cols, added_),
            .negative_cols = Picked(region_.cols, subtracted_),
            .scales = scales_,
            .squared_error = squared_error_,
            .squared_weights = squared_weights_};
  }

 private:
  float Weight(size_t i, size_t j) const { return piece_.Weight(task_.layer, i, j); }
  // The difference of conductances that a weight needs.
  float Wanted(size_t i, size_t j) const { return static_cast<float>(Weight(i, j) / scales_[j]); }

  // `i` is a position in `rows_`: that of an input, or that of a spare row after them.
  const Reach& Cell(size_t i, size_t col) const {
    return cells_[rows_[i] * region_.cols.size() + col];
  }
  CellPair Pair(size_t i, size_t j) const { return {Cell(i, added_[j]), Cell(i, subtracted_[j])}; }

  std::vector<PairedWeight> WeightsOfOutput(size_t j) const {
    std::vector<PairedWeight> weights(piece_.inputs);
    for (size_t i = 0; i < piece_.inputs; ++i) weights[i] = {Weight(i, j), Pair(i, j)};
    return weights;
  }

  // Updates the squared error, and returns it together with the expected noise.
  double MeasureCost() {
    double noise = 0;
    squared_error_ = 0;
    for (size_t j = 0; j < piece_.outputs; ++j) {
      const std::vector<PairedWeight> weights = WeightsOfOutput(j);
      squared_error_ += SquaredError(weights, scales_[j], task_.conductances);
      noise += SquaredNoise(weights, scales_[j], task_.conductances);
    }
    return squared_error_ + noise;
  }

  // What an error of conductance counts in each output, in a range that floats can square.
  std::vector<float> RelativeScales() const {
    const double largest = *std::ranges::max_element(scales_);
    std::vector<float> relative;
    for (const double scale : scales_)
      relative.push_back(static_cast<float>(std::max(scale / largest, 1e-6)));
    return relative;
  }

  // Gives each output a pair of neighbours. Pair k has the region's columns 2k and 2k + 1.
  void UseNeighbours(const std::vector<uint32_t>& pairs) {
    added_.clear();
    subtracted_.clear();
    for (const uint32_t pair : pairs) {
      added_.push_back(2 * pair);
      subtracted_.push_back(2 * pair + 1);
    }
  }

  absl::Status ChooseFirstLines(const Job& job) {
    // The rounds undo many of the pairs that are chosen here, so a long search would be wasted.
    constexpr double kShareOfEffort = 0.02;
    const auto unit = static_cast<float>(task_.conductances.span());
    LineProblem problem;
    problem.rows = piece_.inputs;
    problem.cols = piece_.outputs;
    problem.place_rows = region_.rows.size();
    problem.place_cols = region_.cols.size() / 2;
    for (size_t i = 0; i < problem.rows; ++i) {
      for (size_t j = 0; j < problem.cols; ++j) problem.values.push_back(Wanted(i, j) / unit);
    }
    for (size_t i = 0; i < problem.place_rows; ++i) {
      for (size_t k = 0; k < problem.place_cols; ++k) {
        const Reach reach = CellPair{Cell(i, 2 * k), Cell(i, 2 * k + 1)}.Difference();
        problem.places.push_back(Reach{reach.low / unit, reach.high / unit, reach.doubt / unit});
      }
    }
    for (const float scale : RelativeScales()) problem.weights_of_cols.push_back(scale * scale);
    ASSIGN_OR_RETURN(const LineChoice choice,
                     SearchLines(problem, kShareOfEffort * task_.effort, job));
    rows_ = Picked(rows_, WithSpares(choice.rows, rows_.size()));
    UseNeighbours(choice.cols);
    return absl::OkStatus();
  }

  void ChooseRows() {
    const std::vector<float> scales = RelativeScales();
    const IntervalLines wanted(piece_.inputs, piece_.outputs, [&](size_t i, size_t j) {
      const float value = Wanted(i, j) * scales[j];
      return Reach{value, value, 0};
    });
    const IntervalLines reached(rows_.size(), piece_.outputs, [&](size_t i, size_t j) {
      const Reach reach = Pair(i, j).Difference();
      return Reach{reach.low * scales[j], reach.high * scales[j], reach.doubt * scales[j]};
    });
    rows_ = Picked(rows_, Rematch(piece_.inputs, rows_.size(), [&](size_t input, size_t row) {
                     return wanted.SquaredGaps(input, reached, row);
                   }));
  }

  // The outputs trade their pairs, and may take one with its two columns swapped.
  void ChoosePairs() {
    const size_t outputs = piece_.outputs;
    const auto wanted_times = [&](float sign) {
      return IntervalLines(outputs, piece_.inputs, [&](size_t j, size_t i) {
        const float value = sign * Wanted(i, j);
        return Reach{value, value, 0};
      });
    };
    const IntervalLines straight = wanted_times(1);
    const IntervalLines swapped = wanted_times(-1);
    const IntervalLines reached(outputs, piece_.inputs,
                                [&](size_t j, size_t i) { return Pair(i, j).Difference(); });
    const std::vector<float> scales = RelativeScales();
    const std::vector<uint32_t> pairs = Rematch(outputs, outputs, [&](size_t j, size_t pair) {
      return scales[j] * scales[j] *
             std::min(straight.SquaredGaps(j, reached, pair),
                      swapped.SquaredGaps(j, reached, pair));
    });
    added_ = Picked(added_, pairs);
    subtracted_ = Picked(subtracted_, pairs);
    for (size_t j = 0; j < outputs; ++j) {
      if (swapped.SquaredGaps(j, reached, pairs[j]) < straight.SquaredGaps(j, reached, pairs[j]))
        std::swap(added_[j], subtracted_[j]);
    }
  }

  // Each output keeps one of its columns, and may trade the other, also for a spare one.
  void ChooseColumns(bool added) {
    const size_t outputs = piece_.outputs;
    const std::vector<uint32_t>& kept = added ? subtracted_ : added_;
    std::vector<uint32_t>& traded = added ? added_ : subtracted_;
    std::vector<uint32_t> cols = kept;
    cols.insert(cols.end(), traded.begin(), traded.end());
    cols = WithSpares(std::move(cols), region_.cols.size());
    cols.erase(cols.begin(), cols.begin() + outputs);

    // The traded cell holds a weight exactly if it reaches its partner's range, shifted by that
    // weight.
    const IntervalLines wanted(outputs, piece_.inputs, [&](size_t j, size_t i) {
      const Reach& partner = Cell(i, kept[j]);
      const float shift = added ? Wanted(i, j) : -Wanted(i, j);
      return Reach{partner.low + shift, partner.high + shift, partner.doubt};
    });
    const IntervalLines reached(cols.size(), piece_.inputs,
                                [&](size_t k, size_t i) { return Cell(i, cols[k]); });
    const std::vector<float> scales = RelativeScales();
    traded = Picked(cols, Rematch(outputs, cols.size(), [&](size_t j, size_t k) {
                      return scales[j] * scales[j] * wanted.SquaredGaps(j, reached, k);
                    }));
    traded.resize(outputs);
  }

  const LayerTask& task_;
  const Piece piece_;
  Region region_;
  std::vector<Reach> cells_;  // Of the region, row after row.
  // The lines are positions in the region's lists.
  std::vector<uint32_t> rows_;   // For each input, and then the spare ones.
  std::vector<uint32_t> added_;  // For each output.
  std::vector<uint32_t> subtracted_;
  std::vector<double> scales_;
  double squared_error_ = 0;
  double squared_weights_ = 0;
};

}  // namespace

absl::StatusOr<PlacedTile> SearchTile(const LayerTask& task, const Plot& plot, const Job& job) {
  RETURN_IF_ERROR(job.Check());
  TileSearch search(task, plot);
  RETURN_IF_ERROR(search.Run(job));
  return search.Result();
}

}  // namespace nanoate::neural
