// The versions of chips' defect maps. A `version` of 0 means the newest that is not set aside.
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

// Whether a tester has found one of the chip's maps, or a real bench's readings are stored.
bool IsMeasured(Sql& sql, const std::string& chip);

// Adds the next version. A simulated one of a measured chip is set aside.
v1::DefectMap AddDefectMap(Sql& sql, const std::string& chip, const NewDefectMap& map);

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
uint32_t NewestExactVersion(Sql& sql, const std::string& chip);
void DeleteDefectMap(Sql& sql, const std::string& chip, uint32_t version);

}  // namespace nanoate::store
