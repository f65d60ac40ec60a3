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
absl::StatusOr<v1::Chip> AddChip(Sql& sql, const v1::Chip& chip);
absl::StatusOr<v1::Chip> GetChip(Sql& sql, const std::string& name);
absl::StatusOr<v1::ListChipsResponse> ListChips(Sql& sql, const v1::ListChipsRequest& request);

// The fabric of a chip that may not be registered yet. `fabric` is needed for a new chip, and must
// be empty or match for a known one.
absl::StatusOr<v1::Fabric> FabricOf(Sql& sql, const std::string& chip, const std::string& fabric);

// The name of the chip that has this serial number; any other name is returned as it is.
std::string ChipNamed(Sql& sql, const std::string& name_or_serial);

// Gives a chip a serial number. Harmless if it has that one already.
absl::StatusOr<v1::Chip> AddSerial(Sql& sql, const std::string& chip, const std::string& serial);

// Adds a chip whose name is known to be free, unless another writer has just been first.
v1::Chip InsertChip(Sql& sql, const std::string& name, const std::string& fabric);

// Which chip a piece of work has read. Names can be used again after a delete, and ids cannot.
struct ChipStamp {
  std::string name;
  uint64_t id = 0;  // 0 if the chip was not registered yet.
  int64_t revision = 0;
  v1::Fabric fabric;
};

// `fabric` is as for FabricOf.
absl::StatusOr<ChipStamp> StampOf(Sql& sql, const std::string& chip,
                                  const std::string& fabric = "");

// For the transaction that stores the work: locks the chip, and registers it if it is new. Refuses
// with CHIP_CHANGED if it is no longer the chip that was read.
absl::Status LockSameChip(Sql& sql, const ChipStamp& stamp);

// The revision rises whenever the chip's evidence, or the verdict on one of its mappings, changes.
void RaiseRevision(Sql& sql, const std::string& chip);
bool HasSameRevision(Sql& sql, const ChipStamp& stamp);

}  // namespace nanoate::store
