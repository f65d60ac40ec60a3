#include "server/floor/kinds/run_kind.h"

#include "google/protobuf/unknown_field_set.h"

namespace nanoate {

absl::Status CheckKindIsKnown(const v1::RunSpec& spec) {
  if (spec.kind_case() != v1::RunSpec::KIND_NOT_SET ||
      v1::RunSpec::GetReflection()->GetUnknownFields(spec).empty())
    return absl::OkStatus();
  return Invalid("the run is of a kind that this nanoate does not know; upgrade the server");
}

const RunKind& RunKindOf(const v1::RunSpec& spec) {
  switch (spec.kind_case()) {
    case v1::RunSpec::kConfigure:
      return ConfigureKind();
    case v1::RunSpec::kOnline:
      return OnlineKind();
    case v1::RunSpec::kVerify:
      return VerifyKind();
    case v1::RunSpec::kTest:
    case v1::RunSpec::KIND_NOT_SET:
      break;
  }
  return TestKind();
}

bool SameRequest(v1::RunSpec a, v1::RunSpec b) {
  // A run that an older nanoate has queued has no checks, and goes on without.
  const bool both_checked = a.has_checks() && b.has_checks();
  for (v1::RunSpec* spec : {&a, &b}) {
    RunKindOf(*spec).ForgetChoices(*spec);
    spec->mutable_checks()->clear_site_readings();
    spec->mutable_checks()->clear_site_misreads();
    // An older nanoate left this out, and promised no rate.
    spec->mutable_checks()->set_escape_rate_asked(spec->checks().escape_rate_asked());
    if (!both_checked) spec->clear_checks();
  }
  return a.SerializeAsString() == b.SerializeAsString();
}

}  // namespace nanoate
