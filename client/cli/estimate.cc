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

absl::Status EstimateBlockSize(const Arguments& arguments, Console& console) {
  ASSIGN_OR_RETURN(const Client client, console.HostTemporary());
  ASSIGN_OR_RETURN(const auto response,
                   client.Call<v1::EstimateBlockSizeResponse>(arguments.block_size));
  const v1::PlaArray& block = response.block();
  console.Print(Record()
                    .Add("inputs", block.inputs())
                    .Add("products", block.products())
                    .Add("outputs", block.outputs())
                    .Add("area_ratio", response.area_ratio())
                    .Add("success", response.success())
                    .Add("yield", response.yield()));
  return absl::OkStatus();
}

}  // namespace nanoate::cli
