#pragma once

#include "storage/database.h"

namespace nanoate {

absl::StatusOr<std::unique_ptr<Database>> OpenSqlite(const std::string& path,
                                                     const Database::Options& options);

}  // namespace nanoate
