#include "model/port/bitstream.h"

#include <vector>

#include "model/pla/layout.h"

namespace nanoate {
namespace {

std::string PlaBitstream(const v1::PlaConfiguration& configuration, const RegisterSet& registers) {
  const PlaLayout layout(registers.fabric().pla());
  const size_t blocks = registers.fabric().pla().blocks();
  std::vector<const v1::PlaBlockConfiguration*> in_use(blocks);
  for (const v1::PlaBlockConfiguration& block : configuration.blocks())
    in_use[block.block()] = &block;

  const size_t routes = blocks * layout.inputs + registers.port().signals();
  std::string bits(WordBytes(blocks * layout.crosspoints() + routes * registers.driver_bits()),
                   '\0');
  BitFieldWriter fields(bits);
  for (const v1::PlaBlockConfiguration& block : configuration.blocks()) {
    fields.MoveTo(block.block() * layout.crosspoints());
    for (size_t p = 0; p < layout.products; ++p) {
      fields.Word(block.program().and_plane(), p, layout.inputs);
      fields.Word(block.program().or_plane(), p, layout.outputs);
    }
  }

  v1::PlaSignal high;
  high.set_constant(true);
  fields.MoveTo(blocks * layout.crosspoints());
  for (const v1::PlaBlockConfiguration* block : in_use) {
    for (size_t line = 0; line < layout.inputs; ++line)
      registers.WriteDriver(block == nullptr ? high : block->inputs(static_cast<int>(line)),
                            fields);
  }
  for (const v1::PlaSignal& sink : configuration.sinks()) registers.WriteDriver(sink, fields);
  return bits;
}

std::string MeshBitstream(const v1::MeshConfiguration& configuration,
                          const RegisterSet& registers) {
  const v1::Mesh& mesh = registers.fabric().mesh();
  const size_t of_block = registers.chain(PortOp::kProgram).bits();
  std::string bits(WordBytes(mesh.rows() * mesh.cols() * of_block), '\0');
  for (const v1::MeshBlockConfiguration& block : configuration.blocks()) {
    CopyField(registers.MeshProgramBits(block.program()), 0, of_block, bits,
              (block.row() * mesh.cols() + block.col()) * of_block);
  }
  return bits;
}

}  // namespace

std::string Bitstream(const v1::Configuration& configuration, const TestPort& port) {
  const RegisterSet& registers = port.registers();
  return registers.fabric().has_mesh() ? MeshBitstream(configuration.mesh(), registers)
                                       : PlaBitstream(configuration.pla(), registers);
}

}  // namespace nanoate
