#include "server/diagnosis/strategies.h"

#include "absl/strings/ascii.h"
#include "absl/strings/str_join.h"
#include "model/base/text.h"
#include "model/fabric.h"
#include "model/fabric_kind.h"
#include "server/checks/checked_run.h"
#include "server/diagnosis/crossbar/write_read.h"
#include "server/diagnosis/mesh/comparator_plan.h"
#include "server/diagnosis/mesh/mesh_strategies.h"
#include "server/diagnosis/pla/scan.h"
#include "server/diagnosis/pla_parallel/parallel_test.h"
#include "server/diagnosis/pool/sectioned_strategy.h"

namespace nanoate {
namespace {

struct Entry {
  const char* name;
  std::unique_ptr<Strategy> (*make)(const v1::Fabric&, const v1::TestSpec&);
};

// One of our own strategies. Unlike the published ones, they check their tester.
struct OwnEntry {
  const char* name;
  std::unique_ptr<Checkable> (*make)(const v1::Fabric&, const v1::TestSpec&, const Noise&);
  CheckPolicy policy;
};

// How one kind of fabric is tested.
struct TestsOfKind {
  // Null if the name is that of no own strategy.
  const OwnEntry* Own(const std::string& name) const {
    const auto found = std::ranges::find(own, name.empty() ? own[0].name : name, &OwnEntry::name);
    return found == own.end() ? nullptr : &*found;
  }

  std::vector<OwnEntry> own;  // The default first.
  std::vector<Entry> published;
  // Checks the kind's own options, and fills in their defaults.
  absl::Status (*complete)(const v1::Fabric&, v1::TestSpec&);
};

absl::Status CompleteNothing(const v1::Fabric& /*fabric*/, v1::TestSpec& /*spec*/) {
  return absl::OkStatus();
}

absl::Status CompleteForMesh(const v1::Fabric& fabric, v1::TestSpec& spec) {
  if (spec.strategy() != "comparator") return absl::OkStatus();
  return CheckComparatorOptions(fabric.mesh(), spec.comparator());
}

absl::Status CompleteForPool(const v1::Fabric& fabric, v1::TestSpec& spec) {
  return CompletePoolOptions(fabric.pool(), spec.strategy(), *spec.mutable_pool());
}

absl::Status CompleteForCrossbar(const v1::Fabric& /*fabric*/, v1::TestSpec& spec) {
  return CompleteCrossbarOptions(*spec.mutable_crossbar());
}

TestsOfKind TestsOf(const v1::Fabric& fabric) {
  switch (fabric.kind_case()) {
    case v1::Fabric::kPla: {
      // In a few blocks, the same output line may well be broken.
      const bool many_blocks = fabric.pla().blocks() >= 16;
      return {
          {{"parallel", MakeParallelTest, {.steps_for_check = 10, .watches_contacts = many_blocks}},
           {"scan", MakeScan, {.steps_for_check = 5, .watches_contacts = many_blocks}}},
          {},
          CompleteNothing};
    }
    case v1::Fabric::kMesh:
      return {{{"adaptive", MakeAdaptiveMeshTest, {.steps_for_check = 10}}},
              {{"comparator", MakeComparatorTest}, {"test-group", MakeTestGroupTest}},
              CompleteForMesh};
    case v1::Fabric::kPool:
      return {{{"adaptive", MakeAdaptivePoolTest, {.weighs = true, .confirms = true}}},
              {{"tilings", MakePublishedPoolTest<MakeTilingsSection>},
               {"two-phase", MakePublishedPoolTest<MakeTwoPhaseSection>}},
              CompleteForPool};
    case v1::Fabric::kCrossbar:
      return {{{"write-read", MakeWriteReadTest, {}}}, {}, CompleteForCrossbar};
    case v1::Fabric::KIND_NOT_SET:
      break;
  }
  ThrowUnknownKind(fabric);
}

absl::StatusOr<Entry> Find(const v1::Fabric& fabric, const std::string& name) {
  const TestsOfKind tests = TestsOf(fabric);
  if (const OwnEntry* own = tests.Own(name)) return Entry{own->name, nullptr};
  std::vector<absl::string_view> names;
  for (const OwnEntry& entry : tests.own) names.emplace_back(entry.name);
  for (const Entry& entry : tests.published) {
    if (name == entry.name) return entry;
    names.emplace_back(entry.name);
  }
  return Invalid("there is no strategy ", Quote(name), " for a ", KindName(fabric),
                 " fabric; choose from: ", absl::StrJoin(names, ", "));
}

}  // namespace

absl::Status CompleteTestSpec(const v1::Fabric& fabric, v1::TestSpec& spec) {
  ASSIGN_OR_RETURN(
      const Entry entry,
      Find(fabric, absl::AsciiStrToLower(absl::StripAsciiWhitespace(spec.strategy()))));
  spec.set_strategy(entry.name);
  if (spec.has_pool() && !fabric.has_pool()) return Invalid("these options are for a pool only");
  if (spec.has_crossbar() && !fabric.has_crossbar())
    return Invalid("these options are for a crossbar only");
  if (spec.has_comparator() && spec.strategy() != "comparator")
    return Invalid("these options are for the comparator strategy only");
  return TestsOf(fabric).complete(fabric, spec);
}

absl::StatusOr<std::unique_ptr<Strategy>> MakeTestStrategy(const v1::Fabric& fabric,
                                                           const v1::TestSpec& spec,
                                                           const v1::Checks* checks) {
  ASSIGN_OR_RETURN(const Entry entry, Find(fabric, spec.strategy()));
  if (entry.make != nullptr) return entry.make(fabric, spec);
  if (checks == nullptr) return MakeDefaultTest(fabric, spec, {});
  return MakeCheckedRun(fabric, *checks, TestsOf(fabric).Own(entry.name)->policy,
                        [=](const Noise& noise) { return MakeDefaultTest(fabric, spec, noise); });
}

bool IsDefaultTest(const v1::Fabric& fabric, const v1::TestSpec& spec) {
  return TestsOf(fabric).Own(spec.strategy()) != nullptr;
}

std::unique_ptr<Checkable> MakeDefaultTest(const v1::Fabric& fabric, const v1::TestSpec& spec,
                                           const Noise& noise) {
  return TestsOf(fabric).Own(spec.strategy())->make(fabric, spec, noise);
}

std::unique_ptr<RoundStrategy> MakeRoundTest(const v1::Fabric& fabric) {
  return fabric.has_mesh() ? MakeAdaptiveMeshRounds(fabric) : MakeParallelRounds(fabric);
}

absl::StatusOr<v1::EstimateTestResponse> EstimateTest(const v1::Fabric& fabric, v1::TestSpec spec) {
  RETURN_IF_ERROR(CompleteTestSpec(fabric, spec));
  if (spec.strategy() != "comparator")
    return Invalid("only the comparator strategy has a time model");
  return EstimateComparatorTest(fabric.mesh(), spec.comparator());
}

}  // namespace nanoate
