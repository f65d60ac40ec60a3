#include "server/floor/step_cycles.h"

namespace nanoate {

StepCycles::StepCycles(const v1::Fabric& fabric, const v1::RunSpec& spec) {
  if (spec.has_online() || spec.test().strategy() == "comparator") return;
  absl::StatusOr<TestPort> port = TestPort::Of(fabric, v1::Port());
  if (port.ok()) port_ = std::make_unique<const TestPort>(*std::move(port));
  if (spec.has_verify()) rows_to_verify_ = fabric.mesh().rows();
}

void StepCycles::Add(const v1::Step& step) {
  if (port_ == nullptr) return;
  if (rows_to_verify_ == 0) {
    sum_ += port_->CyclesOf(step);
  } else if (step.reconfiguration() >= reconfigurations_) {
    // A verify run asks only for the rows that have its outputs, but the port has to program and to
    // read the whole mesh.
    v1::Step whole = step;
    whole.mutable_mesh()->set_first_row(0);
    whole.mutable_mesh()->set_row_count(rows_to_verify_);
    sum_ += port_->CyclesOf(whole);
  }
  reconfigurations_ = step.reconfiguration() + 1;
}

}  // namespace nanoate
