#include "client/cli/commands.h"
#include "client/cli/die_grade.h"
#include "client/cli/mapped.h"
#include "client/cli/running.h"
#include "client/connection/calls.h"
#include "nanoate/v1/chip.pb.h"

namespace nanoate::cli {

namespace {

template <typename Response, typename Request>
absl::StatusOr<Response> ListOfChip(const Client& client, Request request,
                                    const std::string& chip) {
  request.set_chip(chip);
  return client.List<Response>(request);
}

template <typename Entries, typename Describe>
std::vector<Record> RecordsOf(const Entries& entries, const Describe& describe) {
  std::vector<Record> records;
  for (const auto& entry : entries) records.push_back(describe(entry));
  return records;
}

Record VersionSummary(const v1::DefectMap& map) {
  Record record;
  record.Add("version", map.version());
  if (!map.insertion().empty()) record.Add("insertion", map.insertion());
  record.Add("insertions", std::vector(map.insertions().begin(), map.insertions().end()));
  record.Add("usable", map.usable()).Add("parts", map.parts()).Add("faults", FaultCounts(map));
  if (!map.source_chip().empty()) record.Add("source_chip", map.source_chip());
  if (map.rests_on_void()) record.Add("rests_on_void", true);
  if (!map.void_reason().empty()) record.Add("void_reason", map.void_reason());
  return record;
}

Record ChipNames(const v1::Chip& chip) {
  return Record()
      .Add("chip", chip.name())
      .Add("serials", std::vector(chip.serials().begin(), chip.serials().end()))
      .Add("fabric", chip.fabric());
}

Record InsertionVerdict(const v1::DieResult& result) {
  return Record()
      .Add("insertion", result.insertion())
      .Add("bin", result.bin())
      .Add("bin_name", result.bin_name())
      .Add("passed", result.passed())
      .Add("attempt", result.attempt());
}

// Where the die is, its final bin, its verdict in each insertion, and the history of its results.
Record DieWithResults(const v1::GetDieResponse& found) {
  const v1::Die& die = found.die();
  Record record;
  record.Add("lot", found.lot()).Add("wafer", die.wafer());
  if (!die.no_position()) record.Add("x", die.x()).Add("y", die.y());
  if (die.has_result()) {
    const v1::DieResult& overall = die.result();
    record.Add("bin", overall.bin()).Add("bin_name", overall.bin_name());
    record.Add("passed", overall.passed());
    if (!overall.failed_insertion().empty())
      record.Add("failed_insertion", overall.failed_insertion());
  }
  record.Add("insertions", RecordsOf(die.insertion_results(), InsertionVerdict));
  return record.Add("results", RecordsOf(found.results(), ResultRecord));
}

}  // namespace

absl::Status ChipAlias(const Arguments& arguments, Console& console) {
  ASSIGN_OR_RETURN(const Client client, console.Connect());
  v1::AliasChipRequest request;
  request.set_chip(arguments.chip);
  request.set_serial(arguments.serial);
  ASSIGN_OR_RETURN(const auto response, client.Call<v1::AliasChipResponse>(request));
  console.Print(ChipNames(response.chip()).AddForJson("serial", arguments.serial));
  return absl::OkStatus();
}

absl::Status ChipShow(const Arguments& arguments, Console& console) {
  ASSIGN_OR_RETURN(const Client client, console.Connect());
  ASSIGN_OR_RETURN(const v1::Chip stored, call::GetChip(client, arguments.chip));
  const std::string& chip = stored.name();
  LetGraderFinish(client, arguments, console);
  Record record = ChipNames(stored);
  if (const auto found = call::GetDie(client, chip); !absl::IsNotFound(found.status())) {
    RETURN_IF_ERROR(found.status());
    record.Extend(DieWithResults(*found));
  }
  ASSIGN_OR_RETURN(const auto maps, ListOfChip<v1::ListDefectMapsResponse>(
                                        client, v1::ListDefectMapsRequest(), chip));
  ASSIGN_OR_RETURN(const auto mappings,
                   ListOfChip<v1::ListMappingsResponse>(client, v1::ListMappingsRequest(), chip));
  ASSIGN_OR_RETURN(const auto runs,
                   ListOfChip<v1::ListRunsResponse>(client, v1::ListRunsRequest(), chip));
  record.Add("versions", RecordsOf(maps.defect_maps(), VersionSummary));
  record.Add("mappings", RecordsOf(mappings.mappings(), MappingSummary));
  console.Print(record.Add("runs", RecordsOf(runs.runs(), RunSummary)));
  return absl::OkStatus();
}

absl::Status ChipList(const Arguments& arguments, Console& console) {
  ASSIGN_OR_RETURN(const Client client, console.Connect());
  v1::ListChipsRequest request;
  request.set_name_part(arguments.name);
  ASSIGN_OR_RETURN(const auto list, client.List<v1::ListChipsResponse>(request));
  std::vector<Record> records;
  for (const v1::Chip& chip : list.chips()) {
    records.emplace_back().Add("chip", chip.name()).Add("fabric", chip.fabric());
    records.back().Add("created", chip.create_time());
    if (!chip.serials().empty())
      records.back().Add("serials", std::vector(chip.serials().begin(), chip.serials().end()));
  }
  console.Print(Record().Add("chips", records));
  return absl::OkStatus();
}

}  // namespace nanoate::cli
