#include "model/port/register_access.h"

namespace nanoate {
namespace {

// The bits of a scan that has these positions of the chip's chain, and 0s as its padding.
std::string InScanFrame(const ScanFrame& frame, absl::string_view chain, size_t positions) {
  std::string bits(WordBytes(frame.bits), '\0');
  CopyField(chain, 0, positions, bits, frame.offset);
  return bits;
}

// The first `end` bits of a register, taken from something that is laid out as an answer.
std::string InRegisterOrder(absl::string_view answer, const std::vector<ResponseWords>& readings,
                            size_t end) {
  std::string word(WordBytes(end), '\0');
  for (const ResponseWords& words : readings) {
    for (size_t i = 0; i < words.count; ++i) {
      CopyField(answer, 8 * (words.answer_byte + i * words.answer_stride), words.width, word,
                words.register_bit + i * words.width);
    }
  }
  return word;
}

}  // namespace

void PortCycleCounter::Write(PortOp op, Fill /*fill*/) {
  if (Switches(op)) cycles_ += registers().instruction_frame().Cycles();
  cycles_ += registers().WriteFrame(op, registers().lanes()).Cycles();
}

void PortCycleCounter::Read(PortOp op, size_t first, size_t end, Locate /*locate*/) {
  if (Switches(op)) cycles_ += registers().instruction_frame().Cycles();
  const size_t positions = registers().chain(op).Reach(first, end);
  cycles_ += registers().ReadFrame(positions, registers().lanes()).Cycles();
}

void PortScanMaker::Write(PortOp op, Fill fill) {
  if (Switches(op)) visit_(registers().InstructionScan(op));
  const RegisterChain& chain = registers().chain(op);
  std::string word(WordBytes(chain.bits()), '\0');
  BitFieldWriter fields(word);
  fill(fields);
  std::string placed = chain.ToPositions(std::move(word), chain.bits());
  chain.Invert(placed);

  // The register of PARALLEL is always reached through TDI.
  const ScanFrame frame =
      registers().WriteFrame(op, op == PortOp::kParallel ? 1 : registers().lanes());
  Scan scan = frame.Blank();
  scan.shifted_in = InScanFrame(frame, placed, chain.bits());
  visit_(scan);
}

void PortScanMaker::Read(PortOp op, size_t first, size_t end, Locate locate) {
  if (Switches(op)) visit_(registers().InstructionScan(op));
  const RegisterChain& chain = registers().chain(op);
  const size_t positions = chain.Reach(first, end);
  const ScanFrame frame = registers().ReadFrame(positions, registers().lanes());
  const std::vector<ResponseWords> readings = locate();
  const std::string mask = chain.ToPositions(InRegisterOrder(compared_, readings, end), positions);

  Scan scan = frame.Blank();
  if (mask.find_first_not_of('\0') != std::string::npos) {
    std::string levels = chain.ToPositions(InRegisterOrder(expected_, readings, end), positions);
    chain.Invert(levels);
    for (size_t at = 0; at < levels.size(); ++at) levels[at] &= mask[at];
    scan.compared = InScanFrame(frame, mask, positions);
    scan.expected = InScanFrame(frame, levels, positions);
  }
  visit_(scan);
}

void PortAnswerCollector::Read(PortOp op, size_t first, size_t end, Locate locate) {
  const RegisterChain& chain = registers().chain(op);
  const size_t positions = chain.Reach(first, end);
  const ScanFrame frame = registers().ReadFrame(positions, registers().lanes());
  std::string levels(WordBytes(positions), '\0');
  CopyField(next_captured_(), frame.offset, positions, levels, 0);
  chain.Invert(levels);
  const std::string word = chain.ToBits(std::move(levels), positions, end);
  for (const ResponseWords& words : locate()) {
    for (size_t i = 0; i < words.count; ++i) {
      CopyField(word, words.register_bit + i * words.width, words.width, answer_,
                8 * (words.answer_byte + i * words.answer_stride));
    }
  }
}

}  // namespace nanoate
