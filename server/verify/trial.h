#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "model/base/bits.h"
#include "model/circuit/circuit.h"
#include "model/crossbar/cell_model.h"
#include "server/checks/checkable.h"

namespace nanoate {

// How a crossbar is written and judged; see VerifySpec. 0 stands for the default.
struct WritingOptions {
  std::optional<double> max_error;
  double tolerance = 0;
  uint32_t attempts = 0;
};

// What a trial is given. All of it must outlive the trial.
struct TrialSetting {
  const v1::Configuration& configuration;
  const Circuit& logic;      // Empty for a matrix.
  const DefectMap& defects;  // That the mapping was made for.
  Noise noise;
  bool locate = false;                // Go on after a failure, to narrow the suspects down.
  uint32_t number = 0;                // Among the trials of its run.
  bool through_interconnect = false;  // The tester takes ConfigurationSteps.
  size_t most_signals = SIZE_MAX;     // The sources, and the sinks, that the interconnect has.
  const CellModel* cells = nullptr;   // Of `defects`. A matrix or a network needs it.
  WritingOptions writing;
};

struct TrialVerdict {
  std::string failure;  // How the chip fails; empty if it works.
  // The failure may be a misread, and should be seen again before it is believed.
  bool seen_once = false;
  bool unsteady = false;  // The same patterns gave different answers.
  // Sites, with the codes of states that would keep a new mapping from failing in this way.
  std::vector<std::pair<uint64_t, uint8_t>> suspects;
  // If the failure looks like the bench's, why. The suspects are then not to be believed.
  std::string sign_of_bench;
  std::optional<v1::ReadBack> read_back;  // Of a matrix or a network.
  uint64_t vectors = 0;
  double coverage = 1;
  bool interconnect_checked = false;
  std::vector<std::string> warnings;
};

// A step, and what a working chip must answer. Both strings are laid out as its observation.
struct ExpectedStep {
  explicit ExpectedStep(v1::Step planned)
      : step(std::move(planned)), expected(step.observation_bytes(), '\0'), compared(expected) {}

  void Expect(size_t bit, bool level) {
    SetBit(compared, bit);
    if (level) SetBit(expected, bit);
  }

  v1::Step step;
  std::string expected;
  std::string compared;  // The readings that are the same on every working chip.
};

// One try of one configuration on its chip. Calls alternate, as those of a Strategy do.
class Trial {
 public:
  virtual ~Trial() = default;

  // An error is none of the chip's: a tool has failed.
  virtual absl::StatusOr<std::variant<v1::Step, TrialVerdict>> Next() = 0;
  virtual void Weigh(absl::string_view seen, const Doubts& doubts) = 0;

  // For a pattern file, in place of Next and Weigh: the next step that a working chip would get,
  // with no pattern read a second time. Nothing at the end, and nothing for a crossbar.
  virtual std::optional<ExpectedStep> NextExpected() { return std::nullopt; }
};

using MakeTrial = absl::StatusOr<std::unique_ptr<Trial>>(const TrialSetting& setting);
MakeTrial MakePlaTrial, MakeMeshTrial, MakeCrossbarTrial;
// For a matrix or a network that is not of bits. MakeCrossbarTrial turns to it.
MakeTrial MakeValuesTrial;

}  // namespace nanoate
