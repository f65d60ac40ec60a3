#include "model/port/flawless.h"

#include <algorithm>
#include <stdexcept>
#include <utility>
#include <vector>

#include "model/mesh/tile.h"
#include "model/pla/block.h"

namespace nanoate {
namespace {

// All blocks of a probe answer alike, so only one is evaluated.
std::string FlawlessPlaAnswer(const PlaLayout& layout, const v1::PlaStep& step) {
  std::string answer;
  std::vector<std::pair<LineSet, LineSet>> terms;  // The product lines that reach an output.
  for (const v1::PlaProbe& probe : step.probes()) {
    terms.clear();
    for (size_t p = 0; p < layout.products; ++p) {
      const LineSet outputs = LineSet::Unpack(probe.program().or_plane(), p, layout.outputs);
      if (outputs.empty()) continue;
      terms.emplace_back(LineSet::Unpack(probe.program().and_plane(), p, layout.inputs), outputs);
    }
    std::string of_block;
    for (const LineSet& pattern : LineSet::UnpackAll(probe.patterns(), layout.inputs)) {
      LineSet high;
      for (const auto& [inputs, outputs] : terms) {
        if (inputs.Within(pattern)) high |= outputs;
      }
      high.Pack(layout.outputs, of_block);
    }
    for (size_t block = 0; block < probe.block_count(); ++block) answer += of_block;
  }
  return answer;
}

// Evaluates the mesh row after row. Once a band of tiles passes south just what it got from the
// north, all later bands must behave as it did, and are copied.
std::string FlawlessMeshAnswer(const v1::Mesh& mesh, const v1::MeshStep& step) {
  const int k = static_cast<int>(mesh.wires());
  const Tile tile = Tile::Unpack(step, k).value();
  const size_t period = step.tile_rows();
  const size_t row_bytes = MeshObservationLayout(mesh, 0, 1).row_bytes;
  const size_t end_row = size_t{step.first_row()} + step.row_count();
  std::string readers(end_row * row_bytes, '\0');
  std::vector<Wires> east(end_row);
  std::vector<Wires> south(mesh.cols());
  for (size_t col = 0; col < south.size(); ++col)
    south[col] = UnpackWord(step.north_inputs(), col % step.tile_cols(), k);

  std::vector<Wires> above_band;
  for (size_t row = 0; row < end_row;) {
    if (row % period == 0 && row + period <= end_row && std::exchange(above_band, south) == south) {
      std::copy_n(readers.data() + (row - period) * row_bytes, period * row_bytes,
                  readers.data() + row * row_bytes);
      std::copy_n(east.data() + (row - period), period, east.data() + row);
      row += period;
      continue;
    }
    Wires west = UnpackWord(step.west_inputs(), row % period, k);
    for (size_t col = 0; col < south.size(); ++col) {
      const MeshBlock& block = tile.block(tile.Position(row, col));
      const Outputs out = block.Evaluate(west, south[col]);
      if (ReadBit(k, block.nanoblock, west, south[col], out, false))
        SetBit(readers, 8 * row * row_bytes + col / 2);
      west = out.east;
      south[col] = out.south;
    }
    east[row++] = west;
  }

  std::string answer = readers.substr(step.first_row() * row_bytes);
  for (size_t row = step.first_row(); row < end_row; ++row) PackWord(east[row], k, answer);
  if (end_row == mesh.rows()) {
    for (const Wires word : south) PackWord(word, k, answer);
  }
  return answer;
}

}  // namespace

std::string FlawlessAnswer(const v1::Fabric& fabric, const v1::Step& step) {
  if (step.has_pla()) return FlawlessPlaAnswer(PlaLayout(fabric.pla()), step.pla());
  if (step.has_mesh()) return FlawlessMeshAnswer(fabric.mesh(), step.mesh());
  throw std::invalid_argument("only a PlaStep or a MeshStep has a flawless answer");
}

}  // namespace nanoate
