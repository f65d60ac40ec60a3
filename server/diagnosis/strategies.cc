#include "server/diagnosis/strategies.h"

#include "absl/strings/ascii.h"
#include "absl/strings/str_join.h"
#include "model/base/text.h"
#include "model/fabric.h"
#include "server/diagnosis/mesh/comparator_plan.h"
#include "server/diagnosis/mesh/mesh_strategies.h"
#include "server/diagnosis/pla/scan.h"
#include "server/diagnosis/pool/pool_test.h"

namespace nanoate {
namespace {

struct Entry {
  v1::Fabric::KindCase kind;
  const char* name;
  std::unique_ptr<Strategy> (*make)(const v1::Fabric&, const v1::TestSpec&);
};

// The first of each kind is its default.
constexpr Entry kStrategies[] = {
    {v1::Fabric::kPla, "scan", MakeScan},
    {v1::Fabric::kMesh, "adaptive", MakeAdaptiveMeshTest},
    {v1::Fabric::kMesh, "comparator", MakeComparatorTest},
    {v1::Fabric::kMesh, "test-group", MakeTestGroupTest},
    {v1::Fabric::kPool, "adaptive", MakePoolTest<MakeAdaptiveSection>},
    {v1::Fabric::kPool, "tilings", MakePoolTest<MakeTilingsSection>},
    {v1::Fabric::kPool, "two-phase", MakePoolTest<MakeTwoPhaseSection>},
};

absl::StatusOr<const Entry*> Find(const v1::Fabric& fabric, const std::string& name) {
  std::vector<absl::string_view> names;
  for (const Entry& entry : kStrategies) {
    if (entry.kind != fabric.kind_case()) continue;
    if (name.empty() || name == entry.name) return &entry;
    names.emplace_back(entry.name);
  }
  return Invalid("there is no strategy ", Quote(name), " for a ", KindName(fabric),
                 " fabric; choose from: ", absl::StrJoin(names, ", "));
}

}  // namespace

absl::Status CompleteTestSpec(const v1::Fabric& fabric, v1::TestSpec& spec) {
  ASSIGN_OR_RETURN(
      const Entry* entry,
      Find(fabric, absl::AsciiStrToLower(absl::StripAsciiWhitespace(spec.strategy()))));
  spec.set_strategy(entry->name);
  if (spec.has_pool() && !fabric.has_pool()) return Invalid("these options are for a pool only");
  if (fabric.has_pool())
    RETURN_IF_ERROR(CompletePoolOptions(fabric.pool(), spec.strategy(), *spec.mutable_pool()));
  if (spec.strategy() == "comparator")
    return CheckComparatorOptions(fabric.mesh(), spec.comparator());
  if (spec.has_comparator()) return Invalid("these options are for the comparator strategy only");
  return absl::OkStatus();
}

absl::StatusOr<std::unique_ptr<Strategy>> MakeTestStrategy(const v1::Fabric& fabric,
                                                           const v1::TestSpec& spec) {
  ASSIGN_OR_RETURN(const Entry* entry, Find(fabric, spec.strategy()));
  return entry->make(fabric, spec);
}

absl::StatusOr<v1::EstimateTestResponse> EstimateTest(const v1::Fabric& fabric, v1::TestSpec spec) {
  RETURN_IF_ERROR(CompleteTestSpec(fabric, spec));
  if (spec.strategy() != "comparator")
    return Invalid("only the comparator strategy has a time model");
  return EstimateComparatorTest(fabric.mesh(), spec.comparator());
}

}  // namespace nanoate
