#include "model/fabric.h"

#include "model/base/message_file.h"
#include "model/base/text.h"
#include "model/fabric_kind.h"

namespace nanoate {

absl::Status CheckFabric(const v1::Fabric& fabric) {
  RETURN_IF_ERROR(CheckName("fabric", fabric.name()));
  if (fabric.kind_case() == v1::Fabric::KIND_NOT_SET) {
    return Invalid(R"(a fabric needs one of "mesh", "pla", "pool" and "crossbar")");
  }
  return KindOf(fabric).CheckShape(fabric);
}

v1::Fabric Completed(v1::Fabric fabric) {
  KindOf(fabric).FillDefaults(fabric);
  return fabric;
}

absl::StatusOr<v1::Fabric> ParseFabric(absl::string_view bytes, absl::string_view file) {
  v1::Fabric fabric;
  RETURN_IF_ERROR(ParseMessageFile(bytes, file, fabric));
  RETURN_IF_ERROR(At(file, CheckFabric(fabric)));
  return Completed(std::move(fabric));
}

absl::Status CheckIsCrossbar(const v1::Fabric& fabric, absl::string_view does_what) {
  if (fabric.has_crossbar()) return absl::OkStatus();
  return Invalid("fabric ", Quote(fabric.name()), " is a ", Describe(fabric), "; only a crossbar ",
                 does_what);
}

bool SameShape(const v1::Fabric& a, const v1::Fabric& b) { return Describe(a) == Describe(b); }

absl::string_view KindName(const v1::Fabric& fabric) { return KindOf(fabric).facts.name; }

std::string Describe(const v1::Fabric& fabric) { return KindOf(fabric).Describe(fabric); }

uint64_t SiteCount(const v1::Fabric& fabric) { return KindOf(fabric).SiteCount(fabric); }

uint64_t PartCount(const v1::Fabric& fabric) { return KindOf(fabric).PartCount(fabric); }

absl::string_view PartNoun(const v1::Fabric& fabric) { return KindOf(fabric).facts.part_noun; }

}  // namespace nanoate
