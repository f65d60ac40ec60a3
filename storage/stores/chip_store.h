// Fabrics and chips. Like every store, these functions run inside Database::Read or Write.
#pragma once

#include "nanoate/v1/chip.pb.h"
#include "nanoate/v1/fabric.pb.h"
#include "storage/engines/sql.h"

namespace nanoate::store {

// Harmless if the same fabric is there already.
absl::Status AddFabric(Sql& sql, const v1::Fabric& fabric);
absl::StatusOr<v1::Fabric> GetFabric(Sql& sql, const std::string& name);
absl::StatusOr<v1::ListFabricsResponse> ListFabrics(Sql& sql,
                                                    const v1::ListFabricsRequest& request);

// Harmless if the chip is there already, with the same fabric.
absl::StatusOr<v1::Chip> AddChip(Sql& sql, v1::Chip chip);
absl::StatusOr<v1::Chip> GetChip(Sql& sql, const std::string& name);
absl::StatusOr<v1::ListChipsResponse> ListChips(Sql& sql, const v1::ListChipsRequest& request);

// The fabric of a chip that may not be registered yet. `fabric` is needed for a new chip, and must
// be empty or match for a known one.
absl::StatusOr<v1::Fabric> FabricOf(Sql& sql, const std::string& chip, const std::string& fabric);

// Registers the chip unless it is known, and locks it.
absl::Status EnsureChip(Sql& sql, const std::string& chip, const std::string& fabric);

}  // namespace nanoate::store
