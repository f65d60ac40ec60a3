#include "client/cli/commands.h"

namespace nanoate::cli {

absl::Status EstimateOutputRow(const Arguments& arguments, Console& console) {
  ASSIGN_OR_RETURN(const Client client, console.HostTemporary());
  ASSIGN_OR_RETURN(const auto response,
                   client.Call<v1::EstimateOutputRowResponse>(arguments.output_row));
  std::vector<Record> rows;
  for (const double chance : response.chances()) {
    rows.push_back(Record()
                       .Add("row", arguments.output_row.input_blocks() + rows.size())
                       .Add("chance", chance));
  }
  console.Print(Record().Add("rows", rows));
  return absl::OkStatus();
}

}  // namespace nanoate::cli
