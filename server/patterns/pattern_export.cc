#include "server/patterns/pattern_export.h"

#include "model/base/text.h"
#include "model/insertion.h"
#include "model/patterns/pattern_file.h"
#include "server/checks/tester_model.h"
#include "server/patterns/mapping_file.h"
#include "server/patterns/round_file.h"
#include "server/patterns/round_history.h"
#include "storage/stores/chip_store.h"

namespace nanoate {
namespace {

// What it takes to plan a round.
struct RoundToExport {
  v1::Fabric fabric;
  v1::PatternHeader header;
  std::vector<ImportedRound> before;
};

absl::Status FindFirstRound(Sql& sql, const v1::ExportPatternsRequest& request,
                            RoundToExport& round) {
  ASSIGN_OR_RETURN(round.fabric, store::GetFabric(sql, request.fabric()));
  round.header.set_round(1);
  *round.header.mutable_checks() = request.checks();
  return CompleteChecks(*round.header.mutable_checks());
}

absl::Status FindNextRound(Sql& sql, const v1::ExportPatternsRequest& request,
                           RoundToExport& round) {
  RETURN_IF_ERROR(store::GetChip(sql, request.chip()).status());
  ASSIGN_OR_RETURN(round.fabric, store::FabricOf(sql, request.chip(), request.fabric()));
  std::string insertion = request.insertion();
  for (const ImportedRound& known : store::RoundsOf(sql, request.chip())) {
    if (request.insertion().empty() && known.version() != 0) insertion = known.insertion();
  }
  const RoundHistory history(sql, request.chip(), InsertionOrDefault(insertion));
  RETURN_IF_ERROR(history.CheckGoesOn());
  round.before = history.test();
  const ImportedRound& newest = round.before.back();
  round.header.set_round(newest.header().round() + 1);
  round.header.set_chip(request.chip());
  round.header.set_after_run(newest.run_id());
  *round.header.mutable_checks() = newest.header().checks();
  if (!request.has_port()) *round.header.mutable_port() = newest.header().port();
  return absl::OkStatus();
}

absl::StatusOr<v1::ExportPatternsResponse> ExportRoundFile(Database& database,
                                                           const v1::ExportPatternsRequest& request,
                                                           v1::PatternHeader header,
                                                           const WriteExported& write) {
  RoundToExport round{.header = std::move(header)};
  const auto find = [&](Sql& sql) {
    return request.chip().empty() ? FindFirstRound(sql, request, round)
                                  : FindNextRound(sql, request, round);
  };
  RETURN_IF_ERROR(database.Read(find));
  round.header.set_fabric(round.fabric.name());
  round.header.DiscardUnknownFields();
  RETURN_IF_ERROR(PortOfFile(round.fabric, round.header).status());
  ASSIGN_OR_RETURN(const std::unique_ptr<CheckedRounds> test,
                   ReplayRounds(database, round.fabric, round.header.checks(), round.before));
  ASSIGN_OR_RETURN(const RoundFile file,
                   RoundFile::Of(round.fabric, round.header, test->PlanRound()));
  if (file.reconfigurations() == 0)
    return Refused("chip ", Quote(request.chip()), " has no round left");
  RETURN_IF_ERROR(WritePatternFile(file.header(), file.port().completed(), file.Scans(), write));
  v1::ExportPatternsResponse last;
  *last.mutable_header() = file.header();
  last.set_reconfigurations(file.reconfigurations());
  last.set_tester_cycles(file.Cycles());
  return last;
}

absl::Status CheckExportRequest(const v1::ExportPatternsRequest& request) {
  const bool of_round = !request.fabric().empty() || !request.chip().empty();
  if (of_round == (request.mapping_id() != 0))
    return Invalid("name one of a fabric, a chip and a mapping");
  if (!v1::PatternFormat_IsValid(request.format())) return Invalid("format has an unknown value");
  if (of_round && request.format() == v1::PATTERN_FORMAT_BITSTREAM)
    return Invalid("only a mapping has a bitstream; a round of a test is SVF or STIL");
  if (request.chip().empty() && !request.insertion().empty())
    return Invalid("these patterns are the same in every insertion; name it when you import a log");
  if (request.checks().ByteSizeLong() > 0 && (!of_round || !request.chip().empty()))
    return Invalid("only round 1 takes a misread rate or an escape rate; later rounds keep them");
  return CheckInsertion(request.insertion());
}

}  // namespace

absl::StatusOr<v1::ExportPatternsResponse> ExportPatternFile(
    Database& database, const v1::ExportPatternsRequest& request, const WriteExported& write,
    const Job& job) {
  RETURN_IF_ERROR(CheckExportRequest(request));
  v1::PatternHeader header;
  header.set_format(request.format() == v1::PATTERN_FORMAT_UNSPECIFIED ? v1::PATTERN_FORMAT_SVF
                                                                       : request.format());
  *header.mutable_port() = request.port();
  header.set_mapping_id(request.mapping_id());
  return request.mapping_id() != 0 ? ExportMappingFile(database, std::move(header), write, job)
                                   : ExportRoundFile(database, request, std::move(header), write);
}

}  // namespace nanoate
