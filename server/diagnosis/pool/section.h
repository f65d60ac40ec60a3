#pragma once

#include <memory>
#include <string>

#include <functional>
#include "nanoate/v1/fabric.pb.h"
#include "nanoate/v1/run.pb.h"
#include "server/checks/checkable.h"
#include "server/diagnosis/pool/pool_proof.h"

namespace nanoate {

// Chooses the tilings for one section of a pool, whose components it numbers from 0.
class SectionPlanner {
 public:
  virtual ~SectionPlanner() = default;

  // `proof` has all earlier tilings with their counts. An empty tiling ends the section's test.
  virtual Tiling Next(const PoolProof& proof) = 0;

  // Set before each Next: Notebook::Recall, with a key for this tiling.
  std::function<std::string(const std::function<std::string()>&)> recall;

  // Something that the user should know; empty if all went as asked.
  std::string warning;
  // It has given up because the counts are too noisy to prove anything.
  bool defeated_by_noise = false;
};

// `section` is the pool with only that section's components. The options have their defaults.
using MakeSection = std::unique_ptr<SectionPlanner>(const v1::Pool& section,
                                                    const v1::PoolOptions& options,
                                                    const Noise& noise);
MakeSection MakeAdaptiveSection, MakeTilingsSection, MakeTwoPhaseSection;

// The defect rate that best explains counts of circuits whose members were chosen blindly.
double EstimateDefectRate(absl::Span<const Tiling> tilings, int count_limit);

}  // namespace nanoate
