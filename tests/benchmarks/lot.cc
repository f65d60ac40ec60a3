// A lot of 25 wafers with 400 dies each, against a tenth of it.
#include <list>
#include "client/connection/calls.h"
#include "nanoate/v1/tester.pb.h"
#include "tests/benchmarks/measure.h"
#include "tests/support/databases.h"
#include "tests/support/programs.h"
#include "tests/support/service.h"

namespace nanoate {
namespace {

std::map<std::string, double> LotCosts(int dies) {
  WorkFolder work;
  const ServerProcess server(work);
  const Client client = Must(Client::Connect(server.address()));
  const std::string fabric = work.Add(PlaFabric(4, 7, 7, 3));
  std::string list = "wafer,x,y\n";
  for (int i = 0; i < dies; ++i)
    absl::StrAppend(&list, "W", i / 400, ",", i % 20, ",", i % 400 / 20, "\n");
  work.Write("dies.csv", list);
  std::map<std::string, double> costs;
  costs["test_seconds"] =
      work.Ok("lot test L --die-list dies.csv --testers 32 --sim open=0.1 --fabric " + fabric)
          .seconds;
  for (const std::string format : {"csv", "html", "stdf"}) {
    costs[format + "_MB"] = work.Measure("lot report L --out report." + format).peak_megabytes;
  }
  const auto millis = [](const auto& call) {
    return 1000 *
           Seconds(
               [&] {
                 for (int i = 0; i < 40; ++i) call();
               },
               5) /
           40;
  };
  costs["analysis_us_of_die"] =
      1e6 * Seconds([&] { Must(call::AnalyzeLots(client, {"L"})); }, 3) / dies;
  const auto page = Proto<v1::ListRunsRequest>(
      absl::StrCat("state: RUN_STATE_DONE page_token: '", dies / 2, "'"));
  costs["page_ms"] = millis([&] { Must(client.Call<v1::ListRunsResponse>(page)); });
  costs["wafer_map_ms"] = millis([&] { Must(call::ListDies(client, "L", "W1")); });

  // With the whole lot in the queue again. A site that kept its run would only get that one back.
  work.Ok("lot test L --retest all --no-wait");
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
  WorkFolder work;
  std::list<ServerProcess> processes;
  for (int core = 0; core < servers; ++core)
    processes.emplace_back(work, url, "127.0.0.1:0", Words{"taskset", "-c", absl::StrCat(core)});
  work.Write("recipe.json", absl::StrCat(R"({"bins": [{"bin": 1, "name": "fits", "circuits": [")",
                                         SharedPath("circuits/mcnc/i10.blif"), R"("]}]})"));
  const std::string fabric = work.Add(PlaFabric(1200, 7, 7, 3));
  // The first die has the circuit cut, once for all.
  const std::string line =
      " --wafers 1 --recipe recipe.json --sim open=0.1 --edge-ratio 1 --fabric " + fabric;
  work.Ok("lot test first --dies 1" + line);
  const Finished lot = work.Ok("lot test L --dies 60" + line);
  if (lot.Number("passed") != 60) throw std::runtime_error("not every die was mapped");
  return lot.seconds;
}

MEASUREMENT(PostgresLotOnTwoServers, true) {
  LocalPostgres postgres;
  counters["one_seconds"] = SecondsOfMappedLot(postgres, 1);
  counters["times_as_fast"] = counters["one_seconds"] / SecondsOfMappedLot(postgres, 2);
}

// Returns the seconds that the analysis of so many wafers of 1,000 dies takes.
double SecondsOfAnalysis(int wafers) {
  Service service;
  const v1::Fabric fabric = PoolFabric(16, 16, 16);
  Must(call::CreateFabric(service.client(), fabric));
  WorkFolder work;
  work.options = {"--server", service.address()};
  work.Write("recipe.json", R"({"test": {"strategy": "tilings", "pool": {"max_tilings": 1}}})");
  work.Ok(absl::StrCat(
      "lot test L --dies 1000 --testers 8 --recipe recipe.json --sim component=0.05 --wafers ",
      wafers, " --fabric ", fabric.name()));
  return Seconds([&] { Must(call::AnalyzeLots(service.client(), {"L"})); }, 3);
}

MEASUREMENT(AnalysisOf100000Dies, false) {
  counters["seconds"] = SecondsOfAnalysis(100);
  counters["over_a_tenth"] = counters["seconds"] / SecondsOfAnalysis(10);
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
