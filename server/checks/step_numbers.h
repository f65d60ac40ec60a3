#pragma once

#include <cstdint>
#include <optional>
#include <unordered_map>

#include "nanoate/v1/step.pb.h"

namespace nanoate {

// Numbers the steps that a checked run sends. The windows of one of the strategy's reconfigurations
// keep sharing a number, and every repeat is a reconfiguration of its own.
class StepNumbers {
 public:
  // Without `counts_repeats`, Step.repeat is left at 0.
  explicit StepNumbers(bool counts_repeats) : counts_repeats_(counts_repeats) {}

  // Each takes a step as the strategy has numbered it.
  v1::Step FirstRead(v1::Step step);
  v1::Step Repeat(v1::Step step);

  // The strategy begins anew, and so do its own numbers.
  void BeginAttempt() { open_window_.reset(); }

 private:
  void Stamp(v1::Step& step, uint32_t least_repeat);

  const bool counts_repeats_;
  uint64_t reconfigurations_ = 0;
  // The strategy's number of the last step, if that was a first read.
  std::optional<uint64_t> open_window_;
  // By a hash of its work, the repeat number that a step gets next. This also catches the steps
  // that a strategy repeats by itself, and those of a new attempt.
  std::unordered_map<size_t, uint32_t> next_repeat_;
};

}  // namespace nanoate
