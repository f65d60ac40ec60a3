#include "server/catalog/readings.h"

#include <array>
#include <future>
#include "model/base/text.h"
#include "model/crossbar/cell_file.h"
#include "model/crossbar/survey.h"
#include "model/fabric.h"
#include "model/insertion.h"
#include "storage/stores/chip_store.h"
#include "storage/stores/defect_store.h"
#include "storage/stores/evidence_store.h"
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
    const CellVerdict verdict = readings.Judge(crossbar, cell);
    right_less_wrong[readings.meant_on(cell)] +=
        int{verdict == CellVerdict::kGood} - int{verdict == CellVerdict::kStuck};
  }
  return right_less_wrong[0] > 0 && right_less_wrong[1] > 0;
}

// Adds warnings about what the new evidence does to the chip's earlier evidence.
v1::DefectMap StoreReadings(Sql& sql, const v1::ImportReadingsRequest& request,
                            const Readings& readings, const store::NewDefectMap& found,
                            std::vector<std::string>& warnings) {
  const std::string& chip = request.chip();
  Evidence evidence = store::NewEvidence(stored::v1::EVIDENCE_KIND_READINGS, request.insertion());
  evidence.set_assume_good(request.assume_good());
  evidence.mutable_own()->set_origin(v1::ORIGIN_IMPORTED);

  const uint32_t newest = store::NewestVersion(sql, chip);
  const v1::DefectMap last = store::GetDefectMap(sql, chip, newest).value_or(v1::DefectMap());
  if (last.insertion() == InsertionOrDefault(request.insertion()) &&
      store::HasOppositeReadings(sql, chip, newest, readings) &&
      FitsAPattern(found.packed.fabric().crossbar(), readings)) {
    evidence.set_corrects(newest);
    store::DeleteReadings(sql, chip, newest);
    warnings.push_back(absl::StrCat("this replaces version ", newest,
                                    ", which took the same readings for the opposite states"));
  }
  const v1::DefectMap before = store::GetDefectMap(sql, chip, 0).value_or(v1::DefectMap());
  v1::DefectMap added = store::AddEvidence(sql, chip, evidence, found);
  store::AddReadings(sql, added, readings);
  if (before.origin() == v1::ORIGIN_SIMULATED || last.origin() == v1::ORIGIN_SIMULATED)
    warnings.emplace_back("the chip's simulated defect maps are left out of this one");
  if (before.assumed() > 0 && added.assumed() == 0 && !request.assume_good())
    warnings.emplace_back("what the last version assumed is unread again; --assume-good keeps it");
  return added;
}

}  // namespace

absl::StatusOr<v1::ImportReadingsResponse> ImportReadings(
    Database& database, const v1::ImportReadingsRequest& request) {
  ASSIGN_OR_RETURN(const store::ChipStamp chip, database.Read([&](Sql& sql) {
    return store::StampOf(sql, request.chip(), request.fabric());
  }));
  const v1::Fabric& fabric = chip.fabric;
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
  DefectMap read(fabric);
  ApplyReadings(readings, read);
  const store::NewDefectMap found(read);
  absl::StatusOr<v1::DefectMap> added =
      database.Write([&](Sql& sql) -> absl::StatusOr<v1::DefectMap> {
        RETURN_IF_ERROR(store::LockSameChip(sql, chip));
        RETURN_IF_ERROR(store::CheckNewInsertion(sql, chip.name, request.insertion()));
        return StoreReadings(sql, request, readings, found, warnings);
      });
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
