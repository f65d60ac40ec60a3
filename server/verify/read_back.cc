#include "server/verify/read_back.h"

#include <algorithm>
#include <cmath>

#include "absl/strings/str_format.h"
#include "model/base/text.h"

namespace nanoate {
namespace {

// The share by which an end of a cell's range may differ from its reading. Measured cells have a
// read noise of 0.2 to 12%.
constexpr double kSlackOfEnd = 0.1;
// Targets and ranges are stored as floats, so even a perfect chip is off by a rounding error.
constexpr double kErrorOfRounding = 1e-6;
// The most that the default maximum adds to the placement's own relative error.
constexpr double kMostMargin = 0.25;

}  // namespace

double SiemensOfReading(double ohms) {
  return ohms > 0 && std::isfinite(1 / ohms) ? 1 / ohms : std::nan("");
}

double SlackAtEnds(const CellRange& range, double target) {
  // A limit of the fabric is no estimate: the cell is proven to get beyond it.
  const double of_low = range.low_from == CellKnowledge::kLimit ? 0 : kSlackOfEnd;
  const double of_high = range.high_from == CellKnowledge::kLimit ? 0 : kSlackOfEnd;
  double slack = 0;
  for (const double sign : {-1.0, 1.0}) {
    const double taken = std::min(std::max(target, range.low * (1 + sign * of_low)),
                                  range.high * (1 + sign * of_high));
    slack = std::max(slack, std::abs(taken - range.Nearest(target)));
  }
  return slack;
}

v1::ReadBack ReadBackOf(const TrialSetting& setting, const SiemensOfCell& read,
                        const SiemensOfCell& allowed) {
  struct Part {
    double read = 0;
    double expected = 0;
    double doubt = 0;
    double allowed = 0;
  };
  const auto part_of = [&](const CellTarget& cell) {
    const CellRange& range = (*setting.cells)[cell.address];
    return Part{read(cell), range.Nearest(cell.siemens), range.doubt, allowed(cell)};
  };
  const auto square = [](double x) { return x * x; };

  // Sums of squares.
  double of_values = 0;
  double of_reading = 0;
  double of_placement = 0;
  double of_allowances = 0;
  ForEachHeldValue(setting.configuration, [&](const HeldValue& value) {
    const Part plus = part_of(value.added);
    const Part minus = value.subtracted ? part_of(*value.subtracted) : Part();
    const double held = value.ValueOf(plus.read, minus.read);
    of_values += square(value.wanted);
    of_reading += square((std::isnan(held) ? 0 : held) - value.wanted);
    of_placement += square(std::abs(value.ValueOf(plus.expected, minus.expected) - value.wanted) +
                           (plus.doubt + minus.doubt) * std::abs(value.scale));
    of_allowances += square((plus.allowed + minus.allowed) * value.scale);
  });

  const auto relative = [&](double sum) {
    return std::sqrt(sum / (of_values > 0 ? of_values : 1));
  };
  v1::ReadBack read_back;
  read_back.set_relative_error(relative(of_reading));
  // By the triangle inequality, a chip whose cells are all within their allowances passes. But a
  // wide tolerance must not let any values at all pass.
  const double placed = relative(of_placement);
  const double most_margin =
      HoldsBits(setting.configuration) ? HUGE_VAL : kMostMargin * std::max(1.0, placed);
  read_back.set_max_error(setting.writing.max_error.value_or(
      placed + std::min(relative(of_allowances), most_margin) + kErrorOfRounding));
  return read_back;
}

std::string FailureOfReadBack(const v1::ReadBack& read_back, const CellLayout& layout,
                              const std::vector<WrittenCell>& cells) {
  const auto unread = [](const WrittenCell& cell) {
    return std::isnan(SiemensOfReading(cell.ohms));
  };
  if (const auto first = std::ranges::find_if(cells, unread); first != cells.end()) {
    return absl::StrCat(Counted(std::ranges::count_if(cells, unread), "cell"),
                        " could not be read; the first is array,row,col ",
                        layout.Place(first->address));
  }
  if (read_back.relative_error() <= read_back.max_error()) return "";
  return absl::StrFormat(
      "the relative error that was read back is %.3g%%, and at most %.3g%% passes",
      100 * read_back.relative_error(), 100 * read_back.max_error());
}

}  // namespace nanoate
