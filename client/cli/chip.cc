#include "client/cli/commands.h"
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
  Record record = Record()
                      .Add("version", map.version())
                      .Add("usable", map.usable())
                      .Add("parts", map.parts())
                      .Add("faults", FaultCounts(map));
  return map.void_reason().empty() ? record : record.Add("void_reason", map.void_reason());
}

}  // namespace

absl::Status ChipShow(const Arguments& arguments, Console& console) {
  const std::string& chip = arguments.chip;
  ASSIGN_OR_RETURN(const Client client, console.Connect());
  ASSIGN_OR_RETURN(const v1::Fabric fabric, call::FabricOf(client, chip));
  Record record = Record().Add("chip", chip).Add("fabric", fabric.name());
  v1::GetDieRequest named;
  named.set_chip(chip);
  if (const auto found = client.Call<v1::GetDieResponse>(named);
      !absl::IsNotFound(found.status())) {
    RETURN_IF_ERROR(found.status());
    const v1::Die& die = found->die();
    record.Add("lot", found->lot()).Add("wafer", die.wafer()).Add("x", die.x()).Add("y", die.y());
    if (die.has_result()) record.Add("bin", die.result().bin());
    record.Add("results", RecordsOf(found->results(), ResultRecord));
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
  }
  console.Print(Record().Add("chips", records));
  return absl::OkStatus();
}

}  // namespace nanoate::cli
