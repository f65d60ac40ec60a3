// A lot of 25 wafers with 400 dies each, against a tenth of it.
#include <list>
#include "client/connection/calls.h"
#include "nanoate/v1/tester.pb.h"
#include "tests/benchmarks/measure.h"
#include "tests/support/databases.h"
#include "tests/support/programs.h"

namespace nanoate {
namespace {

std::map<std::string, double> LotCosts(int dies) {
  Desk desk;
  const ServerProcess server(desk);
  const Client client = Must(Client::Connect(server.address()));
  const std::string fabric = desk.Add(PlaFabric(4, 7, 7, 3));
  std::string list = "wafer,x,y\n";
  for (int i = 0; i < dies; ++i)
    absl::StrAppend(&list, "W", i / 400, ",", i % 20, ",", i % 400 / 20, "\n");
  desk.Write("dies.csv", list);
  std::map<std::string, double> costs;
  costs["test_seconds"] =
      desk.Ok("lot test L --die-list dies.csv --testers 32 --sim open=0.1 --fabric " + fabric)
          .seconds;
  for (const std::string format : {"csv", "html", "stdf"}) {
    costs[format + "_MB"] = desk.Measure("lot report L --out report." + format).peak_megabytes;
  }
  const auto millis = [](const auto& work) {
    return 1000 *
           Seconds(
               [&] {
                 for (int i = 0; i < 40; ++i) work();
               },
               5) /
           40;
  };
  const auto page = Proto<v1::ListRunsRequest>(
      absl::StrCat("state: RUN_STATE_DONE page_token: '", dies / 2, "'"));
  costs["page_ms"] = millis([&] { Must(client.Call<v1::ListRunsResponse>(page)); });
  costs["wafer_map_ms"] = millis([&] { Must(call::ListDies(client, "L", "W1")); });

  // With the whole lot in the queue again. A site that kept its run would only get that one back.
  desk.Ok("lot test L --retest all --no-wait");
  Must(client.Call<v1::RegisterTesterResponse>(
      Proto<v1::RegisterTesterRequest>("tester {name: 't'}")));
  const auto claim = Proto<v1::ClaimRunRequest>("tester: 't'");
  costs["claim_ms"] = millis([&] {
    v1::ReleaseLeaseRequest release;
    release.set_lease_id(Must(client.Call<v1::ClaimRunResponse>(claim)).lease().id());
    Must(client.Call<v1::ReleaseLeaseResponse>(release));
  });
  return costs;
}

// Each server, with the ABC that it starts, is held to one core.
double SecondsOfMappedLot(LocalPostgres& postgres, int servers) {
  const std::string url = postgres.Create();
  Desk desk;
  std::list<ServerProcess> processes;
  for (int core = 0; core < servers; ++core)
    processes.emplace_back(desk, url, "127.0.0.1:0", Words{"taskset", "-c", absl::StrCat(core)});
  desk.Write("recipe.json", absl::StrCat(R"({"bins": [{"bin": 1, "name": "fits", "circuits": [")",
                                         SharedPath("circuits/mcnc/i10.blif"), R"("]}]})"));
  const std::string fabric = desk.Add(PlaFabric(1200, 7, 7, 3));
  // The first die has the circuit cut, once for all.
  const std::string line =
      " --wafers 1 --recipe recipe.json --sim open=0.1 --edge-ratio 1 --fabric " + fabric;
  desk.Ok("lot test first --dies 1" + line);
  const Finished lot = desk.Ok("lot test L --dies 60" + line);
  if (lot.Number("passed") != 60) throw std::runtime_error("not every die was mapped");
  return lot.seconds;
}

MEASUREMENT(PostgresLotOnTwoServers, true) {
  LocalPostgres postgres;
  counters["one_seconds"] = SecondsOfMappedLot(postgres, 1);
  counters["times_as_fast"] = counters["one_seconds"] / SecondsOfMappedLot(postgres, 2);
}

MEASUREMENT(LotAgainstATenth, false) {
  const std::map<std::string, double> tenth = LotCosts(1000);
  for (const auto& [name, cost] : LotCosts(10'000)) {
    counters[name] = cost;
    counters[name + "_ratio"] = cost / tenth.at(name);
  }
}

}  // namespace
}  // namespace nanoate
