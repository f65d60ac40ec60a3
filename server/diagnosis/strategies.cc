#include "server/diagnosis/strategies.h"

#include "absl/strings/str_join.h"
#include "model/base/text.h"
#include "model/fabric.h"
#include "server/diagnosis/pla/scan.h"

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
  ASSIGN_OR_RETURN(const Entry* entry, Find(fabric, spec.strategy()));
  spec.set_strategy(entry->name);
  return absl::OkStatus();
}

absl::StatusOr<std::unique_ptr<Strategy>> MakeTestStrategy(const v1::Fabric& fabric,
                                                           const v1::TestSpec& spec) {
  ASSIGN_OR_RETURN(const Entry* entry, Find(fabric, spec.strategy()));
  return entry->make(fabric, spec);
}

}  // namespace nanoate
