// Chooses the patterns that verify one configured PLA block, and judges its answers. A block with
// few signals gets every value of them, which leaves nothing to a fault model. A wider one gets
// aimed and random patterns.
//
// Invariant: the first in_service_ patterns are values that the block's signals could take. The
// later ones may set a line and its complement alike.
#include "server/verify/block_in_use.h"

#include <algorithm>
#include <utility>

#include "model/base/random.h"
#include "server/online/vectors.h"

namespace nanoate {
namespace {

// As a row of a cube.
std::string Minterm(size_t value, size_t signals) {
  std::string cube;
  for (size_t i = 0; i < signals; ++i) cube += (value >> i & 1) != 0 ? '1' : '0';
  return cube;
}

}  // namespace

BlockInUse::BlockInUse(const v1::PlaBlockConfiguration& block, BlockProgram program,
                       const BlockDefects& defects, const LineSet& used_outputs)
    : program_(std::move(program)), pla_{.used_outputs = used_outputs} {
  for (int line = 0; line < block.inputs_size(); ++line) {
    v1::PlaSignal signal = block.inputs(line);
    if (signal.has_constant()) {
      (signal.constant() ? pla_.high_lines : pla_.low_lines).Add(line);
      continue;
    }
    pla_.literal_lines.Add(line);
    signal.clear_inverted();
    const auto known =
        std::ranges::find(signals_, signal.SerializeAsString(), &v1::PlaSignal::SerializeAsString);
    literals_.push_back({static_cast<size_t>(line), static_cast<size_t>(known - signals_.begin()),
                         block.inputs(line).inverted()});
    if (known == signals_.end()) signals_.push_back(signal);
  }
  for (size_t p = 0; p < program_.and_plane.size(); ++p) {
    const Crosspoints ands = defects.And(p);
    const Crosspoints ors = defects.Or(p);
    pla_.rows.push_back({static_cast<int>(p), ands.SureToConduct(program_.and_plane[p]),
                         ands.MayConduct(program_.and_plane[p]),
                         ors.SureToConduct(program_.or_plane[p]) & used_outputs,
                         ors.MayConduct(program_.or_plane[p]) & used_outputs});
  }
  if (!exhaustive()) {
    AimPatterns(block.block());
    return;
  }
  for (; in_service_ >> signals_.size() == 0; ++in_service_)
    patterns_.push_back(Pattern(Minterm(in_service_, signals_.size())));
}

LineSet BlockInUse::Pattern(const std::string& values) const {
  LineSet pattern = pla_.high_lines;
  for (const Literal& literal : literals_) {
    if ((values[literal.signal] == '1') != literal.inverted) pattern.Add(literal.line);
  }
  return pattern;
}

bool BlockInUse::LevelIn(size_t pattern, size_t signal) const {
  const Literal& literal = *std::ranges::find(literals_, signal, &Literal::signal);
  return patterns_[pattern].Has(literal.line) != literal.inverted;
}

v1::PlaBlockConfiguration BlockInUse::FedFrom(v1::PlaBlockConfiguration block,
                                              uint32_t first_source) const {
  for (const Literal& literal : literals_)
    block.mutable_inputs(static_cast<int>(literal.line))->set_source(first_source + literal.signal);
  return block;
}

std::optional<std::string> BlockInUse::CubeOf(const LinePla::Row& row) const {
  if (row.maybe_inputs.Meets(pla_.low_lines)) return std::nullopt;
  std::string cube(signals_.size(), '-');
  for (const Literal& literal : literals_) {
    if (!row.maybe_inputs.Has(literal.line)) continue;
    const char level = literal.inverted ? '0' : '1';
    const char before = std::exchange(cube[literal.signal], level);
    if (before != '-' && before != level) return std::nullopt;
  }
  return cube;
}

// For faults that no model has: each term, and each with one literal false, with the other signals
// at random, which sets neighbouring lines against each other in every way; and wholly random
// values. Then the vectors that are sure to show each crosspoint's faults.
void BlockInUse::AimPatterns(uint64_t seed) {
  constexpr int kRandomPatterns = 1024;
  constexpr int kFillsOfTerm = 16;
  Random random(seed);
  const auto add = [&](std::string cube) {
    for (char& value : cube) {
      if (value == '-') value = random.Chance(0.5) ? '1' : '0';
    }
    patterns_.push_back(Pattern(cube));
  };
  for (int i = 0; i < kRandomPatterns; ++i) add(std::string(signals_.size(), '-'));
  for (const LinePla::Row& row : pla_.rows) {
    std::string cube = row.outputs.empty() ? "" : CubeOf(row).value_or("");
    for (int i = 0; !cube.empty() && i < kFillsOfTerm; ++i) add(cube);
    for (char& value : cube) {
      if (value == '-') continue;
      value ^= 1;
      add(cube);
      value ^= 1;
    }
  }
  in_service_ = patterns_.size();

  const FaultSimulator simulator(pla_);
  FaultSet missed = simulator.Detectable();
  const auto faults = static_cast<double>(missed.size());
  for (const LineSet& vector : GenerateVectors(pla_, VectorMethod::kPacked)) {
    patterns_.push_back(vector);
    missed -= simulator.Detected(vector);
  }
  if (faults > 0) coverage_ = 1 - missed.size() / faults;
}

LineSet BlockInUse::WrongOutputs(const std::vector<LineSet>& answers) const {
  LineSet wrong;
  for (size_t i = 0; i < patterns_.size(); ++i) {
    const LinePla::Response sure = pla_.Respond(patterns_[i]);
    // In service nothing may be left to a crosspoint that is unknown.
    wrong |= (sure.ones - answers[i]) |
             (i < in_service_ ? answers[i] - sure.ones : answers[i] & sure.zeros);
  }
  return wrong & pla_.used_outputs;
}

Gate BlockInUse::AsProgrammed(int output) const {
  Gate gate;
  for (const LinePla::Row& row : pla_.rows) {
    if (!row.outputs.Has(output)) continue;
    if (const std::optional<std::string> cube = CubeOf(row)) gate.AddCube(*cube);
  }
  return gate;
}

Gate BlockInUse::AsAnswered(int output, const std::vector<LineSet>& answers) const {
  Gate gate;
  for (size_t value = 0; value < answers.size(); ++value) {
    if (answers[value].Has(output)) gate.AddCube(Minterm(value, signals_.size()));
  }
  return gate;
}

}  // namespace nanoate
