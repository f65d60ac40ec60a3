// The commands that take something back.
#include "client/cli/commands.h"
#include "client/cli/die_grade.h"
#include "client/cli/open_chip.h"

#include "client/cli/running.h"
#include "client/connection/calls.h"
#include "model/base/text.h"
#include "model/lot/bins.h"
#include "nanoate/v1/admin.pb.h"

namespace nanoate::cli {
namespace {

absl::Status DeleteAfterAsking(v1::DeleteRecordsRequest request, const std::string& what,
                               const Arguments& arguments, Console& console) {
  ASSIGN_OR_RETURN(const Client client, console.Connect());
  request.set_validate_only(true);
  ASSIGN_OR_RETURN(v1::DeleteRecordsResponse counts,
                   client.Call<v1::DeleteRecordsResponse>(request));
  console.Note(absl::StrCat(
      "deleting ", what, " takes ", Counted(counts.lots(), "lot"), ", ",
      Counted(counts.chips(), "chip"), ", ", Counted(counts.results(), "result"), ", ",
      Counted(counts.runs(), "run"), ", ", Counted(counts.defect_maps(), "defect map"), " and ",
      Counted(counts.mappings(), "mapping"), "; only a backup brings them back"));
  if (!arguments.yes && !console.Confirm("Delete?").value_or(false))
    return Refused("nothing was deleted; --yes does it without asking");
  request.set_validate_only(false);
  ASSIGN_OR_RETURN(counts, client.Call<v1::DeleteRecordsResponse>(request));
  console.Print(Record()
                    .Add("lots", counts.lots())
                    .Add("chips", counts.chips())
                    .Add("results", counts.results())
                    .Add("runs", counts.runs())
                    .Add("defect_maps", counts.defect_maps())
                    .Add("mappings", counts.mappings()));
  return absl::OkStatus();
}

}  // namespace

absl::Status LotCancel(const Arguments& arguments, Console& console) {
  ASSIGN_OR_RETURN(const Client client, console.Connect());
  v1::CancelLotRequest request;
  request.set_lot(arguments.name);
  ASSIGN_OR_RETURN(const auto response, client.Call<v1::CancelLotResponse>(request));
  console.Print(Record().Add("lot", arguments.name).Add("cancelled", response.cancelled()));
  return absl::OkStatus();
}

absl::Status ResultVoid(const Arguments& given, Console& console) {
  Arguments arguments = given;
  ASSIGN_OR_RETURN(const Client client, OpenChip(arguments, console));
  ASSIGN_OR_RETURN(const v1::GetDieResponse before, call::GetDie(client, arguments.chip));
  v1::VoidResultRequest request;
  request.set_chip(arguments.chip);
  request.set_attempt(arguments.attempt != 0 ? arguments.attempt : before.die().result().attempt());
  request.set_reason(arguments.reason);
  ASSIGN_OR_RETURN(const auto response, client.Call<v1::VoidResultResponse>(request));
  LetGraderFinish(client, arguments, console);
  console.Note(response.die().has_result() ? absl::StrCat("the die now goes by its result ",
                                                          response.die().result().attempt())
                                           : "the die now counts as untested");
  if (!IsImported(response.result())) {
    console.Note(absl::StrCat("the test's defect map, version ",
                              response.result().test().defect_map_version(), ", is void too"));
  }
  console.Print(Record().Add("chip", arguments.chip).Extend(ResultRecord(response.result())));
  return absl::OkStatus();
}

absl::Status DefectsVoid(const Arguments& given, Console& console) {
  Arguments arguments = given;
  ASSIGN_OR_RETURN(const Client client, OpenChip(arguments, console));
  ASSIGN_OR_RETURN(const v1::DefectMap map,
                   call::GetDefectMap(client, arguments.chip, arguments.version));
  v1::VoidDefectMapRequest request;
  request.set_chip(arguments.chip);
  request.set_version(map.version());
  request.set_reason(arguments.reason);
  ASSIGN_OR_RETURN(const auto response, client.Call<v1::VoidDefectMapResponse>(request));
  console.Warn(response.warnings());
  LetGraderFinish(client, arguments, console);
  console.Print(DefectMapRecord(response.defect_map())
                    .Add("results_voided", response.results())
                    .Add("mappings_affected", response.mappings()));
  return absl::OkStatus();
}

absl::Status LotDelete(const Arguments& arguments, Console& console) {
  v1::DeleteRecordsRequest request;
  request.set_lot(arguments.name);
  return DeleteAfterAsking(request, "lot " + Quote(arguments.name), arguments, console);
}

absl::Status ChipDelete(const Arguments& arguments, Console& console) {
  v1::DeleteRecordsRequest request;
  request.set_chip(arguments.chip);
  return DeleteAfterAsking(request, "chip " + Quote(arguments.chip), arguments, console);
}

absl::Status FabricDelete(const Arguments& arguments, Console& console) {
  v1::DeleteRecordsRequest request;
  request.set_fabric(arguments.fabric);
  return DeleteAfterAsking(request, "fabric " + Quote(arguments.fabric), arguments, console);
}

}  // namespace nanoate::cli
