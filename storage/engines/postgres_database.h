#pragma once

#include "storage/database.h"

namespace nanoate {

absl::StatusOr<std::unique_ptr<Database>> OpenPostgres(const std::string& url,
                                                       const Database::Options& options);

}  // namespace nanoate
