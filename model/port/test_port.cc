#include "model/port/test_port.h"

#include <algorithm>

#include "model/base/message_file.h"
#include "model/base/random.h"
#include "model/base/text.h"
#include "model/fabric.h"
#include "model/port/mesh_access.h"
#include "model/port/pla_access.h"
#include "model/port/port_checks.h"
#include "model/port/register_access.h"

namespace nanoate {
namespace {

void AccessAnyStep(const v1::Step& step, RegisterAccess& access) {
  const v1::Fabric& fabric = access.registers().fabric();
  if (fabric.has_pla() && step.has_pla()) AccessPlaStep(step.pla(), access);
  if (fabric.has_pla() && step.has_configuration())
    AccessConfigurationStep(step.configuration(), access);
  if (fabric.has_mesh() && step.has_mesh())
    AccessMeshStep(step.mesh(), step.mesh().first_row(), step.mesh().row_count(), access);
}

// Compares so many bits from the IDCODE register, and expects the wrong value at the 1s of `wrong`.
// After its own 32 bits, the register gives back the bits of `echo`, which are shifted in.
void CompareIdcode(const RegisterSet& registers, size_t lanes, size_t positions, uint64_t wrong,
                   uint64_t echo, size_t delay, VisitScan visit) {
  const ScanFrame frame = registers.ReadFrame(positions, lanes);
  const auto framed = [&](uint64_t word) {
    std::string bits(WordBytes(frame.bits), '\0');
    ForEachBit(word, [&](int i) { SetBit(bits, frame.offset + i); });
    return bits;
  };
  Scan scan = frame.Blank();
  scan.is_canary = true;
  scan.compared = framed(LowBits(positions));
  // Each device between the tester and the chip holds the echo up for a cycle.
  const uint64_t echoed =
      delay < RegisterSet::kIdcodeBits ? echo << (RegisterSet::kIdcodeBits + delay) : 0;
  scan.expected = framed(((registers.idcode() | echoed) & LowBits(positions)) ^ wrong);
  if (echo != 0) scan.shifted_in.assign(WordBytes(frame.bits), '\0');
  ForEachBit(echo, [&](int i) { SetBit(scan.shifted_in, i); });
  if (wrong != 0) scan.must_fail = framed(wrong);
  // A reset would select IDCODE too, but would not put the other devices into BYPASS.
  visit(registers.InstructionScan(PortOp::kIdcode));
  visit(scan);
}

}  // namespace

absl::StatusOr<v1::Port> ParsePort(absl::string_view bytes, absl::string_view file) {
  v1::Port port;
  RETURN_IF_ERROR(ParseMessageFile(bytes, file, port));
  RETURN_IF_ERROR(At(file, WithPortDefaults(port).status()));
  return port;
}

absl::StatusOr<TestPort> TestPort::Of(const v1::Fabric& fabric, const v1::Port& port,
                                      bool parallel) {
  if (!fabric.has_pla() && !fabric.has_mesh()) {
    return Invalid("fabric ", Quote(fabric.name()), " is a ", Describe(fabric),
                   "; only a PLA array or a mesh has a test port");
  }
  absl::StatusOr<v1::Port> with_defaults = WithPortDefaults(port);
  RETURN_IF_ERROR(At("the port", with_defaults.status()));
  return TestPort(RegisterSet(fabric, *std::move(with_defaults), parallel));
}

size_t TestPort::RegisterBits(absl::string_view instruction) const {
  return registers_.chain(PortOpNamed(instruction).value_or(PortOp::kBypass)).bits();
}

absl::Status TestPort::CheckStep(const v1::Step& step) const {
  return CheckStepOnPort(registers_, step);
}

absl::Status TestPort::CheckConfiguration(const v1::Configuration& configuration) const {
  return CheckConfigurationOnPort(registers_, configuration);
}

void TestPort::Begin(VisitScan visit) const {
  visit(Scan{.kind = Scan::kReset});
  CompareIdcode(registers_, 1, RegisterSet::kIdcodeBits, 0, 0, 0, visit);
  if (registers_.lanes() == 1) return;
  PortScanMaker maker(registers_, visit);
  maker.Write(PortOp::kParallel, [](BitFieldWriter& fields) { fields.Number(1, 1); });
}

void TestPort::Canary(uint64_t key, VisitScan visit) const {
  const size_t lanes = registers_.lanes();
  const size_t positions = 2 * RegisterSet::kIdcodeBits;
  const size_t cycles = positions / lanes;
  // An eighth of the bits fail. That is enough to tell keys apart, and keeps the log short.
  Random random(key);
  uint64_t wrong = random.Next() & LowBits(positions);
  wrong &= random.Next();
  wrong &= random.Next();
  for (size_t lane = 0; lane < lanes; ++lane) {
    const size_t failing = random.Below(cycles);
    const size_t passing = (failing + 1) % cycles;
    wrong |= uint64_t{1} << (failing * lanes + lane);
    wrong &= ~(uint64_t{1} << (passing * lanes + lane));
  }
  // A log of captured bits has no compares to fail, so only the echo ties it to its patterns.
  const uint64_t echo = random.Next() & LowBits(RegisterSet::kIdcodeBits);
  const size_t delay = lanes == 1 ? completed().devices_before_size() : 0;
  CompareIdcode(registers_, lanes, positions, wrong, echo, delay, visit);
}

void TestPort::ScansOf(const v1::Step& step, absl::string_view expected, absl::string_view compared,
                       VisitScan visit) const {
  std::string mask(compared);
  mask.resize(step.observation_bytes(), compared.empty() ? '\xFF' : '\0');
  if (step.has_mesh()) KeepMeshReadings(registers_.fabric().mesh(), step.mesh(), mask);
  PortScanMaker maker(registers_, visit, expected, mask);
  AccessAnyStep(step, maker);
}

std::string TestPort::AnswerOf(const v1::Step& step,
                               absl::FunctionRef<std::string()> next_captured) const {
  std::string answer(step.observation_bytes(), '\0');
  PortAnswerCollector collector(registers_, next_captured, answer);
  AccessAnyStep(step, collector);
  if (step.has_mesh()) KeepMeshReadings(registers_.fabric().mesh(), step.mesh(), answer);
  return answer;
}

void TestPort::Load(const v1::Configuration& configuration, VisitScan visit) const {
  PortScanMaker maker(registers_, visit);
  if (registers_.fabric().has_mesh()) {
    AccessMeshLoad(configuration.mesh(), maker);
  } else {
    AccessPlaLoad(configuration.pla(), maker);
  }
}

uint64_t TestPort::CyclesOf(const v1::Step& step) const {
  PortCycleCounter counter(registers_);
  if (!step.has_mesh() || !registers_.fabric().has_mesh()) {
    AccessAnyStep(step, counter);
    return counter.cycles();
  }
  const uint64_t rows = registers_.fabric().mesh().rows();
  AccessMeshStep(step.mesh(), 0, rows, counter);
  const auto before = [&](uint64_t row) { return counter.cycles() * row / rows; };
  const uint64_t first_row = step.mesh().first_row();
  return before(first_row + step.mesh().row_count()) - before(first_row);
}

}  // namespace nanoate
