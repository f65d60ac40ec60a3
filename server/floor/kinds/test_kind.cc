// Offline tests as a kind of run.
#include "model/base/text.h"
#include "server/diagnosis/strategies.h"
#include "server/floor/kinds/shared.h"
#include "storage/stores/grading_store.h"
#include "storage/stores/readings_store.h"
#include "storage/stores/result_store.h"

namespace nanoate {
namespace {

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
    if (!products.map) return;
    const v1::DefectMap added = StoreMap(sql, *products.map, run);
    for (const Readings& readings : products.readings) store::AddReadings(sql, added, readings);
    run.mutable_test()->set_defect_map_version(added.version());
    run.mutable_test()->set_parts(added.parts());
    run.mutable_test()->set_usable(added.usable());
    if (!added.set_aside()) store::AwaitGrade(sql, run);
  }
};

}  // namespace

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
