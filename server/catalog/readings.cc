#include "server/catalog/readings.h"

#include <array>
#include <future>
#include "model/base/text.h"
#include "model/crossbar/cell_file.h"
#include "model/crossbar/survey.h"
#include "model/fabric.h"
#include "storage/stores/chip_store.h"
#include "storage/stores/defect_store.h"
#include "storage/stores/readings_store.h"

namespace nanoate {
namespace {

absl::StatusOr<Readings> ReadingsOfRequest(const v1::ImportReadingsRequest& request,
                                           const v1::Crossbar& crossbar,
                                           std::vector<std::string>& warnings) {
  const size_t cells = CellLayout(crossbar).cells();
  if (request.has_readings()) return Readings::FromMessage(request.readings(), cells);
  if (!request.has_file()) return Invalid("the request has neither a file nor readings");
  const v1::ReadingsFile& file = request.file();
  if (!v1::CellState_IsValid(file.state())) return Invalid("there is no state ", file.state());
  Expectation expected(cells, file.state());
  if (file.has_pattern()) {
    ASSIGN_OR_RETURN(expected, ReadPattern(file.pattern(), "the pattern", crossbar,
                                           file.has_on_bit() ? file.on_bit() : 1));
  }
  return ReadReadings(FromBytes(file.data()), FileLabel(file.name()), crossbar, file.format(),
                      expected, warnings);
}

// Whether some cells were meant to be on and some off, and most are. Such readings may be a second
// try at a file that was first imported with the wrong --on-bit.
bool FitsAPattern(const v1::Crossbar& crossbar, const Readings& readings) {
  std::array<int64_t, 2> right_less_wrong{};
  for (size_t cell = 0; cell < readings.cells(); ++cell) {
    const uint8_t verdict = readings.Judge(crossbar, cell);
    right_less_wrong[readings.meant_on(cell)] += int{verdict == kGood} - int{verdict == kStuck};
  }
  return right_less_wrong[0] > 0 && right_less_wrong[1] > 0;
}

// What new readings are laid over.
struct EarlierMap {
  uint32_t newest_version = 0;
  bool corrects_newest =
      false;  // That version came of the same file, with the opposite expectation.
  std::optional<store::StoredMap> stored;
  std::vector<std::string> warnings;
};

absl::StatusOr<EarlierMap> FindEarlierMap(Sql& sql, const std::string& chip,
                                          const v1::Crossbar& crossbar, const Readings& readings) {
  EarlierMap earlier{store::NewestVersion(sql, chip)};
  uint32_t version = earlier.newest_version;
  if (store::HasOppositeReadings(sql, chip, version, readings) &&
      FitsAPattern(crossbar, readings)) {
    earlier.corrects_newest = true;
    earlier.warnings.push_back(
        absl::StrCat("this replaces version ", version--,
                     ", which took the same readings for the opposite states"));
  }
  for (bool skipped = false; version != 0; --version) {
    absl::StatusOr<v1::DefectMap> map = store::GetDefectMap(sql, chip, version);
    if (!map.ok() || !map->void_reason().empty()) continue;
    if (map->origin() == v1::ORIGIN_SIMULATED) {
      if (!std::exchange(skipped, true))
        earlier.warnings.emplace_back("the chip's simulated defect maps are left out of this one");
      continue;
    }
    // A Bloom filter has forgotten why a state is not proven.
    if (map->exact_version() != 0 && store::GetDefectMap(sql, chip, map->exact_version()).ok())
      version = map->exact_version();
    ASSIGN_OR_RETURN(earlier.stored, store::LoadDefectMap(sql, chip, version));
    break;
  }
  return earlier;
}

// ABORTED if the chip got another version meanwhile.
absl::StatusOr<v1::DefectMap> AddVersion(Database& database,
                                         const v1::ImportReadingsRequest& request,
                                         const v1::Fabric& fabric, const Readings& readings,
                                         std::vector<std::string>& warnings) {
  const std::string& chip = request.chip();

  ASSIGN_OR_RETURN(EarlierMap earlier, database.Read([&](Sql& sql) {
    return FindEarlierMap(sql, chip, fabric.crossbar(), readings);
  }));
  ASSIGN_OR_RETURN(DefectMap map,
                   earlier.stored ? earlier.stored->packed.Unpack() : DefectMap(fabric, kUnread));
  ApplyReadings(readings, request.assume_good(), map);
  if (earlier.stored && earlier.stored->description.assumed() > 0 && !request.assume_good()) {
    earlier.warnings.emplace_back(
        "what the last version assumed is unread again; --assume-good keeps it");
  }
  store::NewDefectMap added(map);
  added.description.set_origin(v1::ORIGIN_IMPORTED);
  ASSIGN_OR_RETURN(v1::DefectMap description,
                   database.Write([&](Sql& sql) -> absl::StatusOr<v1::DefectMap> {
                     RETURN_IF_ERROR(store::EnsureChip(sql, chip, fabric.name()));
                     if (store::NewestVersion(sql, chip) != earlier.newest_version)
                       return absl::AbortedError("the chip's map keeps changing; try again");
                     if (earlier.corrects_newest)
                       store::DeleteReadings(sql, chip, earlier.newest_version);
                     v1::DefectMap stored = store::AddDefectMap(sql, chip, added);
                     store::AddReadings(sql, stored, readings);
                     return stored;
                   }));
  warnings.insert(warnings.end(), earlier.warnings.begin(), earlier.warnings.end());
  return description;
}

}  // namespace

absl::StatusOr<v1::ImportReadingsResponse> ImportReadings(
    Database& database, const v1::ImportReadingsRequest& request) {
  ASSIGN_OR_RETURN(const v1::Fabric fabric, database.Read([&](Sql& sql) {
    return store::FabricOf(sql, request.chip(), request.fabric());
  }));
  RETURN_IF_ERROR(CheckIsCrossbar(fabric, "has readings"));
  std::vector<std::string> warnings;
  ASSIGN_OR_RETURN(const Readings readings,
                   ReadingsOfRequest(request, fabric.crossbar(), warnings));
  size_t first_read = 0;
  while (first_read < readings.cells() && !readings.IsRead(first_read)) ++first_read;
  if (first_read == readings.cells()) return Invalid("no cell has a reading");

  // On another core, since storing keeps only one busy.
  std::future<Survey> surveying =
      std::async(std::launch::async, [&] { return SurveyReadings(fabric.crossbar(), readings); });
  constexpr int kTries = 20;
  absl::StatusOr<v1::DefectMap> added = absl::AbortedError("");
  for (int i = 0; i < kTries && absl::IsAborted(added.status()); ++i)
    added = AddVersion(database, request, fabric, readings, warnings);
  const Survey survey = surveying.get();
  warnings.insert(warnings.end(), survey.warnings.begin(), survey.warnings.end());

  v1::ImportReadingsResponse response;
  ASSIGN_OR_RETURN(*response.mutable_defect_map(), std::move(added));
  response.set_right(survey.right);
  response.set_marginal(survey.marginal);
  response.set_wrong(survey.wrong);
  response.set_unread(survey.unread);
  response.mutable_warnings()->Add(warnings.begin(), warnings.end());
  response.mutable_findings()->Add(survey.findings.begin(), survey.findings.end());
  return response;
}

}  // namespace nanoate
