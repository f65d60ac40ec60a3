#pragma once

#include "nanoate/v1/readings.pb.h"
#include "storage/database.h"

namespace nanoate {

absl::StatusOr<v1::ImportReadingsResponse> ImportReadings(Database& database,
                                                          const v1::ImportReadingsRequest& request);

}  // namespace nanoate
