#pragma once

#include <cstdint>
#include <memory>

#include "model/port/test_port.h"
#include "nanoate/v1/fabric.pb.h"
#include "nanoate/v1/run.pb.h"

namespace nanoate {

// Adds up the cycles of TCK that the steps of a run would take on the reference port. The sum stays
// 0 for a run that the port cannot carry out.
class StepCycles {
 public:
  StepCycles() = default;
  StepCycles(const v1::Fabric& fabric, const v1::RunSpec& spec);

  void Add(const v1::Step& step);
  uint64_t sum() const { return sum_; }

 private:
  std::unique_ptr<const TestPort> port_;
  uint32_t rows_to_verify_ = 0;  // Of a mesh in a verify run.
  uint64_t reconfigurations_ = 0;
  uint64_t sum_ = 0;
};

}  // namespace nanoate
