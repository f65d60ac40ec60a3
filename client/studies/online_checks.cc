#include "client/studies/online_checks.h"

#include <map>
#include "client/simulator/block_function.h"
#include "client/simulator/online_chip.h"
#include "model/base/status.h"

namespace nanoate {
namespace {

std::vector<Tap> TapsOf(const v1::PlaBlockConfiguration& block) {
  std::map<std::string, size_t> values;
  std::vector<Tap> taps;
  for (v1::PlaSignal signal : block.inputs()) {
    const bool inverted = signal.inverted();
    signal.clear_inverted();
    taps.push_back(
        signal.has_constant()
            ? Tap{0, signal.constant()}
            : Tap{values.try_emplace(signal.SerializeAsString(), values.size() + 1).first->second,
                  inverted});
  }
  return taps;
}

}  // namespace

std::string RightOutputs(const Circuit& circuit, uint64_t stimulus_seed, uint64_t cycles) {
  std::vector<uint64_t> sources(circuit.inputs.size());
  for (const Latch& latch : circuit.latches) sources.push_back(latch.initial == 1 ? 1 : 0);
  // Without latches, 64 cycles go side by side.
  const uint64_t at_once = circuit.latches.empty() ? 64 : 1;
  std::string lines;
  for (uint64_t cycle = 0; cycle < cycles; cycle += at_once) {
    std::fill_n(sources.begin(), circuit.inputs.size(), 0);
    for (uint64_t lane = 0; lane < at_once; ++lane) {
      const std::vector<uint8_t> levels =
          Stimulus(stimulus_seed, cycle + lane, circuit.inputs.size());
      for (size_t i = 0; i < levels.size(); ++i) sources[i] |= uint64_t{levels[i]} << lane;
    }
    const std::vector<uint64_t> values = Evaluate(circuit, sources);
    for (uint64_t lane = 0; lane < std::min(at_once, cycles - cycle); ++lane) {
      for (const Signal output : circuit.outputs)
        lines += (values[output] >> lane & 1) != 0 ? '1' : '0';
      lines += '\n';
    }
    for (size_t i = 0; i < circuit.latches.size(); ++i)
      sources[circuit.inputs.size() + i] = values[circuit.latches[i].input];
  }
  return lines;
}

absl::StatusOr<VectorGrade> GradeVectors(const DefectMap& faults, const v1::BlockSetup& setup) {
  const BlockDefects block(faults, setup.configuration().block());
  const PlaLayout& layout = block.layout();
  ASSIGN_OR_RETURN(BlockProgram program,
                   BlockProgram::Unpack(setup.configuration().program(), layout));
  const std::vector<LineSet> vectors = LineSet::UnpackAll(setup.patterns(), layout.inputs);
  const std::vector<Tap> taps = TapsOf(setup.configuration());
  const std::vector<uint32_t> outputs(setup.outputs().begin(), setup.outputs().end());
  LineSet in_use;
  for (const uint32_t line : outputs) in_use.Add(line);
  const LiveRows right(block, program);
  std::vector<LineSet> answers;
  for (const LineSet& vector : vectors) answers.push_back(right.Evaluate(vector) & in_use);

  VectorGrade grade;
  // A good crosspoint that goes open or closed acts as if it were programmed the other way.
  const auto grade_row = [&](LineSet& row, size_t lines) {
    const LineSet programmed = row;
    for (size_t line = 0; line < lines; ++line) {
      row = programmed.Has(line) ? programmed - LineSet::Only(line)
                                 : programmed | LineSet::Only(line);
      const LiveRows faulty(block, program);
      if (faulty.rows == right.rows || SameFunction(right, faulty, taps, outputs)) continue;
      ++grade.harmful;
      size_t v = 0;
      while (v < vectors.size() && (faulty.Evaluate(vectors[v]) & in_use) == answers[v]) ++v;
      grade.detected += v < vectors.size();
    }
    row = programmed;
  };
  for (LineSet& row : program.and_plane) grade_row(row, layout.inputs);
  for (LineSet& row : program.or_plane) grade_row(row, layout.outputs);
  return grade;
}

}  // namespace nanoate
