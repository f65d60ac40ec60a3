#include "client/cli/commands.h"
#include "client/cli/running.h"
#include "nanoate/v1/tester.pb.h"

namespace nanoate::cli {

absl::Status TesterList(const Arguments& /*arguments*/, Console& console) {
  ASSIGN_OR_RETURN(const Client client, console.Connect());
  ASSIGN_OR_RETURN(const auto list, client.List<v1::ListTestersResponse>(v1::ListTestersRequest()));
  std::vector<Record> records;
  for (const v1::Tester& tester : list.testers()) {
    std::vector<std::string> chips;
    for (const v1::Lease& lease : tester.leases()) chips.push_back(lease.chip());
    records.emplace_back().Add("tester", tester.name()).Add("sites", tester.sites());
    records.back().Add("fabrics", std::vector(tester.fabrics().begin(), tester.fabrics().end()));
    records.back().Add("chips", chips).Add("seen", tester.seen_time());
    records.back().Extend(MetaField(tester.meta()));
  }
  console.Print(Record().Add("testers", records));
  return absl::OkStatus();
}

}  // namespace nanoate::cli
