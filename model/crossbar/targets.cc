#include "model/crossbar/targets.h"

#include <charconv>

#include "model/crossbar/logic.h"
#include "model/fabric.h"
#include "model/tables/npy.h"

namespace nanoate {
namespace {

std::vector<float> TargetsOf(const v1::Configuration& configuration) {
  if (!configuration.has_matrix()) {
    const std::vector<bool> on = CellStatesOf(configuration);
    return {on.begin(), on.end()};
  }
  const v1::Crossbar& crossbar = configuration.fabric().crossbar();
  const CellLayout layout(crossbar);
  const v1::MatrixConfiguration& matrix = configuration.matrix();
  const double off = matrix.binary() ? 0 : 1 / crossbar.off_ohms();
  const double on = matrix.binary() ? 1 : 1 / crossbar.on_ohms();
  std::vector<float> targets(layout.cells(), static_cast<float>(off));
  const float* level = matrix.levels().data();
  for (const uint32_t row : matrix.rows()) {
    for (const uint32_t col : matrix.cols()) {
      targets[layout.Address(matrix.array(), row, col)] =
          static_cast<float>(off + *level++ * (on - off));
    }
  }
  return targets;
}

}  // namespace

absl::StatusOr<std::string> CellTargets(const v1::Configuration& configuration,
                                        absl::string_view ending) {
  RETURN_IF_ERROR(
      CheckIsCrossbar(configuration.fabric(), absl::StrCat("has cells to write as ", ending)));
  const CellLayout layout(configuration.fabric().crossbar());
  const std::vector<float> targets = TargetsOf(configuration);
  if (ending == ".npy") {
    return NpyHeader({layout.arrays * layout.rows, layout.cols})
        .append(reinterpret_cast<const char*>(targets.data()), targets.size() * sizeof(float));
  }
  std::string text;
  for (size_t cell = 0; cell < targets.size(); ++cell) {
    std::array<char, 32> number{};
    text.append(number.data(), std::to_chars(number.data(), &number.back(), targets[cell]).ptr);
    text += (cell + 1) % layout.cols == 0 ? '\n' : ',';
  }
  return text;
}

}  // namespace nanoate
