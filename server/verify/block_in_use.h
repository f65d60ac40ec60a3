#pragma once

#include <optional>
#include <string>
#include <vector>

#include "model/circuit/circuit.h"
#include "model/pla/block.h"
#include "nanoate/v1/configuration.pb.h"
#include "server/online/line_pla.h"

namespace nanoate {

// One block of a PLA configuration, and the patterns that try it.
class BlockInUse {
 public:
  // Up to this, the patterns are every value of the block's signals.
  static constexpr size_t kMostExhaustiveSignals = 12;

  BlockInUse(const v1::PlaBlockConfiguration& block, BlockProgram program,
             const BlockDefects& defects, const LineSet& used_outputs);

  // The distinct signals on its input lines, none of them inverted.
  const std::vector<v1::PlaSignal>& signals() const { return signals_; }
  const LineSet& used_outputs() const { return pla_.used_outputs; }
  const BlockProgram& program() const { return program_; }
  const std::vector<LineSet>& patterns() const { return patterns_; }
  bool exhaustive() const { return signals_.size() <= kMostExhaustiveSignals; }
  double coverage() const { return coverage_; }
  // So many of the first patterns can occur while the circuit runs.
  size_t in_service() const { return in_service_; }
  // The level of one of signals() in such a pattern.
  bool LevelIn(size_t pattern, size_t signal) const;
  // The block with signal i taken from the source `first_source` + i.
  v1::PlaBlockConfiguration FedFrom(v1::PlaBlockConfiguration block, uint32_t first_source) const;

  // What a chip that matches its defect map is sure to answer to one of patterns().
  LinePla::Response SureAnswer(size_t pattern) const { return pla_.Respond(patterns_[pattern]); }
  // The output lines in use that did not answer as the program says.
  LineSet WrongOutputs(const std::vector<LineSet>& answers) const;
  // An output line as a function of signals(), without its signals' numbers: as the program says;
  // or, for an exhaustive block, as it has answered.
  Gate AsProgrammed(int output) const;
  Gate AsAnswered(int output, const std::vector<LineSet>& answers) const;

 private:
  // What drives an input line that is not constant.
  struct Literal {
    size_t line;
    size_t signal;
    bool inverted;
  };

  LineSet Pattern(const std::string& values) const;
  // Nothing if the row is always 0.
  std::optional<std::string> CubeOf(const LinePla::Row& row) const;
  void AimPatterns(uint64_t seed);

  BlockProgram program_;
  LinePla pla_;
  std::vector<v1::PlaSignal> signals_;
  std::vector<Literal> literals_;
  std::vector<LineSet> patterns_;
  size_t in_service_ = 0;
  double coverage_ = 1;
};

}  // namespace nanoate
