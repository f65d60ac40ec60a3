#include "model/circuit/abc.h"

#include <bit>

#include "absl/strings/match.h"
#include "model/base/bits.h"
#include "model/base/process.h"
#include "model/base/random.h"
#include "model/base/reason.h"
#include "model/base/text.h"
#include "model/circuit/blif.h"
#include "model/circuit/interface.h"

namespace nanoate {
namespace {

constexpr Tool kAbc{"berkeley-abc", "NANOATE_ABC"};

// Rewrites a gate as plain ANDs under an OR if its cover could be a tautology or names a signal
// twice. ABC's factoring asserts that neither happens, and users' files do both.
void AddForAbc(const Gate& gate, Circuit& logic) {
  std::vector<Signal> distinct = gate.inputs;
  std::ranges::sort(distinct);
  const bool repeats = std::ranges::adjacent_find(distinct) != distinct.end();
  double volume = 0;
  for (size_t c = 0; c < gate.cube_count; ++c) {
    const absl::string_view cube = gate.cube(c);
    volume += std::ldexp(1.0, static_cast<int>(std::ranges::count(cube, '-') - cube.size()));
  }
  if (!repeats && (volume < 1 || gate.cube_count == 1)) {
    logic.gates.push_back(gate);
    return;
  }
  std::vector<Signal> inputs = gate.inputs;
  for (size_t i = 0; repeats && i < inputs.size(); ++i) {
    inputs[i] = logic.gates.emplace_back(Gate::Buffer(logic.AddSignal(), inputs[i])).output;
  }
  std::vector<Signal> cubes;
  for (size_t c = 0; c < gate.cube_count; ++c) {
    cubes.push_back(logic.AddSignal());
    logic.gates.push_back({cubes.back(), inputs, std::string(gate.cube(c)), 1});
  }
  logic.gates.emplace_back(Gate::Or(gate.output, cubes)).inverted = !gate.inverted;
}

absl::Status WriteForAbc(const Circuit& logic, const std::string& path) {
  Circuit plain = Normalised(logic);
  for (const Gate& gate : std::exchange(plain.gates, {})) AddForAbc(gate, plain);
  // ABC cannot take a network without inputs.
  if (plain.inputs.empty()) plain.inputs.push_back(plain.AddSignal());
  if (logic.inputs.empty()) plain.names.back() = "unused";
  return WriteFile(path, WriteBlif(plain));
}

absl::StatusOr<std::string> RunAbc(const std::string& script, const ScratchFolder& folder,
                                   const Job& job) {
  ASSIGN_OR_RETURN(ToolResult result, RunTool(kAbc, {"-s", "-q", script}, folder, job));
  if (result.exit_status == 0) return std::move(result.output);
  return Because(
      v1::ERROR_REASON_TOOL_FAILED,
      Internal("ABC failed with exit status ", result.exit_status, ": ", Quote(result.output)));
}

bool DifferOnRandomPatterns(const Circuit& a, const Circuit& b) {
  Random random(1);
  std::vector<uint64_t> inputs(a.inputs.size());
  for (int round = 0; round < 4; ++round) {
    for (uint64_t& word : inputs) word = random.Next();
    const std::vector<uint64_t> of_a = Evaluate(a, inputs);
    const std::vector<uint64_t> of_b = Evaluate(b, inputs);
    for (size_t i = 0; i < a.outputs.size(); ++i) {
      if (of_a[a.outputs[i]] != of_b[b.outputs[i]]) return true;
    }
  }
  return false;
}

}  // namespace

absl::StatusOr<Circuit> Synthesise(const Circuit& logic, absl::string_view script, const Job& job) {
  if (logic.outputs.empty()) return logic;
  ASSIGN_OR_RETURN(const ScratchFolder folder, ScratchFolder::Create());
  RETURN_IF_ERROR(WriteForAbc(logic, folder / "in.blif"));
  ASSIGN_OR_RETURN(const std::string log, RunAbc(absl::StrCat("read_blif in.blif; strash; ", script,
                                                              "; write_blif out.blif"),
                                                 folder, job));
  const absl::StatusOr<std::string> text = ReadFile(folder / "out.blif");
  if (!text.ok())
    return Because(v1::ERROR_REASON_TOOL_GAVE_UP, Internal("ABC wrote no result: ", Quote(log)));
  absl::StatusOr<Circuit> result = ReadBlif(*text, "ABC's result");
  if (!result.ok()) return Internal(result.status().message());
  if (logic.inputs.empty()) {
    for (const Signal unused : std::exchange(result->inputs, {})) {
      result->gates.insert(result->gates.begin(), Gate::Constant(unused, false));
    }
  }
  if (result->inputs.size() != logic.inputs.size() ||
      result->outputs.size() != logic.outputs.size()) {
    return Internal("ABC changed the circuit's ports");
  }
  return result;
}

absl::StatusOr<Circuit> Collapse(const Circuit& logic, size_t max_terms, const Job& job) {
  absl::StatusOr<Circuit> result =
      Synthesise(logic, absl::StrCat("collapse -B 200000; sop -d -C ", max_terms), job);
  // ABC writes nothing once a command has given up.
  if (ReasonOf(result.status()) != v1::ERROR_REASON_TOOL_GAVE_UP) return result;
  return Misfit("the circuit does not fit: in two levels, an output has more than ",
                Counted(max_terms, "term"));
}

absl::StatusOr<bool> Equivalent(const Circuit& a, const Circuit& b, const Job& job) {
  if (a.inputs.size() != b.inputs.size() || a.outputs.size() != b.outputs.size()) return false;
  if (a.outputs.empty()) return true;
  if (DifferOnRandomPatterns(a, b)) return false;
  ASSIGN_OR_RETURN(const ScratchFolder folder, ScratchFolder::Create());
  RETURN_IF_ERROR(WriteForAbc(a, folder / "a.blif"));
  RETURN_IF_ERROR(WriteForAbc(b, folder / "b.blif"));
  // The first engine is several times faster, but may give up. The second runs without limits of
  // its own, since RunTool has one.
  absl::StatusOr<std::string> log;
  for (const char* script : {"miter a.blif b.blif; &get; &cec -m", "cec -T 0 -C 0 a.blif b.blif"}) {
    log = RunAbc(script, folder, job);
    if (log.ok() && absl::StrContains(*log, "Networks are equivalent")) return true;
    if (log.ok() && absl::StrContains(*log, "NOT EQUIVALENT")) return false;
    RETURN_IF_ERROR(job.Check());
  }
  RETURN_IF_ERROR(log.status());
  return Internal("ABC could not decide equivalence: ", Quote(*log));
}

}  // namespace nanoate
