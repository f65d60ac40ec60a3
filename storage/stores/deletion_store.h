// Deleting lots, chips and fabrics.
#pragma once

#include <string>
#include <vector>
#include "nanoate/v1/admin.pb.h"
#include "nanoate/v1/defect_map.pb.h"
#include "storage/engines/sql.h"

namespace nanoate::store {

// The lots and chips that belong to what a request names, itself included.
struct Members {
  std::vector<std::string> lots;
  std::vector<std::string> chips;
};
absl::StatusOr<Members> FindMembers(Sql& sql, const v1::DeleteRecordsRequest& request);

// Adds what belongs to a chip to the counts.
void CountRecordsOf(Sql& sql, const std::string& chip, v1::DeleteRecordsResponse& counts);

// Drops the step logs of the chip's finished runs, as pruning does.
void DeleteStepLogs(Sql& sql, const std::string& chip);

// These need Sql::LockEverything. No chip may have an unfinished run, or still be a die.
void DeleteMembers(Sql& sql, const Members& members);
void DeleteFabric(Sql& sql, const std::string& fabric);

}  // namespace nanoate::store
