#include "tests/support/service.h"

#include "client/cli/inputs.h"
#include "client/simulator/tester.h"
#include "model/circuit/abc.h"
#include "model/circuit/interface.h"
#include "server/diagnosis/strategies.h"
#include "tests/support/databases.h"

namespace nanoate {

Service::Service() : folder_(Must(ScratchFolder::Create())), database_(NewDatabase(folder_)) {
  Restart();
}

void Service::Restart() {
  client_.reset();
  server_ = nullptr;
  server_ =
      Must(Server::Start({.database = database(), .listen = "127.0.0.1:0", .durable = false}));
  client_ = Must(Client::Connect(address()));
}

v1::Run Service::Begin(const std::string& chip, const v1::Fabric& fabric,
                       absl::string_view spec) const {
  Must(call::CreateFabric(client(), fabric));
  return Must(call::CreateRun(client(), chip, fabric.name(), Proto<v1::RunSpec>(spec)));
}

v1::Run Service::Run(const std::string& chip, const v1::Fabric& fabric, SimChip& sim,
                     absl::string_view spec) const {
  return Must(DriveRun(client(), Begin(chip, fabric, spec).id(), sim, Job()));
}

DefectMap Service::Defects(const std::string& chip, uint32_t version) const {
  return Must(cli::DownloadDefects(client(), chip, version));
}

std::string Service::Upload(const Circuit& circuit) const {
  return Must(cli::Upload(client(), circuit));
}

absl::StatusOr<v1::Mapping> Service::Map(const std::string& chip, const Circuit& circuit,
                                         absl::string_view spec) const {
  auto request = Proto<v1::MappingSpec>(spec);
  request.set_chip(chip);
  request.set_circuit_id(Upload(circuit));
  return call::Map(client(), request, Job());
}

bool Service::Computes(const SimChip& sim, uint64_t mapping, const Circuit& circuit) const {
  const Circuit computed = Must(sim.Readback(Must(call::GetConfiguration(client(), mapping))));
  return Must(Equivalent(LogicOf(circuit), computed, Job()));
}

std::unique_ptr<SimChip> Sim(const v1::Fabric& fabric, absl::string_view spec) {
  return Must(RandomChip(fabric, Must(SimSpec::Parse(spec, fabric))));
}

Played Play(Strategy& strategy, SimChip& chip) {
  for (uint64_t reconfigurations = 0;;) {
    auto next = strategy.Next();
    if (auto* outcome = std::get_if<Outcome>(&next)) return {std::move(*outcome), reconfigurations};
    const v1::Step& step = std::get<v1::Step>(next);
    const std::string seen = Must(chip.Apply(step));
    if (seen.size() != step.observation_bytes()) throw std::runtime_error("answer of wrong size");
    Must(strategy.Observe(step, seen));
    reconfigurations = step.reconfiguration() + 1;
  }
}

Played PlayTest(const v1::Fabric& fabric, SimChip& chip, absl::string_view spec) {
  auto completed = Proto<v1::TestSpec>(spec);
  Must(CompleteTestSpec(fabric, completed));
  return Play(*Must(MakeTestStrategy(fabric, completed)), chip);
}

}  // namespace nanoate
