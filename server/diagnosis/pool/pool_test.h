#pragma once

#include "server/diagnosis/pool/section.h"
#include "server/strategy.h"

namespace nanoate {

// Checks the options against the pool and the strategy, and fills in their defaults.
absl::Status CompletePoolOptions(const v1::Pool& pool, const std::string& strategy,
                                 v1::PoolOptions& options);

// Cuts a pool into sections, each with a planner of its own. They share steps, or go in waves.
std::unique_ptr<Strategy> MakeSectionedTest(const v1::Fabric& fabric, const v1::TestSpec& spec,
                                            MakeSection* make);

template <MakeSection* kMake>
std::unique_ptr<Strategy> MakePoolTest(const v1::Fabric& fabric, const v1::TestSpec& spec) {
  return MakeSectionedTest(fabric, spec, kMake);
}

}  // namespace nanoate
