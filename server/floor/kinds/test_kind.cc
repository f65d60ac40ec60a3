// Offline tests as a kind of run.
#include "model/base/text.h"
#include "server/diagnosis/strategies.h"
#include "server/floor/kinds/shared.h"
#include "storage/stores/grading_store.h"
#include "storage/stores/readings_store.h"
#include "storage/stores/result_store.h"

namespace nanoate {
namespace {

// The parts that a retest calls usable, and the evidence that it replaces did not.
uint64_t CountNewlyUsable(Sql& sql, const v1::Run& run, const Evidence& retest,
                          const store::NewDefectMap& found) {
  std::vector<Evidence> replaced = store::ValidEvidence(sql, run.chip());
  std::erase_if(replaced, [&](const Evidence& piece) {
    const bool only_simulated =
        piece.own().origin() == v1::ORIGIN_SIMULATED && run.origin() != v1::ORIGIN_SIMULATED;
    return piece.own().version() > retest.replaces_through() || only_simulated;
  });
  const EvidenceSet earlier = EvidenceSet(std::move(replaced)).Of(retest.own().insertions(0));
  if (earlier.Insertions().empty()) return 0;
  // An earlier map that is damaged must not keep a new test from being stored.
  absl::StatusOr<DefectMap> before = store::DeriveStates(sql, run.chip(), earlier);
  absl::StatusOr<DefectMap> now = found.packed.Unpack();
  if (!before.ok() || !now.ok()) return 0;
  const v1::Fabric& fabric = found.packed.fabric();
  MapRange in_both = WholeRange(*std::move(now));
  MergeMaps(fabric, WholeRange(*std::move(before)), in_both);
  const uint64_t kept = CountDefects(FromWholeRange(fabric, std::move(in_both))).usable;
  return found.description.usable() - std::min(kept, found.description.usable());
}

class TestRuns : public RunKind {
 public:
  bool heavy() const override { return false; }

  absl::Status Prepare(const RunSetting& setting, v1::RunSpec& spec) const override {
    return PrepareTest(setting.fabric, spec);
  }

  absl::StatusOr<std::unique_ptr<Strategy>> MakeStrategy(
      const RunSetting& setting, const v1::RunSpec& spec,
      const std::string& /*snapshot*/) const override {
    return MakeTestStrategy(setting.fabric, spec.test(), ChecksOf(spec));
  }

  void Store(Sql& sql, RunProducts& products, v1::Run& run) const override {
    if (run.steps_done() == 0 && !run.has_newest_version_at_start())
      run.set_newest_version_at_start(store::NewestVersion(sql, run.chip()));
    if (!products.map) return;
    if (StoreTest(sql, products, run)) store::AwaitGrade(sql, run);
  }
};

}  // namespace

bool StoreTest(Sql& sql, const RunProducts& products, v1::Run& run, uint32_t round_before) {
  const store::NewDefectMap& found = products.map.value();
  // A run that an older nanoate began does not know the version that it started from.
  Evidence evidence =
      EvidenceOfTest(sql, run.chip(), run.spec().insertion(),
                     run.has_newest_version_at_start() ? run.newest_version_at_start()
                                                       : store::NewestVersion(sql, run.chip()));
  evidence.set_corrects(round_before);
  const uint64_t newly_usable = round_before == 0 ? CountNewlyUsable(sql, run, evidence, found) : 0;
  const v1::DefectMap added = StoreMap(sql, evidence, found, run);
  for (const Readings& readings : products.readings) store::AddReadings(sql, added, readings);
  run.mutable_test()->set_defect_map_version(added.version());
  run.mutable_test()->set_parts(added.parts());
  run.mutable_test()->set_usable(found.description.usable());
  if (newly_usable > 0 && !added.set_aside()) {
    run.mutable_test()->set_newly_usable(newly_usable);
    run.add_warnings(absl::StrCat(
        "this retest passes ", Counted(newly_usable, "part"),
        " that had failed in the same insertion; if it ran under other conditions, void it and "
        "give it an --insertion of its own"));
  }
  return !added.set_aside();
}

absl::Status PrepareTest(const v1::Fabric& fabric, v1::RunSpec& spec) {
  RETURN_IF_ERROR(CompleteTestSpec(fabric, *spec.mutable_test()));
  if (IsDefaultTest(fabric, spec.test())) return AddChecks(spec);
  return RefuseChecks(spec, absl::StrCat("the published strategy ", Quote(spec.test().strategy())));
}

const RunKind& TestKind() {
  static const TestRuns kind;
  return kind;
}

}  // namespace nanoate
