#include "model/crossbar/held_values.h"

#include "model/crossbar/cells.h"
#include "model/crossbar/logic.h"

namespace nanoate {
namespace {

// The conductance that a level of a matrix stands for.
double SiemensOfMatrixLevel(const v1::Crossbar& crossbar, double level) {
  const double off = 1 / crossbar.off_ohms();
  return off + level * (1 / crossbar.on_ohms() - off);
}

void VisitValuesOfMatrix(const v1::Crossbar& crossbar, const v1::MatrixConfiguration& matrix,
                         const std::function<void(const HeldValue&)>& visit) {
  const CellLayout layout(crossbar);
  const bool has_values = !matrix.values().empty();
  const int width = has_values && matrix.is_signed() ? 2 : 1;
  HeldValue held;
  held.zero_siemens = SiemensOfMatrixLevel(crossbar, 0);
  held.scale = (has_values ? matrix.full_scale() : 1) /
               (SiemensOfMatrixLevel(crossbar, 1) - held.zero_siemens);
  int cell = 0;
  for (const uint32_t row : matrix.rows()) {
    for (int col = 0; col < matrix.cols_size(); col += width, cell += width) {
      const auto target = [&](int side) {
        return CellTarget{
            static_cast<uint32_t>(layout.Address(matrix.array(), row, matrix.cols(col + side))),
            SiemensOfMatrixLevel(crossbar, matrix.levels(cell + side))};
      };
      held.wanted = has_values ? matrix.values(cell / width) : matrix.levels(cell);
      held.added = target(0);
      if (width == 2) held.subtracted = target(1);
      visit(held);
    }
  }
}

void VisitValuesOfTile(const CellLayout& layout, const v1::TileConfiguration& configured,
                       const std::function<void(const HeldValue&)>& visit) {
  const v1::Tile& tile = configured.tile();
  HeldValue held;
  int at = 0;
  for (const uint32_t row : tile.rows()) {
    const auto address = [&](uint32_t col) {
      return static_cast<uint32_t>(layout.Address(tile.array(), row, col));
    };
    for (int output = 0; output < tile.cols_size(); ++output, ++at) {
      held.wanted = configured.weights(at);
      held.scale = tile.scales(output);
      held.added = CellTarget{address(tile.cols(output)), configured.targets(at)};
      held.subtracted =
          CellTarget{address(tile.negative_cols(output)), configured.negative_targets(at)};
      visit(held);
    }
  }
}

}  // namespace

void ForEachHeldValue(const v1::Configuration& configuration,
                      const std::function<void(const HeldValue&)>& visit) {
  const v1::Crossbar& crossbar = configuration.fabric().crossbar();
  if (configuration.has_matrix()) VisitValuesOfMatrix(crossbar, configuration.matrix(), visit);
  for (const v1::TileConfiguration& tile : configuration.network().tiles())
    VisitValuesOfTile(CellLayout(crossbar), tile, visit);
}

std::vector<double> LevelsOf(const v1::Configuration& configuration) {
  const auto& of_network = configuration.network().level_siemens();
  std::vector<double> levels(of_network.begin(), of_network.end());
  const uint32_t count = configuration.matrix().level_count();
  for (uint32_t level = 0; level < count; ++level)
    levels.push_back(
        SiemensOfMatrixLevel(configuration.fabric().crossbar(), level / (count - 1.0)));
  return levels;
}

std::vector<uint32_t> CellsInUse(const v1::Configuration& configuration) {
  // On a map that proves nothing, every product line may reach an output. That is what we want
  // here, since a value that is written to a spare line of a circuit would turn that line on.
  if (!HoldsValues(configuration))
    return CellsThatMatter(configuration, DefectMap(configuration.fabric()));
  std::vector<uint32_t> addresses;
  ForEachHeldValue(configuration, [&](const HeldValue& held) {
    addresses.push_back(held.added.address);
    if (held.subtracted) addresses.push_back(held.subtracted->address);
  });
  return addresses;
}

}  // namespace nanoate
