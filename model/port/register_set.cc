#include "model/port/register_set.h"

#include <algorithm>
#include <bit>
#include <numeric>
#include <utility>

namespace nanoate {
namespace {

// W(n) of docs/test-port.md.
size_t BitsToWrite(uint64_t number) { return std::bit_width(number); }

size_t InstructionBitsOf(const google::protobuf::RepeatedField<uint32_t>& devices) {
  return std::accumulate(devices.begin(), devices.end(), size_t{0});
}

uint64_t PortCodeOfDrive(int drive) {
  if (drive == v1::DRIVE_PULL_DOWN) return 1;
  if (drive == v1::DRIVE_PULL_UP) return 2;
  return drive == v1::DRIVE_INPUT ? 3 : 0;
}

uint64_t PortCodeOfReader(v1::Reader reader) {
  if (reader == v1::READER_AND) return 1;
  return reader == v1::READER_OR ? 2 : 0;
}

}  // namespace

RegisterSet::RegisterSet(v1::Fabric fabric, v1::Port port, bool parallel)
    : fabric_(std::move(fabric)),
      port_(std::move(port)),
      lanes_(parallel ? port_.parallel_chains() : 1),
      idcode_(std::stoul(port_.idcode(), nullptr, 16)) {
  // The bits that are shifted first travel farthest, so they end up in the devices after the chip.
  const size_t offset = InstructionBitsOf(port_.devices_after());
  const size_t own = port_.instruction_bits();
  const size_t bits = offset + own + InstructionBitsOf(port_.devices_before());
  instruction_frame_ = {.kind = Scan::kInstruction, .bits = bits, .offset = offset};

  for (size_t i = 0; i < kPortOpNames.size(); ++i) {
    const std::string name = kPortOpNames[i];
    const auto layout = port_.chains().find(name);
    chains_.emplace_back(BitsOf(static_cast<PortOp>(i)),
                         layout == port_.chains().end() ? v1::ChainLayout() : layout->second);

    const std::string& code = port_.instructions().at(name);
    std::string& word = instruction_words_.emplace_back(WordBytes(bits), '\0');
    for (size_t bit = 0; bit < bits; ++bit) {
      const bool of_chip = bit >= offset && bit < offset + own;
      if (!of_chip || code[own - 1 - (bit - offset)] == '1') SetBit(word, bit);
    }
  }
}

size_t RegisterSet::BitsOf(PortOp op) const {
  if (op == PortOp::kIdcode) return kIdcodeBits;
  if (fabric_.has_mesh()) {
    const v1::Mesh& mesh = fabric_.mesh();
    const size_t k = mesh.wires();
    const size_t edges = k * (mesh.rows() + mesh.cols());
    if (op == PortOp::kSelect) return 4 * select_width();
    if (op == PortOp::kProgram) return 4 * k * k;
    if (op == PortOp::kPattern) return edges;
    if (op == PortOp::kResponse) return CeilDiv(mesh.rows() * mesh.cols(), 2) + edges;
    return 1;
  }
  const v1::PlaArray& pla = fabric_.pla();
  if (op == PortOp::kSelect) return 2 * select_width();
  if (op == PortOp::kProgram) return 2 * row_width() + pla.inputs() + pla.outputs();
  if (op == PortOp::kPattern) return pla.inputs();
  if (op == PortOp::kResponse) return pla.blocks() * pla.outputs();
  if (op == PortOp::kRoute) return 1 + target_width() + driver_bits();
  if (op == PortOp::kSources || op == PortOp::kSinks) return port_.signals();
  return 1;
}

Scan RegisterSet::InstructionScan(PortOp op) const {
  Scan scan = instruction_frame_.Blank();
  scan.shifted_in = instruction_words_[static_cast<size_t>(op)];
  return scan;
}

ScanFrame RegisterSet::WriteFrame(PortOp op, size_t lanes) const {
  const size_t own = chain(op).bits();
  if (lanes > 1) {
    // The padding goes first, so that it falls out of the register's far end.
    const size_t bits = CeilDiv(own, lanes) * lanes;
    return {.bits = bits, .chains = lanes, .offset = bits - own};
  }
  const size_t after = port_.devices_after().size();
  return {.bits = after + own + port_.devices_before().size(), .offset = after};
}

ScanFrame RegisterSet::ReadFrame(size_t positions, size_t lanes) const {
  if (lanes > 1) return {.bits = CeilDiv(positions, lanes) * lanes, .chains = lanes};
  // The devices before the chip do not lie between it and TDO, so they delay nothing.
  const size_t after = port_.devices_after().size();
  return {.bits = after + positions, .offset = after};
}

size_t RegisterSet::select_width() const {
  return BitsToWrite(fabric_.has_mesh() ? std::max(fabric_.mesh().rows(), fabric_.mesh().cols())
                                        : fabric_.pla().blocks());
}

size_t RegisterSet::row_width() const { return BitsToWrite(fabric_.pla().products()); }

size_t RegisterSet::target_width() const {
  return BitsToWrite(std::max(fabric_.pla().inputs(), port_.signals()));
}

size_t RegisterSet::number_width() const {
  return BitsToWrite(std::max<uint64_t>(fabric_.pla().blocks(), port_.signals()));
}

size_t RegisterSet::line_width() const { return BitsToWrite(fabric_.pla().outputs()); }

size_t RegisterSet::driver_bits() const { return 2 + 1 + number_width() + line_width(); }

void RegisterSet::WriteDriver(const v1::PlaSignal& signal, BitFieldWriter& fields) const {
  fields.Number(signal.has_source() ? 1 : signal.has_output() ? 2 : 0, 2);
  // The level 1 is the level 0, inverted.
  fields.Number(signal.inverted() != signal.constant() ? 1 : 0, 1);
  fields.Number(signal.has_source() ? signal.source() : signal.output().block(), number_width());
  fields.Number(signal.output().line(), line_width());
}

std::string RegisterSet::MeshProgramBits(const v1::MeshProgram& program) const {
  const size_t k = fabric_.mesh().wires();
  std::string word(WordBytes(4 * k * k), '\0');
  BitFieldWriter fields(word);
  if (program.has_nanoblock()) {
    const v1::NanoblockProgram& nanoblock = program.nanoblock();
    for (const int drive : nanoblock.horizontal()) fields.Number(PortCodeOfDrive(drive), 2);
    for (const int drive : nanoblock.vertical()) fields.Number(PortCodeOfDrive(drive), 2);
    for (size_t h = 0; h < k; ++h) fields.Word(nanoblock.crosspoints(), h, k);
    fields.Number(PortCodeOfReader(nanoblock.reader()), 2);
  } else {
    for (size_t h = 0; h < 2 * k; ++h) fields.Word(program.switchblock().crosspoints(), h, 2 * k);
  }
  return word;
}

}  // namespace nanoate
