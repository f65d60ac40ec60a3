// A value is held by one cell, or, in a matrix with negative values, by the difference of two
// neighbours. Levels run from 0 for off to 1 for on. A cell that is proven in both states holds any
// level, one that is proven in one state holds that, and one that is proven in neither may hold
// anything.
#include "server/mapping/matrix/place.h"

#include <numeric>

#include "model/base/limits.h"
#include "model/base/reason.h"
#include "model/base/text.h"
#include "model/crossbar/cells.h"
#include "model/fabric.h"
#include "server/mapping/matrix/line_search.h"

namespace nanoate {
namespace {

// The levels that a cell can be given, and how far it may then be from its level.
struct Reach {
  double low;
  double high;
  double doubt;
};

constexpr uint8_t kNotOn = 1;
constexpr uint8_t kNotOff = 2;
constexpr int kFlawBits = 2;  // For each cell; the subtracted one has the upper two.
constexpr std::array<Reach, 4> kReachOfFlaw = {{{0, 1, 0}, {0, 0, 0}, {1, 1, 0}, {0.5, 0.5, 0.5}}};

// The best that a place can do for a value.
struct Holding {
  Holding(uint8_t flaw, double value, bool is_signed) {
    const Reach plus = kReachOfFlaw[flaw % (1 << kFlawBits)];
    const Reach minus = kReachOfFlaw[is_signed ? flaw >> kFlawBits : kNotOn];
    // One cell of a pair makes up for the other where it can.
    const double held = std::clamp(value, plus.low - minus.high, plus.high - minus.low);
    subtracted = std::max(minus.low, plus.low - held);
    added = held + subtracted;
    error = std::abs(value - held) + plus.doubt + minus.doubt;
  }

  double added;
  double subtracted;
  double error;
};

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
  MatrixPlacer(const v1::Matrix& matrix, const DefectMap& cells)
      : cells_(cells), layout_(cells.fabric.crossbar()) {
    const auto [lowest, highest] = std::ranges::minmax(matrix.values());
    is_signed_ = lowest < 0;
    binary_ =
        std::ranges::all_of(matrix.values(), [](float value) { return value == 0 || value == 1; });
    full_scale_ = binary_ ? 1 : std::max(highest, -lowest);
    problem_ = {.rows = matrix.rows(),
                .cols = matrix.cols(),
                .place_rows = layout_.rows,
                .place_cols = layout_.cols / width()};
    problem_.values.assign(matrix.values().begin(), matrix.values().end());
    for (float& value : problem_.values) value /= full_scale_;
    problem_.cost = [is_signed = is_signed_](uint8_t flaw, float value) {
      const double error = Holding(flaw, value, is_signed).error;
      return error * error;
    };
  }

  absl::Status Run(const v1::PlaceMatrixRequest& request, const Job& job,
                   v1::Configuration& configuration, v1::Mapping& mapping) {
    if (problem_.rows > problem_.place_rows || problem_.cols > problem_.place_cols) {
      return Misfit(
          "the matrix does not fit: it takes ", problem_.rows, " x ", problem_.cols * width(),
          " cells",
          is_signed_ ? ", with two columns for each of its own since it has negative values" : "",
          ", and an array has ", layout_.rows, " x ", layout_.cols);
    }
    if (request.array() >= layout_.arrays)
      return Invalid("the chip has ", Counted(layout_.arrays, "array"), ", counted from 0");
    array_ = request.has_array() ? request.array() : SoundestArray();
    FindFlaws();
    LineChoice unplaced{std::vector<uint32_t>(problem_.rows), std::vector<uint32_t>(problem_.cols)};
    std::iota(unplaced.rows.begin(), unplaced.rows.end(), 0);
    std::iota(unplaced.cols.begin(), unplaced.cols.end(), 0);
    ASSIGN_OR_RETURN(const LineChoice found,
                     SearchLines(problem_, request.effort() == 0 ? 1 : request.effort(), job));
    const Errors before = ErrorsOf(unplaced);
    const Errors after = std::min(ErrorsOf(found), before);
    Describe(after < before ? found : unplaced, *configuration.mutable_matrix(), mapping);
    v1::MatrixMeasures& measures = *mapping.mutable_matrix();
    measures.set_wrong_cells(after.wrong);
    measures.set_squared_error(after.squared);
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

  size_t width() const { return is_signed_ ? 2 : 1; }
  CellVerdict State(size_t address, bool on) const {
    return cells_.cell(layout_.Site(address, on));
  }
  uint8_t FlawOf(size_t address) const {
    return (IsReliedOn(State(address, true)) ? 0 : kNotOn) |
           (IsReliedOn(State(address, false)) ? 0 : kNotOff);
  }

  size_t SoundestArray() const {
    std::vector<size_t> flaws(layout_.arrays);
    for (size_t address = 0; layout_.arrays > 1 && address < layout_.cells(); ++address) {
      flaws[address / (layout_.rows * layout_.cols)] += std::popcount(FlawOf(address));
    }
    return std::ranges::min_element(flaws) - flaws.begin();
  }

  void FindFlaws() {
    for (size_t row = 0; row < problem_.place_rows; ++row) {
      for (size_t col = 0; col < problem_.place_cols; ++col) {
        const size_t address = layout_.Address(array_, row, col * width());
        problem_.flaws.push_back(FlawOf(address) |
                                 (is_signed_ ? FlawOf(address + 1) << kFlawBits : 0));
      }
    }
  }

  Errors ErrorsOf(const LineChoice& choice) const {
    Errors errors;
    const float* value = problem_.values.data();
    for (const uint32_t row : choice.rows) {
      for (const uint32_t col : choice.cols) {
        const uint8_t flaw = problem_.flaws[row * problem_.place_cols + col];
        const double error = flaw == LineProblem::kFlawless
                                 ? 0
                                 : Holding(flaw, *value, is_signed_).error * full_scale_;
        errors.squared += error * error;
        errors.wrong += error > 0;
        ++value;
      }
    }
    return errors;
  }

  void Describe(const LineChoice& choice, v1::MatrixConfiguration& configuration,
                v1::Mapping& mapping) const {
    v1::MatrixMeasures& measures = *mapping.mutable_matrix();
    measures.set_array(array_);
    measures.set_binary(binary_);
    measures.set_full_scale(full_scale_);
    measures.mutable_rows()->Add(choice.rows.begin(), choice.rows.end());
    configuration.set_array(array_);
    configuration.set_binary(binary_);
    *configuration.mutable_rows() = measures.rows();
    for (const uint32_t col : choice.cols) {
      measures.add_cols(col * width());
      if (is_signed_) measures.add_negative_cols(col * width() + 1);
      for (size_t i = 0; i < width(); ++i) configuration.add_cols(col * width() + i);
    }
    uint64_t assumed = 0;
    const auto add = [&](size_t address, double level) {
      configuration.add_levels(static_cast<float>(level));
      assumed += (level > 0 && State(address, true) == CellVerdict::kAssumed) ||
                 (level < 1 && State(address, false) == CellVerdict::kAssumed);
    };
    const float* value = problem_.values.data();
    for (const uint32_t row : choice.rows) {
      for (const uint32_t col : choice.cols) {
        // A bit is written as it is even to a cell that failed, since many heal.
        const uint8_t flaw =
            binary_ ? LineProblem::kFlawless : problem_.flaws[row * problem_.place_cols + col];
        const Holding holding(flaw, *value++, is_signed_);
        const size_t address = layout_.Address(array_, row, col * width());
        add(address, holding.added);
        if (is_signed_) add(address + 1, holding.subtracted);
      }
    }
    mapping.set_assumed(assumed);
    mapping.set_blocks_used(1);
  }

  const DefectMap& cells_;
  const CellLayout layout_;
  bool is_signed_ = false;
  bool binary_ = false;
  float full_scale_ = 1;
  size_t array_ = 0;
  LineProblem problem_;
};

}  // namespace

absl::Status PlaceOnCrossbar(const v1::PlaceMatrixRequest& request, const DefectMap& cells,
                             const Job& job, v1::Configuration& configuration,
                             v1::Mapping& mapping) {
  RETURN_IF_ERROR(CheckMatrix(request.matrix()));
  if (request.effort() != 0 && !(request.effort() >= 0.001 && request.effort() <= 1000))
    return Invalid("the effort is from 0.001 to 1000");
  return MatrixPlacer(request.matrix(), cells).Run(request, job, configuration, mapping);
}

}  // namespace nanoate
