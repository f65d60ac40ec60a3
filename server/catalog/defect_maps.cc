#include "server/catalog/defect_maps.h"

#include "model/base/limits.h"
#include "model/base/text.h"
#include "storage/map_codes/bloom_code.h"
#include "storage/stores/chip_store.h"
#include "storage/stores/defect_store.h"

namespace nanoate {

absl::StatusOr<v1::ImportDefectMapResponse> ImportDefectMap(
    Database& database, const v1::ImportDefectMapRequest& request) {
  ASSIGN_OR_RETURN(const v1::Fabric fabric, database.Read([&](Sql& sql) {
    return store::FabricOf(sql, request.chip(), request.fabric());
  }));
  const std::string file = FileLabel(request.file_name());
  std::vector<std::string> warnings;
  ASSIGN_OR_RETURN(PackedMap packed,
                   ParseDefectFile({request.data(), file, request.chip(), &warnings}, fabric));
  const absl::StatusOr<DefectMap> map = packed.Unpack();
  RETURN_IF_ERROR(At(file, map.status()));
  store::NewDefectMap entry(*map, std::move(packed));
  entry.description.set_origin(v1::ORIGIN_IMPORTED);
  return database.Write([&](Sql& sql) -> absl::StatusOr<v1::ImportDefectMapResponse> {
    RETURN_IF_ERROR(store::EnsureChip(sql, request.chip(), fabric.name()));
    v1::ImportDefectMapResponse response;
    *response.mutable_defect_map() = store::AddDefectMap(sql, request.chip(), entry);
    response.mutable_warnings()->Add(warnings.begin(), warnings.end());
    return response;
  });
}

absl::StatusOr<v1::ReadDefectMapResponse> ReadDefectMap(Database& database,
                                                        const v1::ReadDefectMapRequest& request) {
  ASSIGN_OR_RETURN(const store::StoredMap stored, database.Read([&](Sql& sql) {
    return store::LoadDefectMap(sql, request.chip(), request.version(), request.partial_map());
  }));
  const v1::Fabric& fabric = stored.packed.fabric();
  const SiteWindow window{request.first_site(), request.site_count(),
                          std::max<uint64_t>(request.row_count(), 1),
                          KindOf(fabric).RowStride(fabric)};
  if (window.count > 1 && window.stride == 0) return Invalid("only a mesh or a crossbar has rows");
  if (window.length == 0 || window.length > limits::kSitesPerRead / window.count) {
    return Invalid("one call reads from 1 to ", Grouped(limits::kSitesPerRead), " sites");
  }
  const uint64_t sites = stored.description.sites();
  if (window.first >= sites ||
      window.first + (window.count - 1) * window.stride + window.length > sites ||
      (window.count > 1 && window.first % window.stride + window.length > window.stride)) {
    return absl::OutOfRangeError(
        absl::StrCat("the window leaves the chip, which has ", Counted(sites, "site")));
  }
  v1::ReadDefectMapResponse response;
  response.set_version(stored.description.version());
  ASSIGN_OR_RETURN(*response.mutable_states(), stored.packed.Read(window));
  if (!request.with_details()) return response;
  ASSIGN_OR_RETURN(const std::vector<uint64_t> unproven, stored.packed.ReadUnproven(window));
  constexpr size_t kMostDetails = 200'000;
  if (unproven.size() > kMostDetails || response.states().size() + 14 * unproven.size() > 4'000'000)
    return absl::OutOfRangeError(absl::StrCat("the window has ", Counted(unproven.size(), "detail"),
                                              ", too many for one call; read a smaller one"));
  for (const uint64_t entry : unproven) {
    const SwitchPart part =
        PartNumbered(static_cast<int>(fabric.mesh().wires()), NumberOfEntry(entry));
    v1::UnprovenPart& detail = *response.add_details();
    detail.set_site(SiteOfEntry(entry));
    if (part.h >= 0) detail.set_h(part.h);
    if (part.v >= 0) detail.set_v(part.v);
  }
  return response;
}

absl::StatusOr<v1::CompressDefectMapResponse> CompressDefectMap(
    Database& database, const v1::CompressDefectMapRequest& request, const Job& job) {
  const std::string& chip = request.chip();
  ASSIGN_OR_RETURN(const store::StoredMap stored, database.Read([&](Sql& sql) {
    const uint32_t version = request.version();
    return store::LoadDefectMap(sql, chip,
                                version != 0 ? version : store::NewestExactVersion(sql, chip));
  }));
  if (!stored.description.void_reason().empty())
    return Refused("version ", stored.description.version(), " of the defect map is void");
  if (stored.packed.encoding() != v1::DEFECT_MAP_ENCODING_EXACT) {
    return Refused("version ", stored.description.version(), " of chip ", Quote(chip),
                   " is a Bloom filter already; only an exact map can be compressed");
  }
  ASSIGN_OR_RETURN(const DefectMap exact, stored.packed.Unpack());
  ASSIGN_OR_RETURN(PackedMap filter, PackedMap::Bloom(exact, request.false_rate(), job));
  ASSIGN_OR_RETURN(const DefectMap blurred, filter.Unpack());
  store::NewDefectMap entry(blurred, std::move(filter));
  entry.description.set_false_rate(FalseRate(exact, blurred));
  entry.description.set_exact_version(stored.description.version());
  entry.description.set_origin(stored.description.origin());
  *entry.description.mutable_warnings() = stored.description.warnings();
  if (stored.description.has_tester_report())
    *entry.description.mutable_tester_report() = stored.description.tester_report();
  return database.Write([&](Sql& sql) -> absl::StatusOr<v1::CompressDefectMapResponse> {
    v1::CompressDefectMapResponse response;
    *response.mutable_exact() = stored.description;
    *response.mutable_defect_map() = store::AddDefectMap(sql, chip, entry);
    if (request.drop_exact()) store::DeleteDefectMap(sql, chip, stored.description.version());
    return response;
  });
}

}  // namespace nanoate
