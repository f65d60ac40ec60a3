// Kills servers while testers drive every kind of run. NANOATE_KILLS says how often.
#include <atomic>
#include <csignal>
#include <future>
#include <thread>

#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "client/cli/inputs.h"
#include "client/connection/calls.h"
#include "client/simulator/online_chip.h"
#include "model/base/random.h"
#include "model/base/text.h"
#include "nanoate/v1/tester.pb.h"
#include "storage/backups.h"
#include "storage/database.h"
#include "tests/support/circuits.h"
#include "tests/support/databases.h"
#include "tests/support/matchers.h"
#include "tests/support/programs.h"
#include "tests/support/service.h"

namespace nanoate {
namespace {

// Servers that can be killed and started again, and calls that wait for them.
class MortalServer {
 public:
  // A killed server cannot remove its temporary files, so they go with the folder.
  MortalServer(const std::string& database, size_t count)
      : database_(database.empty() ? work_.path() + "/server.db" : database), processes_(count) {
    setenv("TMPDIR", work_.path().c_str(), 1);
    for (size_t i = 0; i < count; ++i) Start(i);
  }
  ~MortalServer() { unsetenv("TMPDIR"); }

  void Kill(Random& random) {
    const size_t chosen = random.Below(processes_.size());
    processes_[chosen] = nullptr;
    Start(chosen);
  }

  // The order of the addresses keeps changing, so that runs move from server to server.
  Client client() {
    const std::scoped_lock lock(mutex_);
    constexpr uint64_t kCallsAtOneServer = 50;
    return clients_[answers / kCallsAtOneServer % clients_.size()];
  }

  template <typename Work>
  auto Insist(const Work& work) {
    for (int attempt = 0;; ++attempt) {
      auto result = work(client());
      // gRPC has several names for a connection that breaks in the middle of a call.
      const absl::Status& status = result.status();
      const bool lost = absl::IsUnavailable(status) || absl::IsUnknown(status) ||
                        absl::IsCancelled(status) || absl::IsAborted(status);
      if (!lost || attempt == 10'000) return Must(std::move(result));
      std::this_thread::sleep_for(std::chrono::milliseconds(1));
    }
  }

  template <typename Response>
  Response Call(const google::protobuf::Message& request) {
    Response response = Insist([&](const Client& now) { return now.Call<Response>(request); });
    ++answers;
    return response;
  }

  const std::string& database() const { return database_; }

  std::atomic<uint64_t> answers = 0;

 private:
  void Start(size_t index) {
    processes_[index] = std::make_unique<ServerProcess>(work_, database_);
    std::vector<std::string> addresses;
    for (const auto& process : processes_) {
      if (process != nullptr) addresses.push_back(process->address());
    }
    const std::scoped_lock lock(mutex_);
    clients_.clear();
    for (size_t i = 0; i < addresses.size(); ++i) {
      clients_.push_back(Must(Client::Connect(absl::StrJoin(addresses, ","))));
      std::rotate(addresses.begin(), addresses.begin() + 1, addresses.end());
    }
  }

  WorkFolder work_;
  const std::string database_;
  std::vector<std::unique_ptr<ServerProcess>> processes_;
  std::mutex mutex_;
  std::vector<Client> clients_;  // Guarded by mutex_.
};

struct Task {
  v1::Fabric fabric;
  std::string sim;
  std::vector<std::string> specs;  // One run after the other, on one chip.
};

// Returns all that tells how the run went, without numbers that depend on other testers.
std::string Drive(MortalServer& server, const std::string& tester,
                  const v1::CreateRunRequest& create, SimChip& chip) {
  const uint64_t id = server.Call<v1::CreateRunResponse>(create).run().id();
  v1::ClaimRunRequest claim;
  claim.set_tester(tester);
  claim.set_chip(create.chip());
  v1::SubmitObservationRequest answer;
  answer.set_run_id(id);
  answer.set_lease_id(server.Call<v1::ClaimRunResponse>(claim).lease().id());
  auto turn = server.Call<v1::GetStepResponse>(
      Proto<v1::GetStepRequest>(absl::StrCat("run_id: ", id, " lease_id: ", answer.lease_id())));
  std::string story;
  // An acknowledged observation that was lost would make the next one come too early, and be
  // refused.
  for (uint64_t sequence = 0; turn.has_step(); ++sequence) {
    EXPECT_EQ(turn.step().sequence(), sequence);
    story = Fingerprint(absl::StrCat(story, turn.step().SerializeAsString()));
    answer.mutable_observation()->set_sequence(sequence);
    answer.mutable_observation()->set_data(Must(chip.Apply(turn.step())));
    turn.ParseFromString(server.Call<v1::SubmitObservationResponse>(answer).SerializeAsString());
  }
  const v1::Run run = server.Insist([&](const Client& now) { return call::GetRun(now, id); });
  EXPECT_EQ(run.state(), v1::RUN_STATE_DONE) << run.error();
  story += absl::StrCat(run.test().ShortDebugString(), run.online().ShortDebugString(),
                        run.verify().verified());
  return story + Fingerprint(server.Insist([&](const Client& now) -> absl::StatusOr<std::string> {
           if (run.has_verify()) return "";
           if (!run.has_configure()) return call::ExportDefectMap(now, run.chip());
           ASSIGN_OR_RETURN(const auto configuration,
                            call::GetConfiguration(now, run.configure().mapping_id()));
           return configuration.pla().SerializeAsString();
         }));
}

std::string Carry(MortalServer& server, const Task& task, const std::string& name) {
  std::unique_ptr<SimChip> chip = Sim(task.fabric, task.sim);
  std::string story;
  if (auto* pla = dynamic_cast<PlaChip*>(chip.get());
      pla != nullptr && task.specs.back().starts_with("online")) {
    chip = MakeOnlineChip(std::move(*pla), {1, 100, 200}, [&](absl::string_view lines) {
      story = Fingerprint(absl::StrCat(story, lines));
    });
  }
  server.Call<v1::RegisterTesterResponse>(Proto<v1::RegisterTesterRequest>(
      "tester {name: '" + name +
      "' capabilities: [CAPABILITY_CROSSBAR, CAPABILITY_ONLINE_SCHEDULES]}"));
  if (task.fabric.has_pla()) {
    server.Call<v1::AddDiesResponse>(
        Proto<v1::AddDiesRequest>("lot: 'L' dies {wafer: '" + name + "' chip: '" + name + "'}"));
  }
  for (const std::string& spec : task.specs) {
    const std::string run =
        Drive(server, name,
              Proto<v1::CreateRunRequest>(absl::StrCat("chip: '", name, "' fabric: '",
                                                       task.fabric.name(), "' spec {", spec, "}")),
              *chip);
    story += run;
  }
  return story;
}

std::vector<Task> SetUpTasks(const Client& client) {
  const std::string circuit =
      "circuit_id: '" + Must(cli::Upload(client, LoadExample("adder4.blif"))) + "'";
  const v1::Fabric pla = PlaFabric(60, 7, 7, 3);
  const v1::Fabric mesh = MeshFabric(12, 12, 3);
  const v1::Fabric pool = PoolFabric(121, 11, 2);
  for (const v1::Fabric& fabric : {pla, mesh, pool}) Must(call::CreateFabric(client, fabric));
  Must(client.Call<v1::CreateLotResponse>(
      Proto<v1::CreateLotRequest>("lot {name: 'L' fabric: '" + pla.name() + "'}")));
  const auto test = [](const char* strategy) {
    return absl::StrCat("test {strategy: '", strategy, "'}");
  };
  return {{pla,
           "open=0.1,closed=0.02",
           {"", "online {cycles: 600 " + circuit + "}",
            "online {cycles: 300 epoch_by_epoch: true " + circuit + "}"}},
          {pla,
           "open=0.1,closed=0.02",
           {"configure {" + circuit + "}", "configure {search: 'exhaustive' " + circuit + "}",
            "verify {}", ""}},
          {mesh, "block=0.1", {test("adaptive"), test("comparator"), test("test-group")}},
          {pool, "component=0.1", {test("adaptive"), test("tilings"), test("two-phase")}}};
}

int KillsWanted() {
  const char* given = std::getenv("NANOATE_KILLS");
  return given == nullptr ? 20 : std::stoi(given);
}

// Carries all tasks out undisturbed, and then in `copies` at once until `disturb` has been called
// so often.
void ExpectNoLossAndTheSameOutcomes(MortalServer& server, size_t copies, int disturbances,
                                    const std::function<void(int)>& disturb) {
  const std::vector<Task> tasks = SetUpTasks(server.client());
  std::vector<std::string> undisturbed;
  for (const Task& task : tasks)
    undisturbed.push_back(Carry(server, task, absl::StrCat("first-", undisturbed.size())));
  Random random(1);
  int done = 0;
  int sets = 1;
  for (; done < disturbances; sets += copies) {
    std::vector<std::future<std::string>> testers;
    for (size_t i = 0; i < copies * tasks.size(); ++i) {
      testers.push_back(std::async(std::launch::async, Carry, std::ref(server),
                                   tasks[i % tasks.size()], absl::StrCat("c", sets, "-", i)));
    }
    uint64_t due = server.answers + random.Below(40 * copies);
    for (size_t i = 0; i < testers.size(); ++i) {
      // By progress and not by time, so that a slow machine gets as far as a fast one.
      while (testers[i].wait_for(std::chrono::microseconds(random.Below(2000))) !=
             std::future_status::ready) {
        if (server.answers <= due || done == disturbances) continue;
        disturb(++done);
        due = server.answers + random.Below(40 * copies);
      }
      EXPECT_EQ(testers[i].get(), undisturbed[i % tasks.size()])
          << "set " << sets << ", task " << i;
    }
  }
  std::cout << done << " kills in " << server.answers << " calls\n";
  EXPECT_EQ(Must(call::AwaitLot(server.client(), "L", true, Job())).lot().counts().tested(),
            2 * sets);
  Must(Must(Database::Open(server.database(), {}))->Read([&](Sql& sql) {
    EXPECT_EQ(sql.Integer("SELECT count(*) FROM results"), 2 * sets);
    EXPECT_EQ(sql.Integer("SELECT count(*) FROM runs"), 13 * sets);
  }));
}

TEST(Crash, OfOneServerLosesNothingAndChangesNoOutcome) {
  MortalServer server("", 1);
  Random random(2);
  ExpectNoLossAndTheSameOutcomes(server, 1, KillsWanted(), [&](int) { server.Kill(random); });
  EXPECT_TRUE(CheckBackup(server.database()).ok());
}

// PostgreSQL is killed after every 25 servers, and halfway it is replaced by its standby.
TEST(Crash, OfAClusterLosesNothingAndChangesNoOutcome) {
  constexpr int kServersForDatabase = 25;
  LocalPostgres primary;
  const std::string url = primary.Create();
  const LocalPostgres standby(&primary);
  MortalServer servers(
      absl::StrReplaceAll(url, {{primary.folder(), primary.folder() + "," + standby.folder()}}), 3);
  const LocalPostgres* current = &primary;
  const int kills = std::max(KillsWanted(), kServersForDatabase);
  Random random(2);
  ExpectNoLossAndTheSameOutcomes(servers, 4, kills, [&](int number) {
    servers.Kill(random);
    if (number % kServersForDatabase == 0) {
      current->Control("kill");
      current->Control("start");
    }
    if (number != kills / 2) return;
    std::exchange(current, &standby)->Control("kill");
    standby.Control("promote");
  });
}

}  // namespace
}  // namespace nanoate
