// Voiding defect maps, and deleting records.
#pragma once

#include <string>
#include <vector>
#include "nanoate/v1/admin.pb.h"
#include "nanoate/v1/defect_map.pb.h"
#include "storage/engines/sql.h"

namespace nanoate::store {

absl::StatusOr<v1::VoidDefectMapResponse> VoidDefectMap(Sql& sql,
                                                        const v1::VoidDefectMapRequest& request);

// The lots and chips that belong to what a request names, itself included.
struct Members {
  std::vector<std::string> lots;
  std::vector<std::string> chips;
};
absl::StatusOr<Members> FindMembers(Sql& sql, const v1::DeleteRecordsRequest& request);

// Adds what belongs to a chip to the counts. Refuses a chip with an unfinished run.
absl::Status CountRecordsOf(Sql& sql, const std::string& chip, v1::DeleteRecordsResponse& counts);

// Each is refused if something that belongs to it is unfinished, or has come since.
absl::Status DeleteChip(Sql& sql, const std::string& chip);
absl::Status DeleteEmptyLot(Sql& sql, const std::string& lot);
absl::Status DeleteUnusedFabric(Sql& sql, const std::string& fabric);

}  // namespace nanoate::store
