#include "model/port/port_checks.h"

#include <algorithm>
#include <utility>
#include <vector>

#include "model/base/text.h"
#include "model/fabric.h"
#include "model/mesh/tile.h"
#include "model/pla/layout.h"

namespace nanoate {
namespace {

absl::Status CheckPlanesFit(const PlaLayout& layout, const v1::PlaProgram& program) {
  if (program.and_plane().size() == layout.products * layout.input_bytes() &&
      program.or_plane().size() == layout.products * layout.output_bytes()) {
    return absl::OkStatus();
  }
  return Invalid("a block's program has the wrong size for the fabric");
}

absl::Status CheckAnswerFits(const v1::Step& step, size_t bytes) {
  if (step.observation_bytes() == bytes) return absl::OkStatus();
  return Invalid("the step's observation_bytes is ", step.observation_bytes(),
                 ", but its readings take ", bytes);
}

absl::Status CheckProbesFit(const v1::PlaArray& pla, const v1::Step& step) {
  const PlaLayout layout(pla);
  std::vector<std::pair<uint64_t, uint64_t>> ranges;
  size_t bytes = 0;
  for (const v1::PlaProbe& probe : step.pla().probes()) {
    RETURN_IF_ERROR(CheckPlanesFit(layout, probe.program()));
    const uint64_t end = uint64_t{probe.first_block()} + probe.block_count();
    if (end > pla.blocks())
      return Invalid("a probe reaches block ", end - 1, ", but the chip has ", pla.blocks());
    if (probe.patterns().size() % layout.input_bytes() != 0)
      return Invalid("a probe's patterns have the wrong size for the fabric");
    if (probe.block_count() > 0) ranges.emplace_back(probe.first_block(), end);
    bytes += probe.patterns().size() / layout.input_bytes() * probe.block_count() *
             layout.output_bytes();
  }
  std::ranges::sort(ranges);
  for (size_t i = 1; i < ranges.size(); ++i) {
    if (ranges[i].first < ranges[i - 1].second)
      return Invalid("two probes of the step name block ", ranges[i].first);
  }
  return CheckAnswerFits(step, bytes);
}

absl::Status CheckEnoughSignals(const RegisterSet& registers, size_t count,
                                absl::string_view noun) {
  if (count <= registers.port().signals()) return absl::OkStatus();
  return Refused("the configuration needs ", Counted(count, noun), ", but the port has ",
                 Grouped(registers.port().signals()),
                 "; if the chip has more, say so with `signals` in a port file");
}

absl::Status CheckDriverFits(const RegisterSet& registers, const v1::PlaSignal& signal) {
  const v1::PlaArray& pla = registers.fabric().pla();
  if (signal.has_source())
    return CheckEnoughSignals(registers, size_t{signal.source()} + 1, "source");
  if (signal.output().block() < pla.blocks() && signal.output().line() < pla.outputs())
    return absl::OkStatus();
  return Invalid("the configuration reads line ", signal.output().line(), " of block ",
                 signal.output().block(), ", which the chip does not have");
}

absl::Status CheckWiringFits(const RegisterSet& registers,
                             const v1::PlaConfiguration& configuration, size_t sources) {
  const v1::PlaArray& pla = registers.fabric().pla();
  RETURN_IF_ERROR(CheckEnoughSignals(registers, sources, "source"));
  RETURN_IF_ERROR(CheckEnoughSignals(registers, configuration.sinks().size(), "sink"));
  for (const v1::PlaBlockConfiguration& block : configuration.blocks()) {
    if (block.block() >= pla.blocks() || std::cmp_not_equal(block.inputs_size(), pla.inputs()))
      return Invalid("block ", block.block(), " of the configuration does not suit the fabric");
    RETURN_IF_ERROR(CheckPlanesFit(PlaLayout(pla), block.program()));
    for (const v1::PlaSignal& input : block.inputs())
      RETURN_IF_ERROR(CheckDriverFits(registers, input));
  }
  for (const v1::PlaSignal& sink : configuration.sinks())
    RETURN_IF_ERROR(CheckDriverFits(registers, sink));
  return absl::OkStatus();
}

absl::Status CheckVectorsFit(const RegisterSet& registers, const v1::Step& step) {
  const v1::ConfigurationStep& work = step.configuration();
  RETURN_IF_ERROR(CheckWiringFits(registers, work.configuration(), work.sources()));
  if (work.sources() == 0 || work.vectors().size() % WordBytes(work.sources()) != 0)
    return Invalid("the step's vectors do not suit its number of sources");
  return CheckAnswerFits(step, work.vectors().size() / WordBytes(work.sources()) *
                                   WordBytes(work.configuration().sinks().size()));
}

absl::Status CheckNeedsNoComparator(const v1::MeshProgram& program) {
  const v1::NanoblockProgram& nanoblock = program.nanoblock();
  if (nanoblock.reader() != v1::READER_COMPARATOR && nanoblock.direct_west().empty() &&
      nanoblock.direct_north().empty()) {
    return absl::OkStatus();
  }
  return Refused(
      "the test port has no comparator and no direct inputs; use a strategy other than "
      "'comparator'");
}

absl::Status CheckTileFits(const v1::Mesh& mesh, const v1::Step& step) {
  const v1::MeshStep& work = step.mesh();
  for (const v1::MeshProgram& program : work.programs())
    RETURN_IF_ERROR(CheckNeedsNoComparator(program));
  RETURN_IF_ERROR(Tile::Unpack(work, static_cast<int>(mesh.wires())).status());
  if (work.west_inputs().size() != work.tile_rows() * WordBytes(mesh.wires()) ||
      work.north_inputs().size() != work.tile_cols() * WordBytes(mesh.wires())) {
    return Invalid("the step's inputs have the wrong size for its tile");
  }
  if (work.row_count() == 0 || uint64_t{work.first_row()} + work.row_count() > mesh.rows())
    return Invalid("the step's band of rows does not lie within the mesh");
  return CheckAnswerFits(step, MeshObservationLayout(mesh, work.first_row(), work.row_count()).end);
}

absl::Status CheckMeshBlocksFit(const v1::Mesh& mesh, const v1::MeshConfiguration& configuration) {
  for (const v1::MeshBlockConfiguration& block : configuration.blocks()) {
    if (block.row() >= mesh.rows() || block.col() >= mesh.cols() ||
        block.program().has_nanoblock() != ((block.row() + block.col()) % 2 == 0)) {
      return Invalid("block (", block.row(), ", ", block.col(),
                     ") of the configuration does not suit the fabric");
    }
    RETURN_IF_ERROR(CheckNeedsNoComparator(block.program()));
    RETURN_IF_ERROR(MeshBlock::Unpack(block.program(), static_cast<int>(mesh.wires())).status());
  }
  return absl::OkStatus();
}

}  // namespace

absl::Status CheckStepOnPort(const RegisterSet& registers, const v1::Step& step) {
  const v1::Fabric& fabric = registers.fabric();
  if (fabric.has_pla() && step.has_pla()) return CheckProbesFit(fabric.pla(), step);
  if (fabric.has_pla() && step.has_configuration()) return CheckVectorsFit(registers, step);
  if (fabric.has_mesh() && step.has_mesh()) return CheckTileFits(fabric.mesh(), step);
  return Refused("the test port of a ", Describe(fabric), " cannot carry out this kind of step");
}

absl::Status CheckConfigurationOnPort(const RegisterSet& registers,
                                      const v1::Configuration& configuration) {
  const v1::Fabric& fabric = registers.fabric();
  if (fabric.has_pla() && configuration.has_pla()) {
    return CheckWiringFits(registers, configuration.pla(),
                           configuration.interface().sources().size());
  }
  if (fabric.has_mesh() && configuration.has_mesh())
    return CheckMeshBlocksFit(fabric.mesh(), configuration.mesh());
  return Refused("the configuration is not for a ", Describe(fabric));
}

}  // namespace nanoate
