#pragma once

#include "server/diagnosis/pool/section.h"
#include "server/strategy.h"

namespace nanoate {

// Checks the options against the pool and the strategy, and fills in their defaults.
absl::Status CompletePoolOptions(const v1::Pool& pool, const std::string& strategy,
                                 v1::PoolOptions& options);

// Cuts a pool into sections, each with a planner of its own. They share steps, or go in waves.
std::unique_ptr<Checkable> MakeSectionedTest(const v1::Fabric& fabric, const v1::TestSpec& spec,
                                             MakeSection* make, const Noise& noise);

inline std::unique_ptr<Checkable> MakeAdaptivePoolTest(const v1::Fabric& fabric,
                                                       const v1::TestSpec& spec,
                                                       const Noise& noise) {
  return MakeSectionedTest(fabric, spec, MakeAdaptiveSection, noise);
}

template <MakeSection* kMake>
std::unique_ptr<Strategy> MakePublishedPoolTest(const v1::Fabric& fabric,
                                                const v1::TestSpec& spec) {
  return MakeSectionedTest(fabric, spec, kMake, {});
}

}  // namespace nanoate
