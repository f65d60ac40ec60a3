#include "storage/stores/defect_store.h"

#include "absl/strings/str_join.h"
#include "model/base/text.h"
#include "model/fabric.h"
#include "storage/stores/chip_store.h"
#include "storage/stores/locks.h"
#include "storage/stores/records.h"

namespace nanoate::store {

uint32_t NewestVersion(Sql& sql, const std::string& chip) {
  return sql.Integer("SELECT max(version) FROM defect_maps WHERE chip = ?", chip);
}

NewDefectMap::NewDefectMap(const DefectMap& map, PackedMap as_packed)
    : packed(std::move(as_packed)) {
  const DefectCounts counts = CountDefects(map);
  description.set_encoding(packed.encoding());
  description.set_stored_bytes(packed.bytes().size());
  description.set_sites(map.codes().size());
  description.set_parts(PartCount(map.fabric));
  description.set_usable(counts.usable);
  description.set_assumed(counts.assumed);
  description.mutable_faults()->insert(counts.faults.begin(), counts.faults.end());
}

void NewDefectMap::AddPartial(const std::string& name, const DefectMap& map) {
  description.add_partial_maps(name);
  partial_maps.push_back(PackedMap::Exact(map));
}

v1::DefectMap AddVersion(Sql& sql, const std::string& chip, const NewDefectMap& map) {
  v1::DefectMap description = map.description;
  description.set_chip(chip);
  description.set_version(NewestVersion(sql, chip) + 1);
  *description.mutable_create_time() = Now();
  sql.Execute("INSERT INTO defect_maps (chip, version, body, ndm) VALUES (?, ?, ?, ?)", chip,
              description.version(), description, Blob{map.packed.bytes()});
  for (int i = 0; i < description.partial_maps_size(); ++i) {
    sql.Execute("INSERT INTO partial_maps VALUES (?, ?, ?, ?)", chip, description.version(),
                description.partial_maps(i), Blob{map.partial_maps[i].bytes()});
  }
  return description;
}

void UpdateVersion(Sql& sql, const v1::DefectMap& description) {
  sql.Execute("UPDATE defect_maps SET body = ? WHERE chip = ? AND version = ?", description,
              description.chip(), description.version());
}

std::vector<v1::DefectMap> VersionsFrom(Sql& sql, const std::string& chip, uint32_t first) {
  std::vector<v1::DefectMap> versions;
  Rows rows = sql.Query(
      "SELECT body FROM defect_maps WHERE chip = ? AND version >= ? ORDER BY version", chip, first);
  while (rows.Next()) versions.push_back(rows.Parsed<v1::DefectMap>(0));
  return versions;
}

uint32_t VersionInForce(Sql& sql, const std::string& chip) {
  Rows rows = sql.Query("SELECT body FROM defect_maps WHERE chip = ? ORDER BY version DESC", chip);
  while (rows.Next()) {
    const auto map = rows.Parsed<v1::DefectMap>(0);
    if (!map.set_aside()) return map.version();
  }
  return 0;
}

absl::Status CheckNotVoid(const v1::DefectMap& map) {
  if (!map.void_reason().empty())
    return Refused("version ", map.version(), " of the defect map is void: ", map.void_reason());
  if (!map.rests_on_void()) return absl::OkStatus();
  return Refused("version ", map.version(), " of the defect map rests on a version that is void");
}

absl::StatusOr<v1::DefectMap> GetDefectMap(Sql& sql, const std::string& chip, uint32_t version) {
  if (version == 0) version = VersionInForce(sql, chip);
  Rows row =
      sql.Query("SELECT body FROM defect_maps WHERE chip = ? AND version = ?", chip, version);
  if (row.Next()) return row.Parsed<v1::DefectMap>(0);
  ASSIGN_OR_RETURN(const v1::Chip known, GetChip(sql, chip));
  if (version != 0) return NotFound("chip ", Quote(chip), " has no defect map version ", version);
  return NotFound("chip ", Quote(chip), " has no defect map yet; run: nanoate test ", Quote(chip),
                  " --fabric ", Quote(known.fabric()));
}

absl::StatusOr<v1::ListDefectMapsResponse> ListDefectMaps(
    Sql& sql, const v1::ListDefectMapsRequest& request) {
  ASSIGN_OR_RETURN(const Page page, Page::Of(request));
  RETURN_IF_ERROR(GetChip(sql, request.chip()).status());
  v1::ListDefectMapsResponse response;
  response.set_next_page_token(
      page.Fill(sql.Query("SELECT version, body FROM defect_maps WHERE chip = ? AND version > ? "
                          "ORDER BY version LIMIT ?",
                          request.chip(), page.after(), page.rows()),
                *response.mutable_defect_maps()));
  return response;
}

absl::StatusOr<StoredMap> LoadDefectMap(Sql& sql, const std::string& chip, uint32_t version,
                                        const std::string& partial) {
  ASSIGN_OR_RETURN(v1::DefectMap description, GetDefectMap(sql, chip, version));
  version = description.version();
  Rows row =
      partial.empty()
          ? sql.Query("SELECT ndm FROM defect_maps WHERE chip = ? AND version = ?", chip, version)
          : sql.Query("SELECT ndm FROM partial_maps WHERE chip = ? AND version = ? AND name = ?",
                      chip, version, partial);
  if (!row.Next()) {
    const std::string names = absl::StrJoin(description.partial_maps(), ", ");
    return NotFound("version ", version, " has no partial map ", Quote(partial), "; it has ",
                    names.empty() ? "none" : names);
  }
  absl::StatusOr<PackedMap> packed = PackedMap::Parse(std::string(row.Bytes(0)));
  if (packed.ok()) return StoredMap{std::move(description), *std::move(packed)};
  return absl::DataLossError(absl::StrCat("defect map ", description.version(), " of chip ",
                                          Quote(chip), ": ", packed.status().message()));
}

absl::StatusOr<v1::DefectMap> SharpestMapInForce(Sql& sql, const std::string& chip) {
  ASSIGN_OR_RETURN(v1::DefectMap map, GetDefectMap(sql, chip, 0));
  if (map.exact_version() == 0) return map;
  return GetDefectMap(sql, chip, map.exact_version()).value_or(map);
}

void DeleteDefectMap(Sql& sql, const std::string& chip, uint32_t version) {
  sql.Execute("DELETE FROM defect_maps WHERE chip = ? AND version = ?", chip, version);
}

}  // namespace nanoate::store
