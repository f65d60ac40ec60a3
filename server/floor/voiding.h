// Taking a test back. A result and the defect map of its test are two sides of one piece of
// evidence, so voiding either voids both. Of a test from stored patterns, voiding the result voids
// every round, and voiding a round's map voids the rounds after it.
#pragma once

#include "model/base/status.h"
#include "nanoate/v1/defect_map.pb.h"
#include "nanoate/v1/lot.pb.h"
#include "storage/engines/sql.h"

namespace nanoate {

absl::StatusOr<v1::VoidDefectMapResponse> VoidDefectMap(Sql& sql,
                                                        const v1::VoidDefectMapRequest& request);

absl::StatusOr<v1::VoidResultResponse> VoidResult(Sql& sql, const v1::VoidResultRequest& request);

}  // namespace nanoate
