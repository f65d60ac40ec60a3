// Which configurations Kundaikar's test applies, and how long they take.
#pragma once

#include <vector>

#include "model/mesh/nanoblock.h"
#include "nanoate/v1/fabric.pb.h"
#include "nanoate/v1/run.pb.h"

namespace nanoate {

// A program for the blocks under test. It is applied in two complementary test architectures.
struct ComparatorConfiguration {
  enum Family { kC1, kC2, kC3, kC4, kC5, kC6, kAndRecovery, kOrRecovery };

  Family family = kC1;
  NanoProgram program;
  bool south = true;  // TA-1 compares the south outputs, TA-2 the east ones.
  Wires compared = 0;
  uint32_t kinds = 0;  // A bit for each FaultKind whose partial map it adds to.
};

struct ComparatorPlan {
  std::vector<ComparatorConfiguration> configurations;
  uint32_t kinds = 0;                        // A bit for each FaultKind that is looked for.
  BlockState state = BlockState::kUnusable;  // Of a nanoblock that passes C1 to C6.
};

absl::Status CheckComparatorOptions(const v1::Mesh& mesh, const v1::ComparatorOptions& options);

// Both take options that have passed the check.
ComparatorPlan PlanComparatorTest(const v1::Mesh& mesh, const v1::ComparatorOptions& options);
v1::EstimateTestResponse EstimateComparatorTest(const v1::Mesh& mesh,
                                                const v1::ComparatorOptions& options);

}  // namespace nanoate
