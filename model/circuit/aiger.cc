#include "model/circuit/aiger.h"

#include <algorithm>
#include <array>
#include "absl/container/flat_hash_map.h"
#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "model/base/file.h"
#include "model/base/limits.h"
#include "model/base/status.h"
#include "model/base/text.h"
#include "model/circuit/circuit_builder.h"

namespace nanoate {
namespace {

// A literal is twice its variable, plus 1 if it is inverted. Variable 0 is the constant 0.
struct AigerEntry {
  std::vector<uint32_t> literals;
  size_t line = 0;
  std::string name;
};

struct AigerFile {
  uint32_t variables = 0;
  std::vector<AigerEntry> inputs;
  std::vector<AigerEntry> latches;  // Its own literal, the next state, and the first value.
  std::vector<AigerEntry> outputs;
  std::vector<AigerEntry> ands;
};

class AigerParser {
 public:
  AigerParser(absl::string_view bytes, absl::string_view file) : rest_(bytes), file_(file) {}

  absl::StatusOr<AigerFile> Parse() && {
    enum Count { kVariables, kInputs, kLatches, kOutputs, kAnds, kBad, kConstraints, kCounts = 9 };
    const bool binary = absl::ConsumePrefix(&rest_, "aig");
    if (!binary && !absl::ConsumePrefix(&rest_, "aag"))
      return Error("an AIGER file begins with \"aig\" or \"aag\"");
    ASSIGN_OR_RETURN(std::vector<uint32_t> counts,
                     TakeNumbers(5, kCounts, limits::kCircuitElements));
    counts.resize(kCounts);
    if (std::any_of(counts.begin() + kConstraints, counts.end(),
                    [](uint32_t count) { return count > 0; }))
      return Error(
          "constraints, justice and fairness are for model checkers, and cannot go onto a chip");
    aiger_.variables = counts[kVariables];
    if (counts[kInputs] + counts[kLatches] + counts[kAnds] > aiger_.variables)
      return Error("the header has too few variables");

    uint32_t implied = 0;  // The binary form leaves out the literal that an entry defines.
    while (aiger_.inputs.size() < counts[kInputs]) {
      if (binary) aiger_.inputs.push_back({{implied += 2}, line_});
      if (!binary) RETURN_IF_ERROR(TakeEntry(1, 1, aiger_.inputs));
    }
    while (aiger_.latches.size() < counts[kLatches]) {
      RETURN_IF_ERROR(binary ? TakeEntry(1, 2, aiger_.latches) : TakeEntry(2, 3, aiger_.latches));
      std::vector<uint32_t>& literals = aiger_.latches.back().literals;
      if (binary) literals.insert(literals.begin(), implied += 2);
      literals.resize(3);
      if (literals[2] > 1 && literals[2] != literals[0])
        return Error("a latch starts as 0, 1 or itself");
    }
    while (aiger_.outputs.size() < counts[kOutputs] + counts[kBad])
      RETURN_IF_ERROR(TakeEntry(1, 1, aiger_.outputs));
    while (aiger_.ands.size() < counts[kAnds])
      RETURN_IF_ERROR(binary ? TakeBinaryAnd(implied += 2) : TakeEntry(3, 3, aiger_.ands));
    RETURN_IF_ERROR(TakeSymbols(counts[kOutputs]));
    return std::move(aiger_);
  }

 private:
  template <typename... Parts>
  absl::Status Error(const Parts&... parts) const {
    return InvalidAt(file_, std::max<size_t>(line_, 1), parts...);
  }

  absl::string_view TakeText() {
    const absl::string_view text = rest_.substr(0, rest_.find('\n'));
    rest_.remove_prefix(std::min(text.size() + 1, rest_.size()));
    ++line_;
    return absl::StripAsciiWhitespace(text);
  }

  absl::StatusOr<std::vector<uint32_t>> TakeNumbers(size_t fewest, size_t most, uint32_t largest) {
    if (rest_.empty()) return Error("the file is cut short");
    std::vector<uint32_t> numbers;
    for (const absl::string_view word :
         absl::StrSplit(TakeText(), absl::ByAnyChar(" \t"), absl::SkipEmpty())) {
      if (!ParseNumber(word, numbers.emplace_back()) || numbers.back() > largest)
        return Error(Quote(word), " is not a number up to ", largest);
    }
    if (numbers.size() < fewest || numbers.size() > most)
      return Error("expected ", Counted(fewest, "number"));
    return numbers;
  }

  absl::Status TakeEntry(size_t fewest, size_t most, std::vector<AigerEntry>& entries) {
    ASSIGN_OR_RETURN(std::vector<uint32_t> literals,
                     TakeNumbers(fewest, most, 2 * aiger_.variables + 1));
    entries.push_back({std::move(literals), line_});
    return absl::OkStatus();
  }

  // Each input is a varint: its distance below the literal before it.
  absl::Status TakeBinaryAnd(uint32_t own) {
    std::vector<uint32_t> literals = {own};
    while (literals.size() < 3) {
      uint64_t distance = 0;
      bool more = true;
      for (int shift = 0; more && shift <= 28; shift += 7) {
        if (rest_.empty()) return Error("the file is cut short");
        distance |= uint64_t{static_cast<uint8_t>(rest_[0]) & 0x7FU} << shift;
        more = (rest_[0] & 0x80) != 0;
        rest_.remove_prefix(1);
      }
      if (more || distance > literals.back()) return Error("gate ", own, " is damaged");
      literals.push_back(literals.back() - distance);
    }
    aiger_.ands.push_back({std::move(literals), line_});
    return absl::OkStatus();
  }

  // "i3 carry", up to the "c" that begins the comments. ABC writes data right behind that "c".
  absl::Status TakeSymbols(size_t plain_outputs) {
    while (!rest_.empty() && rest_[0] != 'c') {
      const absl::string_view text = TakeText();
      if (text.empty()) continue;
      const std::pair<absl::string_view, std::string> symbol =
          absl::StrSplit(text.substr(1), absl::MaxSplits(' ', 1));
      std::vector<AigerEntry>& entries = text[0] == 'i'   ? aiger_.inputs
                                         : text[0] == 'l' ? aiger_.latches
                                                          : aiger_.outputs;
      uint32_t number = 0;
      const size_t first = text[0] == 'b' ? plain_outputs : 0;
      if (!absl::StrContains("ilob", text[0]) || !ParseNumber(symbol.first, number) ||
          first + number >= entries.size())
        return Error(Quote(text), " is no symbol of this circuit; is the header right?");
      std::string& name = entries[first + number].name = Printable(symbol.second);
      std::ranges::replace_if(
          name, [](char c) { return absl::StrContains(" #\\", c); }, '_');
    }
    return absl::OkStatus();
  }

  absl::string_view rest_;
  const absl::string_view file_;
  size_t line_ = 0;
  AigerFile aiger_;
};

// As ABC does, so that its `cec` can match the ports.
void NameTheNameless(absl::string_view prefix, std::vector<AigerEntry>& entries) {
  const auto digits = static_cast<int>(absl::StrCat(entries.size() - 1).size());
  for (size_t i = 0; i < entries.size(); ++i) {
    if (entries[i].name.empty()) entries[i].name = absl::StrFormat("%s%0*d", prefix, digits, i);
  }
}

class AigerBuilder {
 public:
  AigerBuilder(const AigerFile& aiger, absl::string_view file)
      : aiger_(aiger), file_(file), builder_(file), signals_(aiger.variables + 1, kNoSignal) {}

  absl::StatusOr<Circuit> Build() && {
    RETURN_IF_ERROR(NamePorts());
    if (aiger_.outputs.empty()) return InvalidAt(file_, 1, "the circuit has no output");
    for (const auto* entries : {&aiger_.latches, &aiger_.ands}) {
      for (const AigerEntry& entry : *entries) RETURN_IF_ERROR(CheckDefines(entry));
    }
    for (const AigerEntry& latch : aiger_.latches) {
      Signal& signal = signals_[latch.literals[0] / 2];
      if (signal == kNoSignal) signal = builder_.Fresh(latch.name, latch.line);
    }
    RETURN_IF_ERROR(builder_.AddGate(Gate::Constant(SignalOf(0, 1), false), 1));
    for (const AigerEntry& gate : aiger_.ands) {
      const uint32_t a = gate.literals[1];
      const uint32_t b = gate.literals[2];
      const std::string cube = {a % 2 == 0 ? '1' : '0', b % 2 == 0 ? '1' : '0'};
      RETURN_IF_ERROR(builder_.AddGate({SignalOf(gate.literals[0], gate.line),
                                        {SignalOf(a, gate.line), SignalOf(b, gate.line)},
                                        cube,
                                        1},
                                       gate.line));
    }
    for (const AigerEntry& latch : aiger_.latches) {
      const Signal next = builder_.Fresh(latch.name + "_in", latch.line);
      RETURN_IF_ERROR(Follow(next, latch.literals[1], latch.line));
      const int initial = static_cast<int>(std::min(latch.literals[2], 2U));
      RETURN_IF_ERROR(builder_.AddLatch(
          {.input = next, .output = SignalOf(latch.literals[0], latch.line), .initial = initial},
          latch.line));
    }
    for (const AigerEntry& output : aiger_.outputs) {
      const Signal signal = ports_[output.name];
      const uint32_t literal = output.literals[0];
      if (literal % 2 == 1 || signals_[literal / 2] != signal)
        RETURN_IF_ERROR(Follow(signal, literal, output.line));
      builder_.AddOutput(signal, output.line);
    }
    return std::move(builder_).Finish(FileStem(file_));
  }

 private:
  absl::Status CheckDefines(const AigerEntry& entry) const {
    if (entry.literals[0] > 1 && entry.literals[0] % 2 == 0) return absl::OkStatus();
    return InvalidAt(file_, entry.line, "literal ", entry.literals[0],
                     " is a constant or inverted, and cannot be defined");
  }

  absl::Status NamePorts() {
    for (const AigerEntry& input : aiger_.inputs) {
      RETURN_IF_ERROR(CheckDefines(input));
      Signal& signal = signals_[input.literals[0] / 2];
      if (signal != kNoSignal || ports_.contains(input.name))
        return InvalidAt(file_, input.line, "input ", Quote(input.name), " is there twice");
      signal = ports_[input.name] = builder_.Named(input.name, input.line);
      RETURN_IF_ERROR(builder_.AddInput(signal, input.line));
    }
    absl::flat_hash_map<uint32_t, absl::string_view> latch_names;
    for (const AigerEntry& latch : aiger_.latches) latch_names[latch.literals[0]] = latch.name;
    for (const AigerEntry& output : aiger_.outputs) {
      if (ports_.contains(output.name)) continue;
      const Signal signal = ports_[output.name] = builder_.Named(output.name, output.line);
      if (latch_names[output.literals[0]] == output.name) signals_[output.literals[0] / 2] = signal;
    }
    return absl::OkStatus();
  }

  Signal SignalOf(uint32_t literal, size_t line) {
    Signal& signal = signals_[literal / 2];
    if (signal == kNoSignal) signal = builder_.Fresh(absl::StrCat("n", literal / 2), line);
    return signal;
  }

  absl::Status Follow(Signal signal, uint32_t literal, size_t line) {
    return builder_.AddGate(Gate::Buffer(signal, SignalOf(literal, line), literal % 2 == 1), line);
  }

  const AigerFile& aiger_;
  const absl::string_view file_;
  CircuitBuilder builder_;
  std::vector<Signal> signals_;  // By variable.
  absl::flat_hash_map<std::string, Signal> ports_;
};

}  // namespace

absl::StatusOr<Circuit> ReadAiger(absl::string_view bytes, absl::string_view file) {
  ASSIGN_OR_RETURN(AigerFile aiger, AigerParser(bytes, file).Parse());
  NameTheNameless("pi", aiger.inputs);
  NameTheNameless("lo", aiger.latches);
  NameTheNameless("po", aiger.outputs);
  return AigerBuilder(aiger, file).Build();
}

}  // namespace nanoate
