#include "model/circuit/bench.h"

#include <algorithm>
#include "absl/container/flat_hash_map.h"
#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "model/base/abandon.h"
#include "model/base/bits.h"
#include "model/base/file.h"
#include "model/base/limits.h"
#include "model/base/status.h"
#include "model/base/text.h"
#include "model/circuit/circuit_builder.h"

namespace nanoate {
namespace {

constexpr size_t kMostTableInputs = 16;

// A row for each value of the inputs for which `is_high` holds; the first input is its lowest bit.
template <typename IsHigh>
absl::StatusOr<Gate> TableGate(Gate gate, const IsHigh& is_high) {
  const size_t inputs = gate.inputs.size();
  if (inputs > kMostTableInputs)
    return Invalid("an XOR or a LUT has at most ", kMostTableInputs, " inputs");
  std::string row(inputs, '0');
  for (uint32_t value = 0; value < 1U << inputs; ++value) {
    for (size_t i = 0; i < inputs; ++i) row[i] = (value >> i & 1) != 0 ? '1' : '0';
    if (is_high(value)) gate.AddCube(row);
  }
  return gate;
}

absl::StatusOr<Gate> LookUpGate(const Gate& gate, absl::string_view hex) {
  if (!absl::ConsumePrefix(&hex, "0X") || hex.empty() ||
      !std::ranges::all_of(hex, absl::ascii_isxdigit))
    return Invalid("a LUT needs a table, such as 0x8");
  return TableGate(gate, [&](uint32_t value) {
    const char digit = value / 4 < hex.size() ? hex.rbegin()[value / 4] : '0';
    return ((digit <= '9' ? digit - '0' : digit - 'A' + 10) >> value % 4 & 1) != 0;
  });
}

absl::StatusOr<Gate> BenchGate(absl::string_view kind, Signal output,
                               const std::vector<Signal>& inputs) {
  if (kind == "VDD" || kind == "GND") return Gate::Constant(output, kind == "VDD");
  if (inputs.empty()) return Invalid(Quote(kind), " has no inputs");
  if (absl::ConsumePrefix(&kind, "LUT"))
    return LookUpGate({output, inputs}, absl::StripAsciiWhitespace(kind));
  if (kind == "XOR" || kind == "XNOR" || kind == "NXOR")
    return TableGate({output, inputs}, [&](uint32_t value) {
      return (std::popcount(value) % 2 == 1) == (kind == "XOR");
    });
  if (kind == "NOT" || kind == "BUF" || kind == "BUFF") {
    if (inputs.size() != 1) return Invalid(kind, " has one input");
    return Gate::Buffer(output, inputs[0], kind == "NOT");
  }
  if (kind != "AND" && kind != "NAND" && kind != "OR" && kind != "NOR")
    return Invalid("the gate ", Quote(kind),
                   " is not AND, NAND, OR, NOR, XOR, XNOR, NOT, BUFF, DFF or LUT");
  Gate gate = absl::EndsWith(kind, "AND") ? Gate::And(output, inputs) : Gate::Or(output, inputs);
  gate.inverted = gate.inverted != (kind[0] == 'N');
  return gate;
}

class BenchReader {
 public:
  explicit BenchReader(absl::string_view file) : file_(file), builder_(file) {}

  absl::Status TakeLine(absl::string_view text, size_t line) {
    line_ = line;
    const size_t equals = text.find('=');
    const absl::string_view call =
        equals == absl::string_view::npos ? text : text.substr(equals + 1);
    const size_t open = call.find('(');
    const std::string kind =
        absl::AsciiStrToUpper(absl::StripAsciiWhitespace(call.substr(0, open)));
    std::vector<absl::string_view> names;
    if (open != absl::string_view::npos) {
      if (call.back() != ')') return InvalidAt(file_, line, "the line does not end in \")\"");
      names = absl::StrSplit(call.substr(open + 1, call.size() - open - 2), ',');
    }
    // ABC's way to write a flip-flop that starts at 0: with four pins that do nothing.
    const auto is_ground = [](absl::string_view name) {
      return absl::StripAsciiWhitespace(name) == "gnd";
    };
    if (kind == "DFFRSE" && names.size() == 5 &&
        std::all_of(names.begin() + 1, names.end(), is_ground))
      names.resize(1);
    std::vector<Signal> signals;
    for (const absl::string_view name : names) {
      ASSIGN_OR_RETURN(signals.emplace_back(), SignalNamed(name));
    }
    if (equals == absl::string_view::npos) return TakePort(kind, signals);
    ASSIGN_OR_RETURN(const Signal output, SignalNamed(text.substr(0, equals)));
    if (signals.size() == 1 &&
        (kind == "DFF" || kind == "DFF0" || kind == "DFF1" || kind == "DFFRSE"))
      return builder_.AddLatch({.input = signals[0],
                                .output = output,
                                .initial = kind == "DFF" ? 2 : int{kind == "DFF1"}},
                               line);
    absl::StatusOr<Gate> gate = BenchGate(kind, output, signals);
    if (!gate.ok()) return InvalidAt(file_, line, gate.status().message());
    if ((cube_bytes_ += gate->cubes.size()) > limits::kCircuitBytes)
      return InvalidAt(file_, line, "the circuit is too large");
    return builder_.AddGate(*std::move(gate), line);
  }

  absl::StatusOr<Circuit> Finish() && {
    if (!has_output_) return InvalidAt(file_, 1, "the circuit has no OUTPUT");
    return std::move(builder_).Finish(FileStem(file_));
  }

 private:
  absl::StatusOr<Signal> SignalNamed(absl::string_view name) {
    name = absl::StripAsciiWhitespace(name);
    if (name.empty() || name.find_first_of(" \t()=") != absl::string_view::npos)
      return InvalidAt(file_, line_, Quote(name), " is not a name");
    if (signals_.size() > limits::kCircuitElements)
      return InvalidAt(file_, line_, "more than ", Grouped(limits::kCircuitElements), " signals");
    const auto [entry, is_new] = signals_.try_emplace(name);
    if (is_new) entry->second = builder_.Named(name, line_);
    return entry->second;
  }

  absl::Status TakePort(const std::string& kind, const std::vector<Signal>& signals) {
    if (signals.size() != 1 || (kind != "INPUT" && kind != "OUTPUT"))
      return InvalidAt(file_, line_, "expected INPUT(name), OUTPUT(name) or name = GATE(names)");
    if (kind == "INPUT") return builder_.AddInput(signals[0], line_);
    builder_.AddOutput(signals[0], line_);
    has_output_ = true;
    return absl::OkStatus();
  }

  const absl::string_view file_;
  CircuitBuilder builder_;
  absl::flat_hash_map<absl::string_view, Signal> signals_;
  size_t line_ = 0;
  size_t cube_bytes_ = 0;
  bool has_output_ = false;
};

}  // namespace

absl::StatusOr<Circuit> ReadBench(absl::string_view text, absl::string_view file) {
  BenchReader reader(file);
  size_t line = 0;
  for (absl::string_view row : absl::StrSplit(text, '\n')) {
    StopIfAbandoned();
    ++line;
    row = absl::StripAsciiWhitespace(row.substr(0, row.find('#')));
    if (!row.empty()) RETURN_IF_ERROR(reader.TakeLine(row, line));
  }
  return std::move(reader).Finish();
}

}  // namespace nanoate
