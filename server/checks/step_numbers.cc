#include "server/checks/step_numbers.h"

#include <algorithm>
#include <functional>
#include <string>
#include <utility>

#include "model/step_readings.h"

namespace nanoate {

v1::Step StepNumbers::FirstRead(v1::Step step) {
  if (open_window_ != step.reconfiguration()) ++reconfigurations_;
  open_window_ = step.reconfiguration();
  Stamp(step, 0);
  return step;
}

v1::Step StepNumbers::Repeat(v1::Step step) {
  step = AskedAgain(std::move(step));
  open_window_.reset();
  ++reconfigurations_;
  // The repeat of a write only reads, so its work is new. It is still a repeat.
  Stamp(step, 1);
  return step;
}

void StepNumbers::Stamp(v1::Step& step, uint32_t least_repeat) {
  if (counts_repeats_) {
    step.clear_reconfiguration();
    uint32_t& next = next_repeat_[std::hash<std::string>()(step.SerializeAsString())];
    step.set_repeat(std::max(next, least_repeat));
    next = step.repeat() + 1;
  }
  step.set_reconfiguration(reconfigurations_ - 1);
}

}  // namespace nanoate
