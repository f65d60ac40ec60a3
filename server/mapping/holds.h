// Whether a stored mapping still holds: it is proven on the chip's map in force, and has not failed
// on the chip. That is worked out whenever it is asked, and never stored, so it cannot be out of
// date.
#pragma once

#include <string>

#include "model/base/job.h"
#include "nanoate/v1/mapping.pb.h"
#include "storage/database.h"

namespace nanoate {

// Empty if the mapping holds. With a `version`, that stands in for the map in force.
absl::StatusOr<std::string> WhyNotHolds(Database& database, const v1::Mapping& mapping,
                                        const Job& job, uint32_t version = 0);

// The last verdict of a verify run on the mapping, or on another with the same configuration.
v1::Verification LastVerdict(Sql& sql, const v1::Mapping& mapping);

// These fill in `holds` and `why_not_holds`.
absl::StatusOr<v1::Mapping> WithHolds(Database& database, absl::StatusOr<v1::Mapping> mapping,
                                      const Job& job);
absl::StatusOr<v1::Mapping> CheckedMapping(Database& database, uint64_t id, const Job& job);
absl::StatusOr<v1::ListMappingsResponse> ListCheckedMappings(Database& database,
                                                             const v1::ListMappingsRequest& request,
                                                             const Job& job);

}  // namespace nanoate
