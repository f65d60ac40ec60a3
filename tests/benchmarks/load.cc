// Testers' steps against a bare echo. Each server is a process of its own, each tester has its own
// connection, and the databases are on disk.
#include <atomic>
#include <future>
#include <thread>

#include "client/connection/calls.h"
#include "nanoate/v1/tester.pb.h"
#include "tests/benchmarks/measure.h"
#include "tests/support/programs.h"
#include "tests/support/service.h"

namespace nanoate {
namespace {

using Clock = std::chrono::steady_clock;

// One tester's connection, which times its observations.
struct Station {
  v1::SubmitObservationResponse Submit(const v1::SubmitObservationRequest& request) {
    const auto start = Clock::now();
    auto response = Must(client.Call<v1::SubmitObservationResponse>(request));
    millis.push_back(std::chrono::duration<double, std::milli>(Clock::now() - start).count());
    return response;
  }
  bool going() const { return Clock::now() < end; }

  Client client;
  Clock::time_point end;
  std::vector<double> millis;
};

struct Load {
  double per_second;
  double p99_ms;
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
  return {millis.size() / elapsed, millis.at(millis.size() * 99 / 100)};
}

void EchoWork(Station& station) {
  v1::SubmitObservationRequest request;
  request.mutable_observation()->set_data(std::string(72, 'x'));  // As a step of LoadFabric.
  while (station.going()) station.Submit(request);
}

// A scan of it has about 300 small steps.
v1::Fabric LoadFabric() { return PlaFabric(8, 7, 100, 3); }

// All that a tester does: queue, claim, and drive by unary calls.
void TesterWork(Station& station) {
  static std::atomic<int> names = 0;
  const Client& client = station.client;
  const std::string tester = absl::StrCat("t", ++names);
  Must(client.Call<v1::RegisterTesterResponse>(
      Proto<v1::RegisterTesterRequest>("tester {name: '" + tester + "'}")));
  // The answers are worked out once, since the simulator is not what is measured.
  static const std::vector<std::string> answers = [] {
    struct Recorder : SimChip {
      absl::StatusOr<std::string> Apply(const v1::Step& step) override {
        return seen.emplace_back(Must(chip->Apply(step)));
      }
      absl::StatusOr<Circuit> Readback(const v1::Configuration& loaded) const override {
        return chip->Readback(loaded);
      }
      Grade Judge(const DefectMap& map) const override { return chip->Judge(map); }
      std::unique_ptr<SimChip> chip = Sim(LoadFabric(), "open=0.1,closed=0.002");
      std::vector<std::string> seen;
    } recorder;
    PlayTest(LoadFabric(), recorder);
    return recorder.seen;
  }();
  while (station.going()) {
    v1::ClaimRunRequest claim;
    claim.set_tester(tester);
    claim.set_chip(absl::StrCat("c", ++names));
    v1::GetStepRequest first;
    first.set_run_id(Must(call::CreateRun(client, claim.chip(), LoadFabric().name(), {})).id());
    first.set_lease_id(Must(client.Call<v1::ClaimRunResponse>(claim)).lease().id());
    Must(client.Call<v1::GetStepResponse>(first));
    v1::SubmitObservationRequest request;
    request.set_run_id(first.run_id());
    request.set_lease_id(first.lease_id());
    // A run that is left would stay in the server's memory, so the last one is cancelled.
    for (size_t step = 0; step < answers.size() && station.going(); ++step) {
      request.mutable_observation()->set_sequence(step);
      request.mutable_observation()->set_data(answers[step]);
      station.Submit(request);
    }
    if (station.going()) continue;
    v1::CancelRunRequest cancel;
    cancel.set_run_id(first.run_id());
    client.Call<v1::CancelRunResponse>(cancel).IgnoreError();
  }
}

double ResidentMegabytes(pid_t process) {
  const std::string status = Must(ReadFile(absl::StrCat("/proc/", process, "/status")));
  return std::stod(status.substr(status.find("VmRSS:") + 6)) * 1024 / 1e6;
}

MEASUREMENT(LoadAgainstEcho, false) {
  Desk desk;
  const ServerProcess server(desk);
  desk.Add(LoadFabric());
  const Child bare({ProgramPath("nanoate_echo")}, desk.path());
  const Child durable({ProgramPath("nanoate_echo"), "echo.db"}, desk.path());
  const auto compare = [&](const std::string& name, const Child& echo, int testers) {
    // In turns, since a disk's speed drifts.
    constexpr int kTurns = 3;
    for (int turn = 0; turn < kTurns; ++turn) {
      const Load theirs = Apply(echo.AwaitLine("listening on "), testers, 3, EchoWork);
      const Load ours = Apply(server.address(), testers, 3, TesterWork);
      counters[name + "_echo_per_s"] += theirs.per_second / kTurns;
      counters[name + "_steps_per_s"] += ours.per_second / kTurns;
      counters[name + "_echo_p99_ms"] += theirs.p99_ms / kTurns;
      counters[name + "_p99_ms"] += ours.p99_ms / kTurns;
    }
    counters[name + "_over_echo"] =
        counters[name + "_steps_per_s"] / counters[name + "_echo_per_s"];
  };
  compare("one", durable, 1);
  compare("64", bare, 64);
}

MEASUREMENT(LoadDuringMapping, true) {
  Desk desk;
  const ServerProcess server(desk);
  desk.Add(LoadFabric());
  desk.Ok("test big --sim block=0.1 --fabric " + desk.Add(MeshFabric(1024, 1024, 8)));
  const Load alone = Apply(server.address(), 64, 5, TesterWork);
  std::atomic<bool> measuring = true;
  auto mapper = std::async(std::launch::async, [&] {
    while (measuring) desk.Ok("map big", {SharedPath("circuits/mcnc/i10.blif")});
  });
  const Load shared = Apply(server.address(), 64, 8, TesterWork);
  measuring = false;
  mapper.get();
  counters["p99_ms"] = shared.p99_ms;
  counters["p99_ratio"] = shared.p99_ms / alone.p99_ms;
  counters["rate_ratio"] = shared.per_second / alone.per_second;
}

// Any error ends the benchmark.
MEASUREMENT(Load256Testers, false) {
  Desk desk;
  const ServerProcess server(desk);
  desk.Add(LoadFabric());
  auto testers =
      std::async(std::launch::async, [&] { return Apply(server.address(), 256, 62, TesterWork); });
  std::this_thread::sleep_for(std::chrono::seconds(20));
  const double early = ResidentMegabytes(server.pid());
  std::this_thread::sleep_for(std::chrono::seconds(40));
  counters["MB"] = ResidentMegabytes(server.pid());
  counters["MB_at_60s_over_20s"] = counters["MB"] / early;
  const Load load = testers.get();
  counters["steps_per_s"] = load.per_second;
  counters["p99_ms"] = load.p99_ms;
}

}  // namespace
}  // namespace nanoate
