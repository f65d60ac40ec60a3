#pragma once

#include <string>

#include "model/base/status.h"
#include "nanoate/v1/fabric.pb.h"

namespace nanoate {

// Refuses a fabric that cannot exist or is past the limits. Everything else in the program may
// assume a fabric that has passed.
absl::Status CheckFabric(const v1::Fabric& fabric);

// Fills in the defaults.
v1::Fabric Completed(v1::Fabric fabric);

// Reads and checks a Fabric message in JSON or text form.
absl::StatusOr<v1::Fabric> ParseFabric(absl::string_view bytes, absl::string_view file);

// The error ends "only a crossbar " and `does_what`.
absl::Status CheckIsCrossbar(const v1::Fabric& fabric, absl::string_view does_what);

// Whether two fabrics differ in name at most.
bool SameShape(const v1::Fabric& a, const v1::Fabric& b);

// "mesh", "pla", "pool" or "crossbar", as in a fabric file.
absl::string_view KindName(const v1::Fabric& fabric);

// For people: "PLA array of 1,200 (7,7,3) blocks".
std::string Describe(const v1::Fabric& fabric);

// Places that a defect map gives a state to; see defect_map.proto.
uint64_t SiteCount(const v1::Fabric& fabric);

// What recovery is counted in: crosspoints, blocks, components or cells.
uint64_t PartCount(const v1::Fabric& fabric);
absl::string_view PartNoun(const v1::Fabric& fabric);

}  // namespace nanoate
