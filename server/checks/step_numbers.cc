#include "server/checks/step_numbers.h"

#include <utility>

#include "model/step_readings.h"

namespace nanoate {

v1::Step StepNumbers::FirstRead(v1::Step step) {
  if (open_window_ != step.reconfiguration()) ++reconfigurations_;
  open_window_ = step.reconfiguration();
  step.set_reconfiguration(reconfigurations_ - 1);
  return step;
}

v1::Step StepNumbers::Repeat(v1::Step step) {
  step = AskedAgain(std::move(step));
  open_window_.reset();
  step.set_reconfiguration(reconfigurations_++);
  return step;
}

}  // namespace nanoate
