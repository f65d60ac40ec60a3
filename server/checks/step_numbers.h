#pragma once

#include <cstdint>
#include <optional>

#include "nanoate/v1/step.pb.h"

namespace nanoate {

// Numbers the steps that a checked run sends. The windows of one of the strategy's reconfigurations
// keep sharing a number, and every repeat is a reconfiguration of its own.
class StepNumbers {
 public:
  // Each takes a step as the strategy has numbered it.
  v1::Step FirstRead(v1::Step step);
  v1::Step Repeat(v1::Step step);

  // The strategy begins anew, and so do its own numbers.
  void BeginAttempt() { open_window_.reset(); }

 private:
  uint64_t reconfigurations_ = 0;
  // The strategy's number of the last step, if that was a first read.
  std::optional<uint64_t> open_window_;
};

}  // namespace nanoate
