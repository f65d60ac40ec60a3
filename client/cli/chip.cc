#include "client/cli/commands.h"
#include "nanoate/v1/chip.pb.h"

namespace nanoate::cli {

absl::Status ChipList(const Arguments& /*arguments*/, Console& console) {
  ASSIGN_OR_RETURN(const Client client, console.Connect());
  ASSIGN_OR_RETURN(const auto list, client.List<v1::ListChipsResponse>(v1::ListChipsRequest()));
  std::vector<Record> records;
  for (const v1::Chip& chip : list.chips()) {
    records.emplace_back().Add("chip", chip.name()).Add("fabric", chip.fabric());
    records.back().Add("created", chip.create_time());
  }
  console.Print(Record().Add("chips", records));
  return absl::OkStatus();
}

}  // namespace nanoate::cli
