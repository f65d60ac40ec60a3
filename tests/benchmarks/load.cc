// Testers' steps against a bare echo. Each server is a process of its own, each tester has its own
// connection, and the databases are on disk.
#include <atomic>
#include <future>
#include <thread>

#include <sys/resource.h>
#include "client/connection/calls.h"
#include "nanoate/v1/tester.pb.h"
#include "server/checks/tester_model.h"
#include "server/diagnosis/strategies.h"
#include "tests/benchmarks/measure.h"
#include "tests/support/databases.h"
#include "tests/support/programs.h"
#include "tests/support/service.h"

namespace nanoate {
namespace {

using Clock = std::chrono::steady_clock;

std::atomic<int> names = 0;

// One tester's connection, which times its observations.
struct Station {
  template <typename Exchange>
  void Time(const Exchange& exchange) {
    const auto start = Clock::now();
    exchange();
    millis.push_back(std::chrono::duration<double, std::milli>(Clock::now() - start).count());
  }
  void Submit(const v1::SubmitObservationRequest& request) {
    Time([&] { Must(client.Call<v1::SubmitObservationResponse>(request)); });
  }
  bool going() const { return Clock::now() < end; }

  Client client;
  Clock::time_point end;
  std::vector<double> millis;
};

struct Load {
  double per_second;
  double p99_ms;
  double longest_ms;
};

Load Apply(const std::string& address, int testers, double seconds, void (*work)(Station&)) {
  std::vector<std::future<std::vector<double>>> threads;
  const auto end = Clock::now() + std::chrono::milliseconds(static_cast<int>(1000 * seconds));
  std::vector<double> millis;
  const double elapsed = Seconds([&] {
    for (int i = 0; i < testers; ++i) {
      threads.push_back(std::async(std::launch::async, [&] {
        Station station{Must(Client::Connect(address)), end};
        work(station);
        return station.millis;
      }));
    }
    for (auto& thread : threads) std::ranges::copy(thread.get(), std::back_inserter(millis));
  });
  std::ranges::sort(millis);
  return {millis.size() / elapsed, millis.at(millis.size() * 99 / 100), millis.back()};
}

void EchoWork(Station& station) {
  v1::SubmitObservationRequest request;
  request.mutable_observation()->set_data(std::string(72, 'x'));  // As a step of LoadFabric.
  while (station.going()) station.Submit(request);
}

// A scan of it has about 300 small steps.
v1::Fabric LoadFabric() { return PlaFabric(8, 7, 100, 3); }

v1::RunSpec ScanSpec() { return Proto<v1::RunSpec>("test {strategy: 'scan'}"); }

// Worked out once, since the simulator is not what is measured.
const std::vector<std::string>& Answers() {
  static const std::vector<std::string> answers = [] {
    const auto chip = Sim(LoadFabric(), "open=0.1,closed=0.002");
    v1::Checks checks;
    Must(CompleteChecks(checks));
    const auto scan = Must(MakeTestStrategy(LoadFabric(), ScanSpec().test(), &checks));
    std::vector<std::string> seen;
    for (auto next = scan->Next(); const auto* step = std::get_if<v1::Step>(&next);
         next = scan->Next()) {
      Must(scan->Observe(*step, seen.emplace_back(Must(chip->Apply(*step)))));
    }
    return seen;
  }();
  return answers;
}

void DriveByCalls(Station& station, const v1::Lease& lease) {
  v1::GetStepRequest first;
  first.set_run_id(lease.run_id());
  first.set_lease_id(lease.id());
  Must(station.client.Call<v1::GetStepResponse>(first));
  v1::SubmitObservationRequest request;
  request.set_run_id(lease.run_id());
  request.set_lease_id(lease.id());
  for (size_t step = 0; step < Answers().size() && station.going(); ++step) {
    request.mutable_observation()->set_sequence(step);
    request.mutable_observation()->set_data(Answers()[step]);
    station.Submit(request);
  }
}

void DriveByStream(Station& station, const v1::Lease& lease) {
  v1::DriveRunRequest request;
  request.set_run_id(lease.run_id());
  request.set_lease_id(lease.id());
  const std::unique_ptr<Stream> stream = station.client.Open(request);
  v1::DriveRunResponse turn;
  for (bool open = stream->Read(turn); open && turn.has_step() && station.going();) {
    request.mutable_observation()->set_sequence(turn.step().sequence());
    request.mutable_observation()->set_data(Answers().at(turn.step().sequence()));
    station.Time([&] { open = stream->Write(request) && stream->Read(turn); });
  }
  Must(stream->Finish());
}

// All that a tester does: queue, claim and drive.
template <void (*kDrive)(Station&, const v1::Lease&)>
void TesterWork(Station& station) {
  const std::string tester = absl::StrCat("t", ++names);
  const Client& client = station.client;
  Must(client.Call<v1::RegisterTesterResponse>(
      Proto<v1::RegisterTesterRequest>("tester {name: '" + tester + "'}")));
  while (station.going()) {
    v1::ClaimRunRequest claim;
    claim.set_tester(tester);
    claim.set_chip(absl::StrCat("c", ++names));
    Must(call::CreateRun(client, claim.chip(), LoadFabric().name(), ScanSpec()));
    kDrive(station, Must(client.Call<v1::ClaimRunResponse>(claim)).lease());
  }
}

void CompareWithEcho(const ServerProcess& server, const Child& echo, int testers,
                     const std::string& name, benchmark::UserCounters& counters) {
  // In turns, since a disk's speed drifts.
  constexpr int kTurns = 5;
  for (int turn = 0; turn < kTurns; ++turn) {
    const auto note = [&](const std::string& what, const Load& load) {
      counters[name + what + "_per_s"] += load.per_second / kTurns;
      counters[name + what + "_p99_ms"] += load.p99_ms / kTurns;
    };
    note("_echo", Apply(echo.AwaitLine("listening on "), testers, 1.5, EchoWork));
    note("_calls", Apply(server.address(), testers, 1.5, TesterWork<DriveByCalls>));
    note("_stream", Apply(server.address(), testers, 1.5, TesterWork<DriveByStream>));
  }
  for (const std::string& ours : {name + "_calls", name + "_stream"})
    counters[ours + "_over_echo"] = counters[ours + "_per_s"] / counters[name + "_echo_per_s"];
}

MEASUREMENT(LoadOfOneAgainstEcho, false) {
  WorkFolder work;
  const ServerProcess server(work);
  work.Add(LoadFabric());
  CompareWithEcho(server, Child({ProgramPath("nanoate_echo"), "echo.db"}, work.path()), 1, "one",
                  counters);
}

MEASUREMENT(LoadOf64AgainstEcho, false) {
  WorkFolder work;
  const ServerProcess server(work);
  work.Add(LoadFabric());
  CompareWithEcho(server, Child({ProgramPath("nanoate_echo")}, work.path()), 64, "64", counters);
}

MEASUREMENT(PostgresStepAgainstEcho, false) {
  LocalPostgres postgres;
  WorkFolder work;
  const ServerProcess server(work, postgres.Create());
  work.Add(LoadFabric());
  CompareWithEcho(server, Child({ProgramPath("nanoate_echo"), postgres.Create()}, work.path()), 1,
                  "one", counters);
}

// Any error ends the benchmark.
MEASUREMENT(Postgres1000Testers, false) {
  rlimit files{};
  getrlimit(RLIMIT_NOFILE, &files);
  files.rlim_cur = files.rlim_max;
  setrlimit(RLIMIT_NOFILE, &files);
  LocalPostgres postgres;
  const std::string url = postgres.Create();
  WorkFolder work;
  const ServerProcess first(work, url);
  const ServerProcess second(work, url);
  work.Add(LoadFabric());
  auto half = std::async(std::launch::async,
                         [&] { return Apply(first.address(), 500, 30, TesterWork<DriveByCalls>); });
  const Load one = Apply(second.address(), 500, 30, TesterWork<DriveByCalls>);
  const Load other = half.get();
  counters["steps_per_s"] = one.per_second + other.per_second;
  counters["p99_ms"] = std::max(one.p99_ms, other.p99_ms);
  counters["MB_of_each"] = first.Megabytes("VmHWM");
}

// How long a step waits while the largest list of dies is added.
MEASUREMENT(LoadDuringAddDies, false) {
  WorkFolder work;
  const ServerProcess server(work);
  const Client client = Must(Client::Connect(server.address()));
  Must(client.Call<v1::CreateLotResponse>(
      Proto<v1::CreateLotRequest>("lot {name: 'L' fabric: '" + work.Add(LoadFabric()) + "'}")));
  auto dies = Proto<v1::AddDiesRequest>("lot: 'L'");
  for (int i = 0; i < 100'000; ++i)
    *dies.add_dies() = Proto<v1::Die>(absl::StrCat("wafer: 'W' x: ", i % 400, " y: ", i / 400));
  counters["p99_ms_alone"] = Apply(server.address(), 1, 2, TesterWork<DriveByCalls>).p99_ms;
  auto adding = std::async(std::launch::async, [&] {
    return Seconds([&] { Must(client.Call<v1::AddDiesResponse>(dies)); });
  });
  counters["longest_ms"] = Apply(server.address(), 1, 4, TesterWork<DriveByCalls>).longest_ms;
  counters["add_seconds"] = adding.get();
}

MEASUREMENT(LoadDuringMapping, true) {
  WorkFolder work;
  const ServerProcess server(work);
  work.Add(LoadFabric());
  work.Ok("test big --sim block=0.1 --fabric " + work.Add(MeshFabric(1024, 1024, 8)));
  const Load alone = Apply(server.address(), 64, 5, TesterWork<DriveByCalls>);
  std::atomic<bool> measuring = true;
  auto mapper = std::async(std::launch::async, [&] {
    while (measuring) work.Ok("map big", {SharedPath("circuits/mcnc/i10.blif")});
  });
  const Load shared = Apply(server.address(), 64, 8, TesterWork<DriveByCalls>);
  measuring = false;
  mapper.get();
  counters["p99_ms"] = shared.p99_ms;
  counters["p99_ratio"] = shared.p99_ms / alone.p99_ms;
  counters["rate_ratio"] = shared.per_second / alone.per_second;
}

// Any error ends the benchmark.
MEASUREMENT(Load256Testers, false) {
  WorkFolder work;
  const ServerProcess server(work);
  work.Add(LoadFabric());
  auto testers = std::async(std::launch::async, [&] {
    return Apply(server.address(), 256, 62, TesterWork<DriveByCalls>);
  });
  std::this_thread::sleep_for(std::chrono::seconds(20));
  const double early = server.Megabytes("VmRSS");
  std::this_thread::sleep_for(std::chrono::seconds(40));
  counters["MB"] = server.Megabytes("VmRSS");
  counters["MB_at_60s_over_20s"] = counters["MB"] / early;
  const Load load = testers.get();
  counters["steps_per_s"] = load.per_second;
  counters["p99_ms"] = load.p99_ms;
}

}  // namespace
}  // namespace nanoate
