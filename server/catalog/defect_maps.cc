#include "server/catalog/defect_maps.h"

#include <algorithm>

#include "model/base/limits.h"
#include "model/base/text.h"
#include "storage/map_codes/bloom_code.h"
#include "storage/stores/chip_store.h"
#include "storage/stores/defect_store.h"
#include "storage/stores/evidence_store.h"
#include "storage/stores/lot_store.h"
#include "storage/stores/run_store.h"

namespace nanoate {

namespace {

// A file that merges several insertions counts as evidence of each, so that a retest of one of them
// cannot drop the faults that the others found.
Evidence EvidenceOfFile(const std::string& insertion, const v1::MapProvenance& provenance) {
  Evidence evidence = store::NewEvidence(stored::v1::EVIDENCE_KIND_WHOLE, insertion);
  v1::DefectMap& own = *evidence.mutable_own();
  if (insertion.empty() && !provenance.insertions().empty())
    *own.mutable_insertions() = provenance.insertions();
  own.set_origin(provenance.origin() == v1::ORIGIN_UNSPECIFIED ? v1::ORIGIN_IMPORTED
                                                               : provenance.origin());
  own.set_source_chip(provenance.chip());
  *own.mutable_warnings() = provenance.warnings();
  if (provenance.has_tester_report()) *own.mutable_tester_report() = provenance.tester_report();
  return evidence;
}

// An import replaces the earlier evidence of its insertion, but for what an online run that is
// still under way has found.
uint32_t LastVersionToReplace(Sql& sql, const std::string& chip) {
  uint32_t last = store::NewestVersion(sql, chip);
  for (const v1::Run& run : store::UnfinishedRuns(sql, chip)) {
    if (const uint32_t findings = run.online().defect_map_version(); findings != 0)
      last = std::min(last, findings - 1);
  }
  return last;
}

// Giving a new chip another chip's map is how a map is handed on. If the chip has a map already,
// the wrong file is more likely.
void WarnOfOtherChip(Sql& sql, const std::string& chip, const v1::MapProvenance& provenance,
                     std::vector<std::string>& warnings) {
  if (provenance.chip().empty() || store::VersionInForce(sql, chip) == 0) return;
  const auto is_this_chip = [&](const std::string& name) {
    return store::ChipNamed(sql, name) == chip;
  };
  if (is_this_chip(provenance.chip()) || std::ranges::count(provenance.serials(), chip) > 0) return;
  warnings.push_back(absl::StrCat("the file is the map of chip ", Quote(provenance.chip()),
                                  ", not of ", Quote(chip), ", which had a map already"));
}

// Names each measured test that `added` is about to take out of force.
void WarnOfReplacedTests(Sql& sql, const std::string& chip, const Evidence& added,
                         std::vector<std::string>& warnings) {
  if (added.own().origin() == v1::ORIGIN_SIMULATED) return;  // It never replaces a measured map.
  const EvidenceSet in_force(store::ValidEvidence(sql, chip));
  for (const Evidence& piece : in_force.pieces()) {
    const v1::DefectMap& own = piece.own();
    if (!piece.measured() || own.run_id() == 0 || own.version() > added.replaces_through() ||
        std::ranges::count(added.own().insertions(), own.insertion()) == 0)
      continue;
    warnings.push_back(absl::StrCat(
        "this replaces the map that run ", own.run_id(), " measured in insertion ",
        Quote(own.insertion()),
        "; to keep both, void this version and import the file with an --insertion of its own"));
  }
}

// A file has only the merged map of its insertions, which then stands in for each of them.
void WarnIfOnlyMerged(Sql& sql, const std::string& insertion, v1::DefectMap& own_map) {
  if (insertion.empty()) return;
  for (const Evidence& piece : store::ValidEvidence(sql, own_map.chip())) {
    if (piece.kind() != stored::v1::EVIDENCE_KIND_WHOLE || piece.own().insertions_size() < 2 ||
        std::ranges::count(own_map.evidence_versions(), piece.own().version()) == 0)
      continue;
    own_map.add_warnings(absl::StrCat(
        "this is the merged map of ", Counted(piece.own().insertions_size(), "insertion"),
        ", since the imported file had no map of insertion ", Quote(insertion), " alone"));
  }
}

absl::StatusOr<v1::MapProvenance> ProvenanceOf(Sql& sql, const v1::DefectMap& map) {
  ASSIGN_OR_RETURN(const v1::Chip chip, store::GetChip(sql, map.chip()));
  v1::MapProvenance provenance;
  provenance.set_chip(chip.name());
  provenance.set_fabric(chip.fabric());
  *provenance.mutable_serials() = chip.serials();
  provenance.set_origin(map.origin());
  *provenance.mutable_insertions() = map.insertions();
  *provenance.mutable_warnings() = map.warnings();
  if (const absl::Status valid = store::CheckNotVoid(map); !valid.ok())
    provenance.add_warnings(std::string(valid.message()));
  if (map.has_tester_report()) *provenance.mutable_tester_report() = map.tester_report();
  return provenance;
}

template <typename Request>
absl::StatusOr<store::StoredMap> LoadAskedMap(Sql& sql, const Request& request) {
  if (request.partial_map().empty())
    return store::LoadInsertionMap(sql, request.chip(), request.version(), request.insertion());
  return store::LoadDefectMap(sql, request.chip(), request.version(), request.partial_map());
}

store::NewDefectMap FilterOf(const v1::DefectMap& of, const DefectMap& exact,
                             const DefectMap& blurred, PackedMap filter) {
  store::NewDefectMap entry(blurred, std::move(filter));
  v1::DefectMap& description = entry.description;
  description.set_false_rate(FalseRate(exact, blurred));
  description.set_exact_version(of.version());
  description.set_exact_usable(of.usable());
  description.set_origin(of.origin());
  description.set_source_chip(of.source_chip());
  *description.mutable_warnings() = of.warnings();
  *description.mutable_insertions() = of.insertions();
  *description.mutable_evidence_versions() = of.evidence_versions();
  if (of.has_tester_report()) *description.mutable_tester_report() = of.tester_report();
  return entry;
}

}  // namespace

absl::StatusOr<v1::ImportDefectMapResponse> ImportDefectMap(
    Database& database, const v1::ImportDefectMapRequest& request) {
  ASSIGN_OR_RETURN(const store::ChipStamp chip, database.Read([&](Sql& sql) {
    return store::StampOf(sql, request.chip(), request.fabric());
  }));
  const std::string file = FileLabel(request.file_name());
  std::vector<std::string> warnings;
  ASSIGN_OR_RETURN(PackedMap packed,
                   ParseDefectFile({request.data(), file, request.chip(), &warnings}, chip.fabric));
  const absl::StatusOr<DefectMap> map = packed.Unpack();
  RETURN_IF_ERROR(At(file, map.status()));
  const v1::MapProvenance provenance = packed.provenance().value_or(v1::MapProvenance());
  Evidence evidence = EvidenceOfFile(request.insertion(), provenance);
  const store::NewDefectMap found(*map, std::move(packed));
  return database.Write([&](Sql& sql) -> absl::StatusOr<v1::ImportDefectMapResponse> {
    RETURN_IF_ERROR(store::LockSameChip(sql, chip));
    for (const std::string& insertion : evidence.own().insertions())
      RETURN_IF_ERROR(store::CheckNewInsertion(sql, chip.name, insertion));
    evidence.set_replaces_through(LastVersionToReplace(sql, chip.name));
    std::vector<std::string> all = warnings;  // A copy, since the transaction may be repeated.
    WarnOfOtherChip(sql, chip.name, provenance, all);
    WarnOfReplacedTests(sql, chip.name, evidence, all);
    v1::ImportDefectMapResponse response;
    *response.mutable_defect_map() = store::AddEvidence(sql, chip.name, evidence, found);
    response.mutable_warnings()->Add(all.begin(), all.end());
    if (response.defect_map().set_aside())
      response.add_warnings(
          "the file is of a simulated chip, and this one has been measured, so "
          "the map is set aside");
    return response;
  });
}

absl::StatusOr<v1::DefectMap> DescribeDefectMap(Sql& sql, const v1::GetDefectMapRequest& request) {
  if (request.insertion().empty())
    return store::GetDefectMap(sql, request.chip(), request.version());
  ASSIGN_OR_RETURN(
      store::StoredMap stored,
      store::LoadInsertionMap(sql, request.chip(), request.version(), request.insertion()));
  WarnIfOnlyMerged(sql, request.insertion(), stored.description);
  return std::move(stored.description);
}

absl::StatusOr<std::string> ExportDefectMap(Sql& sql, const v1::ExportDefectMapRequest& request) {
  ASSIGN_OR_RETURN(store::StoredMap stored, LoadAskedMap(sql, request));
  if (!request.with_provenance()) return stored.packed.bytes();
  WarnIfOnlyMerged(sql, request.insertion(), stored.description);
  ASSIGN_OR_RETURN(v1::MapProvenance provenance, ProvenanceOf(sql, stored.description));
  if (!request.partial_map().empty()) {
    provenance.add_warnings(
        absl::StrCat("this is only the partial map ", Quote(request.partial_map()), " of a test"));
  }
  return stored.packed.WithProvenance(provenance);
}

absl::StatusOr<v1::ReadDefectMapResponse> ReadDefectMap(Database& database,
                                                        const v1::ReadDefectMapRequest& request) {
  ASSIGN_OR_RETURN(const store::StoredMap stored,
                   database.Read([&](Sql& sql) { return LoadAskedMap(sql, request); }));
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
  store::ChipStamp stamp;
  ASSIGN_OR_RETURN(const store::StoredMap stored,
                   database.Read([&](Sql& sql) -> absl::StatusOr<store::StoredMap> {
                     ASSIGN_OR_RETURN(stamp, store::StampOf(sql, chip));
                     if (request.version() != 0)
                       return store::LoadDefectMap(sql, chip, request.version());
                     ASSIGN_OR_RETURN(const v1::DefectMap map,
                                      store::SharpestMapInForce(sql, chip));
                     return store::LoadDefectMap(sql, chip, map.version());
                   }));
  RETURN_IF_ERROR(store::CheckNotVoid(stored.description));
  if (stored.packed.encoding() != v1::DEFECT_MAP_ENCODING_EXACT) {
    return Refused("version ", stored.description.version(), " of chip ", Quote(chip),
                   " is a Bloom filter already; only an exact map can be compressed");
  }
  ASSIGN_OR_RETURN(const DefectMap exact, stored.packed.Unpack());
  ASSIGN_OR_RETURN(PackedMap filter, PackedMap::Bloom(exact, request.false_rate(), job));
  ASSIGN_OR_RETURN(const DefectMap blurred, filter.Unpack());
  store::NewDefectMap entry = FilterOf(stored.description, exact, blurred, std::move(filter));
  return database.Write([&](Sql& sql) -> absl::StatusOr<v1::CompressDefectMapResponse> {
    const std::optional<v1::Lot> lot = store::LockLotOfDie(sql, chip);
    // A lot's reports draw its dies' maps.
    if (lot && request.drop_exact()) RETURN_IF_ERROR(store::CheckIsOpen(*lot));
    RETURN_IF_ERROR(store::LockSameChip(sql, stamp));
    v1::CompressDefectMapResponse response;
    const uint32_t version = stored.description.version();
    ASSIGN_OR_RETURN(*response.mutable_exact(), store::GetDefectMap(sql, chip, version));
    RETURN_IF_ERROR(store::CheckNotVoid(response.exact()));
    // A filter is only a copy. It takes the place of its own version, and never of newer evidence.
    const v1::DefectMap in_force = store::SharpestMapInForce(sql, chip).value_or(v1::DefectMap());
    entry.description.set_set_aside(in_force.version() != version);
    if (entry.description.set_aside()) {
      entry.description.add_warnings(absl::StrCat("this is a filter of version ", version,
                                                  ", which was not in force, so it is set aside"));
    }
    *response.mutable_defect_map() = store::AddVersion(sql, chip, entry);
    if (request.drop_exact()) store::DropExactVersion(sql, response.exact(), entry.packed);
    return response;
  });
}

}  // namespace nanoate
