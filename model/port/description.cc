#include "model/port/description.h"

#include <algorithm>
#include <map>
#include <string>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/str_join.h"
#include "absl/strings/strip.h"
#include "model/base/limits.h"
#include "model/base/text.h"

namespace nanoate {
namespace {

constexpr uint32_t kReferenceInstructionBits = 5;
constexpr char kReferenceIdcode[] = "0A7E0001";
constexpr double kReferenceClockHz = 10e6;
constexpr uint32_t kReferenceSignals = 1024;

absl::Status CheckPortNumber(absl::string_view field, uint64_t value, uint64_t least,
                             uint64_t most) {
  if (value >= least && value <= most) return absl::OkStatus();
  return Invalid(field, " is ", Grouped(value), ", but must be from ", Grouped(least), " to ",
                 Grouped(most));
}

bool HasOnlyBinaryDigits(absl::string_view text) {
  return text.find_first_not_of("01") == absl::string_view::npos;
}

absl::Status UnknownPortOp(absl::string_view field, absl::string_view name) {
  return Invalid(field, " has the unknown instruction ", Quote(name), "; expected ",
                 absl::StrJoin(kPortOpNames, ", "));
}

std::string ReferenceCodeOf(PortOp op, size_t bits) {
  const uint64_t number = op == PortOp::kBypass ? ~uint64_t{0} : static_cast<uint64_t>(op) + 1;
  std::string code;
  for (size_t i = bits; i-- > 0;) code += (number >> i & 1) != 0 ? '1' : '0';
  return code;
}

absl::Status CompleteInstructionCodes(v1::Port& port) {
  if (port.instruction_bits() == 0) port.set_instruction_bits(kReferenceInstructionBits);
  const size_t bits = port.instruction_bits();
  RETURN_IF_ERROR(CheckPortNumber("instruction_bits", bits, 4, 32));
  for (const auto& entry : port.instructions()) {
    if (!PortOpNamed(entry.first)) return UnknownPortOp("instructions", entry.first);
  }
  std::map<std::string, std::string> owners;  // By code.
  for (size_t i = 0; i < kPortOpNames.size(); ++i) {
    const auto op = static_cast<PortOp>(i);
    const std::string name = kPortOpNames[i];
    const std::string field = "instructions." + name;
    const bool given = port.instructions().count(name) != 0;
    std::string& code = (*port.mutable_instructions())[name];
    if (!given) code = ReferenceCodeOf(op, bits);
    if (code.size() != bits || !HasOnlyBinaryDigits(code)) {
      return Invalid(field, " is ", Quote(code), ", but must be ", bits,
                     " digits of 0 and 1, as instruction_bits says");
    }
    const bool all_ones = code == ReferenceCodeOf(PortOp::kBypass, bits);
    if (op == PortOp::kBypass && !all_ones)
      return Invalid(field, " is ", code, ", but IEEE 1149.1 requires all 1s");
    if (op != PortOp::kBypass && all_ones)
      return Invalid(field, " is all 1s, which IEEE 1149.1 keeps for BYPASS");
    const auto [owner, fresh] = owners.try_emplace(code, field);
    if (!fresh) {
      return Invalid(owner->second, " and ", field, " both have the code ", code,
                     "; an instruction that is left out keeps its reference code");
    }
  }
  return absl::OkStatus();
}

absl::Status CompleteIdcode(v1::Port& port) {
  constexpr size_t kDigits = 8;
  if (port.idcode().empty()) port.set_idcode(kReferenceIdcode);
  const std::string upper = absl::AsciiStrToUpper(port.idcode());
  const std::string digits(absl::StripPrefix(upper, "0X"));
  if (digits.empty() || digits.size() > kDigits ||
      digits.find_first_not_of("0123456789ABCDEF") != std::string::npos) {
    return Invalid("idcode is ", Quote(port.idcode()), ", but must be up to 8 hexadecimal digits");
  }
  if (std::stoul(digits, nullptr, 16) % 2 == 0)
    return Invalid("idcode is ", digits, ", but IEEE 1149.1 requires its lowest bit to be 1");
  port.set_idcode(std::string(kDigits - digits.size(), '0') + digits);
  return absl::OkStatus();
}

absl::Status CheckChainLayout(const std::string& name, const v1::ChainLayout& layout) {
  const std::optional<PortOp> op = PortOpNamed(name);
  if (!op) return UnknownPortOp("chains", name);
  const std::string field = "chains." + name;
  if (*op == PortOp::kIdcode || *op == PortOp::kSample || *op == PortOp::kExtest ||
      *op == PortOp::kBypass) {
    return Invalid(field, " is not allowed, since IEEE 1149.1 defines that register");
  }
  const size_t period = layout.order().size();
  RETURN_IF_ERROR(
      CheckPortNumber("the length of " + field + ".order", period, 0, limits::kPortLayoutPeriod));
  RETURN_IF_ERROR(CheckPortNumber("the length of " + field + ".inverted", layout.inverted().size(),
                                  0, limits::kPortLayoutPeriod));
  std::vector<bool> seen(period);
  for (const uint32_t entry : layout.order()) {
    if (entry >= period || seen[entry]) {
      return Invalid(field, ".order is not a permutation of 0 to ", period - 1, ": it has ", entry,
                     entry < period ? " twice" : "");
    }
    seen[entry] = true;
  }
  if (HasOnlyBinaryDigits(layout.inverted())) return absl::OkStatus();
  return Invalid(field, ".inverted is ", Quote(layout.inverted()), ", but may have only 0s and 1s");
}

absl::Status CheckOtherDevices(absl::string_view field,
                               const google::protobuf::RepeatedField<uint32_t>& devices) {
  RETURN_IF_ERROR(CheckPortNumber(absl::StrCat("the length of ", field), devices.size(), 0,
                                  limits::kOtherJtagDevices));
  for (int i = 0; i < devices.size(); ++i) {
    RETURN_IF_ERROR(CheckPortNumber(absl::StrCat(field, "[", i, "]"), devices[i], 2,
                                    limits::kOtherInstructionBits));
  }
  return absl::OkStatus();
}

}  // namespace

std::optional<PortOp> PortOpNamed(absl::string_view name) {
  for (size_t i = 0; i < kPortOpNames.size(); ++i) {
    if (name == kPortOpNames[i]) return static_cast<PortOp>(i);
  }
  return std::nullopt;
}

absl::StatusOr<v1::Port> WithPortDefaults(v1::Port port) {
  if (!port.name().empty()) RETURN_IF_ERROR(CheckName("port", port.name()));
  RETURN_IF_ERROR(CompleteInstructionCodes(port));
  RETURN_IF_ERROR(CompleteIdcode(port));
  for (const auto& entry : port.chains())
    RETURN_IF_ERROR(CheckChainLayout(entry.first, entry.second));
  RETURN_IF_ERROR(CheckOtherDevices("devices_before", port.devices_before()));
  RETURN_IF_ERROR(CheckOtherDevices("devices_after", port.devices_after()));

  if (port.parallel_chains() == 0) port.set_parallel_chains(1);
  if (port.signals() == 0) port.set_signals(kReferenceSignals);
  if (port.clock_hz() == 0) port.set_clock_hz(kReferenceClockHz);
  RETURN_IF_ERROR(
      CheckPortNumber("parallel_chains", port.parallel_chains(), 1, limits::kParallelChains));
  RETURN_IF_ERROR(CheckPortNumber("signals", port.signals(), 1, limits::kPortSignals));
  // The test is written this way round so that NaN fails it.
  if (!(port.clock_hz() >= 1 && port.clock_hz() <= 1e9))
    return Invalid("clock_hz is ", port.clock_hz(), ", but must be from 1 to 1e9");
  return port;
}

}  // namespace nanoate
