// The versions of chips' defect maps. A `version` of 0 means the map in force, which is the
// newest that is not set aside.
#pragma once

#include "nanoate/v1/defect_map.pb.h"
#include "storage/engines/sql.h"
#include "storage/map_codes/packed_map.h"

namespace nanoate::store {

// A map that is ready to be stored. Packing is slow enough to be done outside the transaction.
struct NewDefectMap {
  explicit NewDefectMap(const DefectMap& map) : NewDefectMap(map, PackedMap::Exact(map)) {}
  // `map` is what `as_packed` unpacks to.
  NewDefectMap(const DefectMap& map, PackedMap as_packed);

  void AddPartial(const std::string& name, const DefectMap& map);

  PackedMap packed;
  std::vector<PackedMap> partial_maps;  // In the order of the description's names.
  v1::DefectMap description;
};

// Adds the next version as it is given, and needs the chip's lock. What a test or an import has
// found goes through AddEvidence instead.
v1::DefectMap AddVersion(Sql& sql, const std::string& chip, const NewDefectMap& map);
void UpdateVersion(Sql& sql, const v1::DefectMap& description);

// The oldest first.
std::vector<v1::DefectMap> VersionsFrom(Sql& sql, const std::string& chip, uint32_t first);

// Refuses a version that is void, or that rests on one.
absl::Status CheckNotVoid(const v1::DefectMap& map);

absl::StatusOr<v1::DefectMap> GetDefectMap(Sql& sql, const std::string& chip, uint32_t version);
absl::StatusOr<v1::ListDefectMapsResponse> ListDefectMaps(Sql& sql,
                                                          const v1::ListDefectMapsRequest& request);

struct StoredMap {
  v1::DefectMap description;
  PackedMap packed;
};

// With `partial`, `packed` is that partial map of the version.
absl::StatusOr<StoredMap> LoadDefectMap(Sql& sql, const std::string& chip, uint32_t version,
                                        const std::string& partial = "");

// Both return 0 if there is none. Only the first counts versions that are set aside.
uint32_t NewestVersion(Sql& sql, const std::string& chip);
uint32_t VersionInForce(Sql& sql, const std::string& chip);

// The map in force; if that is a Bloom filter, its exact version, unless that has been dropped.
absl::StatusOr<v1::DefectMap> SharpestMapInForce(Sql& sql, const std::string& chip);
void DeleteDefectMap(Sql& sql, const std::string& chip, uint32_t version);

}  // namespace nanoate::store
