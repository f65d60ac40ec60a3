// A value is held by one cell, or, in a matrix with negative values, by the difference of two
// neighbours. A cell's target is a level from 0 for 1 / off_ohms to 1 for 1 / on_ohms, and the cell
// takes the nearest conductance in its range. So a healthy cell holds any level, while one that is
// stuck may sit far outside them: at about 9, if it is stuck on and off_ohms is twice on_ohms.
//
// A bit only has to be on or off, so a matrix of bits is judged by the defect map's verdicts.
#include "server/mapping/matrix/place.h"

#include <array>
#include <cmath>
#include <limits>
#include <numeric>
#include <optional>

#include "model/base/large.h"
#include "model/base/limits.h"
#include "model/base/parallel.h"
#include "model/base/reason.h"
#include "model/base/text.h"
#include "model/crossbar/cells.h"
#include "model/fabric.h"
#include "server/mapping/matrix/free_lines.h"
#include "server/mapping/matrix/line_search.h"

namespace nanoate {
namespace {

// The levels that the cells of one place can hold. Without negative values, `subtracted` is fixed
// at 0.
struct CellsOfPlace {
  Reach added;
  Reach subtracted;
};

// The levels that a place's cells are written to, and the error that the value then has.
struct Holding {
  double added = 0;
  double subtracted = 0;
  double error = 0;
};

// The best that a place can do for a value. One cell of a pair makes up for the other where it can.
Holding HoldOnAnyLevel(const CellsOfPlace& place, double value) {
  const double plus_low = place.added.low;
  const double plus_high = place.added.high;
  const double held =
      std::clamp(value, plus_low - place.subtracted.high, plus_high - place.subtracted.low);
  const double subtracted = std::max<double>(place.subtracted.low, plus_low - held);
  return {std::clamp(held + subtracted, 0.0, 1.0), std::clamp(subtracted, 0.0, 1.0),
          std::abs(value - held) + place.added.doubt + place.subtracted.doubt};
}

// The same with `count` evenly spaced levels, or with any if that is 0. Each cell is tried on the
// levels just below and just above its best target.
Holding HoldOnLevels(const CellsOfPlace& place, double value, uint32_t count) {
  const Holding exact = HoldOnAnyLevel(place, value);
  if (count == 0) return exact;
  const double steps = count - 1;
  const auto around = [&](double level) {
    return std::array<double, 2>{std::floor(level * steps) / steps,
                                 std::ceil(level * steps) / steps};
  };
  Holding best{.error = std::numeric_limits<double>::infinity()};
  for (const double added : around(exact.added)) {
    for (const double subtracted : around(exact.subtracted)) {
      const double held =
          std::clamp<double>(added, place.added.low, place.added.high) -
          std::clamp<double>(subtracted, place.subtracted.low, place.subtracted.high);
      const double error = std::abs(value - held) + place.added.doubt + place.subtracted.doubt;
      if (error < best.error) best = {added, subtracted, error};
    }
  }
  return best;
}

// The values that a place can hold, for the search. Beyond a thousand times the full scale one
// place is as useless as another, and larger costs would drown all the others in rounding.
Reach ReachOfPlace(const CellsOfPlace& place) {
  constexpr float kFarthest = 1000;
  return {std::clamp(place.added.low - place.subtracted.high, -kFarthest, kFarthest),
          std::clamp(place.added.high - place.subtracted.low, -kFarthest, kFarthest),
          std::min(place.added.doubt + place.subtracted.doubt, kFarthest)};
}

absl::Status CheckMatrix(const v1::Matrix& matrix) {
  if (std::min(matrix.rows(), matrix.cols()) == 0 ||
      std::max(matrix.rows(), matrix.cols()) > limits::kMatrixSide) {
    return Invalid("a matrix has from 1 to ", Grouped(limits::kMatrixSide),
                   " rows and columns, not ", matrix.rows(), " x ", matrix.cols());
  }
  if (std::cmp_not_equal(matrix.values_size(), matrix.rows() * matrix.cols())) {
    return Invalid("a matrix of ", matrix.rows(), " x ", matrix.cols(), " cannot have ",
                   Counted(matrix.values_size(), "value"));
  }
  if (std::ranges::all_of(matrix.values(), [](float value) { return std::isfinite(value); }))
    return absl::OkStatus();
  return Invalid("the matrix has a value that is not a finite number");
}

class MatrixPlacer {
 public:
  MatrixPlacer(const v1::PlaceMatrixRequest& request, const PlacementChip& chip)
      : request_(request),
        chip_(chip),
        layout_(chip.cells.layout()),
        off_siemens_(1 / chip.cells.crossbar().off_ohms()),
        on_siemens_(1 / chip.cells.crossbar().on_ohms()) {
    const v1::Matrix& matrix = request.matrix();
    const auto [lowest, highest] = std::ranges::minmax(matrix.values());
    is_signed_ = lowest < 0;
    binary_ =
        std::ranges::all_of(matrix.values(), [](float value) { return value == 0 || value == 1; });
    full_scale_ = binary_ ? 1 : std::max(highest, -lowest);
    problem_.rows = matrix.rows();
    problem_.cols = matrix.cols();
    problem_.values.assign(matrix.values().begin(), matrix.values().end());
    for (float& value : problem_.values) value /= full_scale_;
  }

  absl::Status Run(const Job& job, v1::Configuration& configuration, v1::Mapping& mapping) {
    RETURN_IF_ERROR(FindRoom());
    DescribePlaces();
    LineChoice unplaced{std::vector<uint32_t>(problem_.rows), std::vector<uint32_t>(problem_.cols)};
    std::iota(unplaced.rows.begin(), unplaced.rows.end(), 0);
    std::iota(unplaced.cols.begin(), unplaced.cols.end(), 0);
    ASSIGN_OR_RETURN(const LineChoice found,
                     SearchLines(problem_, request_.effort() == 0 ? 1 : request_.effort(), job));
    const Errors before = ErrorsOf(unplaced);
    const Errors after = std::min(ErrorsOf(found), before);
    const LineChoice& choice = after < before ? found : unplaced;
    v1::MatrixMeasures& measures = *mapping.mutable_matrix();
    DescribeLines(choice, *configuration.mutable_matrix(), measures);
    mapping.set_assumed(DescribeLevels(choice, *configuration.mutable_matrix()));
    mapping.set_blocks_used(1);
    measures.set_wrong_cells(after.wrong);
    measures.set_squared_error(after.squared);
    measures.set_relative_error(std::sqrt(after.squared / SquaredValues()));
    measures.set_wrong_cells_unplaced(before.wrong);
    measures.set_squared_error_unplaced(before.squared);
    return absl::OkStatus();
  }

 private:
  struct Errors {
    double squared = 0;
    uint64_t wrong = 0;

    bool operator<(const Errors& other) const { return squared < other.squared; }
  };

  static constexpr size_t kRowsOfTask = 64;
  static constexpr CellsOfPlace kFlawlessPair = {{0, 1, 0}, {0, 1, 0}};

  size_t width() const { return is_signed_ ? 2 : 1; }
  CellVerdict State(size_t address, bool on) const {
    return chip_.defects.cell(layout_.Site(address, on));
  }
  // Of the first cell of a place, or with `side` 1 of the second.
  size_t AddressOf(size_t place_row, size_t place_col, size_t side) const {
    return layout_.Address(array_, room_.rows[place_row], room_.cols[place_col * width() + side]);
  }

  // The levels that a cell holds for the targets 0 and 1.
  Reach ReachOfCell(size_t address) const {
    if (binary_) {
      const bool on = IsReliedOn(State(address, true));
      const bool off = IsReliedOn(State(address, false));
      if (!on && !off) return {0.5, 0.5, 0.5};
      return {off ? 0.0F : 1.0F, on ? 1.0F : 0.0F, 0};
    }
    const CellRange& range = chip_.cells[address];
    // The limits are rounded as the ranges are, so that a cell which just reaches them is flawless.
    const auto off = static_cast<float>(off_siemens_);
    const auto on = static_cast<float>(on_siemens_);
    const float window = std::max(on - off, std::numeric_limits<float>::min());
    return {(std::clamp(off, range.low, range.high) - off) / window,
            (std::clamp(on, range.low, range.high) - off) / window, range.doubt / window};
  }

  CellsOfPlace CellsAt(size_t place_row, size_t place_col) const {
    return {ReachOfCell(AddressOf(place_row, place_col, 0)),
            is_signed_ ? ReachOfCell(AddressOf(place_row, place_col, 1)) : Reach()};
  }

  // The arrays in the order of how far their cells miss the two limits, the soundest first.
  std::vector<size_t> ArraysBySoundness() const {
    std::vector<size_t> arrays(layout_.arrays);
    std::iota(arrays.begin(), arrays.end(), 0);
    if (arrays.size() == 1) return arrays;
    std::vector<double> misses(arrays.size());
    ParallelFor(arrays.size(), 1, [&](size_t array) {
      double sum = 0;
      for (size_t address = layout_.Address(array, 0, 0);
           address < layout_.Address(array + 1, 0, 0); ++address) {
        const Reach reach = ReachOfCell(address);
        sum += reach.ErrorOf(0) * reach.ErrorOf(0) + reach.ErrorOf(1) * reach.ErrorOf(1);
      }
      misses[array] = sum;
    });
    std::ranges::stable_sort(arrays, [&](size_t a, size_t b) { return misses[a] < misses[b]; });
    return arrays;
  }

  // Chooses the array, and those of its lines that the search may use.
  absl::Status FindRoom() {
    const size_t cols = problem_.cols * width();
    const std::string too_large = absl::StrCat(
        "the matrix does not fit: it takes ", problem_.rows, " x ", cols, " cells",
        is_signed_ ? ", with two columns for each of its own since it has negative values" : "");
    if (problem_.rows > layout_.rows || cols > layout_.cols)
      return Misfit(too_large, ", and an array has ", layout_.rows, " x ", layout_.cols);
    if (request_.array() >= layout_.arrays)
      return Invalid("the chip has ", Counted(layout_.arrays, "array"), ", counted from 0");
    const std::vector<size_t> arrays =
        request_.has_array() ? std::vector<size_t>(1, request_.array()) : ArraysBySoundness();
    for (const size_t array : arrays) {
      std::optional<FreeLines> room =
          FindFreeLines(layout_, chip_.taken, array, problem_.rows, cols);
      if (!room) continue;
      array_ = array;
      room_ = *std::move(room);
      return absl::OkStatus();
    }
    return Misfit(too_large, ", and no such room was found beside the mappings that are kept");
  }

  void DescribePlaces() {
    problem_.place_rows = room_.rows.size();
    problem_.place_cols = room_.cols.size() / width();
    ReserveLarge(problem_.places, problem_.place_rows * problem_.place_cols);
    problem_.places.resize(problem_.place_rows * problem_.place_cols);
    ParallelFor(problem_.place_rows, kRowsOfTask, [&](size_t row) {
      for (size_t col = 0; col < problem_.place_cols; ++col)
        problem_.places[row * problem_.place_cols + col] = ReachOfPlace(CellsAt(row, col));
    });
  }

  // Each row has a sum of its own, so that the total does not depend on the number of threads.
  Errors ErrorsOf(const LineChoice& choice) const {
    constexpr double kRoundingOfDoubles = 1e-12;
    std::vector<Errors> of_rows(problem_.rows);
    ParallelFor(problem_.rows, kRowsOfTask, [&](size_t row) {
      for (size_t col = 0; col < problem_.cols; ++col) {
        const double value = problem_.values[row * problem_.cols + col];
        const double error =
            HoldOnLevels(CellsAt(choice.rows[row], choice.cols[col]), value, request_.levels())
                .error;
        if (error == 0) continue;
        of_rows[row].squared += error * error * full_scale_ * full_scale_;
        // Rounding to a level adds to the error, but is no fault of the cells.
        const double of_rounding = HoldOnLevels(kFlawlessPair, value, request_.levels()).error;
        of_rows[row].wrong += error > of_rounding + kRoundingOfDoubles;
      }
    });
    Errors errors;
    for (const Errors& of_row : of_rows) {
      errors.squared += of_row.squared;
      errors.wrong += of_row.wrong;
    }
    return errors;
  }

  // A matrix of zeros is one of bits, and its error is taken relative to one bit.
  double SquaredValues() const {
    double sum = 0;
    for (const double value : request_.matrix().values()) sum += value * value;
    return sum == 0 ? 1 : sum;
  }

  void DescribeLines(const LineChoice& choice, v1::MatrixConfiguration& configuration,
                     v1::MatrixMeasures& measures) const {
    measures.set_array(array_);
    measures.set_binary(binary_);
    measures.set_full_scale(full_scale_);
    configuration.set_array(array_);
    configuration.set_binary(binary_);
    configuration.set_full_scale(full_scale_);
    configuration.set_is_signed(is_signed_);
    configuration.set_level_count(request_.levels());
    if (!binary_) *configuration.mutable_values() = request_.matrix().values();
    for (const uint32_t row : choice.rows) measures.add_rows(room_.rows[row]);
    *configuration.mutable_rows() = measures.rows();
    for (const uint32_t col : choice.cols) {
      measures.add_cols(room_.cols[col * width()]);
      if (is_signed_) measures.add_negative_cols(room_.cols[col * width() + 1]);
      for (size_t i = 0; i < width(); ++i) configuration.add_cols(room_.cols[col * width() + i]);
    }
  }

  bool IsAssumed(size_t address, double level) const {
    if (binary_) return State(address, level > 0) == CellVerdict::kAssumed;
    return chip_.cells.IsAssumed(address, std::lerp(off_siemens_, on_siemens_, level));
  }

  // Returns the number of cells that rely on a state which is only assumed.
  uint64_t DescribeLevels(const LineChoice& choice, v1::MatrixConfiguration& configuration) const {
    configuration.mutable_levels()->Resize(static_cast<int>(problem_.values.size() * width()), 0);
    float* const levels = configuration.mutable_levels()->mutable_data();
    std::vector<uint64_t> assumed(problem_.rows);
    ParallelFor(problem_.rows, kRowsOfTask, [&](size_t row) {
      for (size_t col = 0; col < problem_.cols; ++col) {
        const size_t at = row * problem_.cols + col;
        // A bit is written as it is even to a cell that failed, since many heal.
        const Holding holding =
            HoldOnLevels(binary_ ? kFlawlessPair : CellsAt(choice.rows[row], choice.cols[col]),
                         problem_.values[at], request_.levels());
        for (size_t side = 0; side < width(); ++side) {
          const double level = side == 0 ? holding.added : holding.subtracted;
          levels[at * width() + side] = static_cast<float>(level);
          assumed[row] += IsAssumed(AddressOf(choice.rows[row], choice.cols[col], side), level);
        }
      }
    });
    return std::accumulate(assumed.begin(), assumed.end(), uint64_t{0});
  }

  const v1::PlaceMatrixRequest& request_;
  const PlacementChip& chip_;
  const CellLayout layout_;
  const double off_siemens_;
  const double on_siemens_;
  bool is_signed_ = false;
  bool binary_ = false;
  float full_scale_ = 1;
  size_t array_ = 0;
  FreeLines room_;  // A place is where one of these rows crosses width() of these columns.
  LineProblem problem_;
};

}  // namespace

absl::Status PlaceOnCrossbar(const v1::PlaceMatrixRequest& request, const PlacementChip& chip,
                             const Job& job, v1::Configuration& configuration,
                             v1::Mapping& mapping) {
  RETURN_IF_ERROR(CheckMatrix(request.matrix()));
  if (request.effort() != 0 && !(request.effort() >= 0.001 && request.effort() <= 1000))
    return Invalid("the effort is from 0.001 to 1000");
  if (request.levels() == 1 || request.levels() > limits::kLevels)
    return Invalid("the number of levels is from 2 to ", limits::kLevels, ", not ",
                   request.levels());
  return MatrixPlacer(request, chip).Run(job, configuration, mapping);
}

}  // namespace nanoate
