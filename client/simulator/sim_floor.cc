#include "client/simulator/sim_floor.h"

#include <atomic>
#include <future>
#include <thread>

#include "client/simulator/sim_wafer.h"
#include "model/base/text.h"
#include "model/capabilities.h"
#include "nanoate/v1/tester.pb.h"

namespace nanoate {
namespace {

absl::Status WorkAsTester(const Client& client, const SimFloor& floor, uint32_t number,
                          const std::atomic<bool>& stop) {
  v1::RegisterTesterRequest entry;
  entry.mutable_tester()->set_name(absl::StrCat(floor.name, "-", number));
  entry.mutable_tester()->add_fabrics(floor.fabric);
  entry.mutable_tester()->set_simulated(true);
  *entry.mutable_tester()->mutable_capabilities() = AllCapabilities();
  ASSIGN_OR_RETURN(const auto registered, client.Call<v1::RegisterTesterResponse>(entry));
  v1::ClaimRunRequest request;
  request.set_session(registered.session());
  request.set_tester(entry.tester().name());
  request.set_resume_key(floor.resume_key);
  while (!stop) {
    ASSIGN_OR_RETURN(const auto claim, client.Call<v1::ClaimRunResponse>(request));
    if (!claim.has_lease()) {
      if (!claim.others_at_work()) break;
      std::this_thread::sleep_for(std::chrono::milliseconds(50));
      continue;
    }
    ASSIGN_OR_RETURN(const std::unique_ptr<SimChip> chip, floor.load(claim.run()));
    const absl::StatusOr<v1::Run> run =
        DriveRun(client, claim.run().id(), *chip, Job(), claim.lease().id());
    if (absl::IsFailedPrecondition(run.status())) continue;  // Another tester has taken over.
    RETURN_IF_ERROR(run.status());
    RETURN_IF_ERROR(floor.unload(*run, *chip));
  }
  return absl::OkStatus();
}

}  // namespace

std::map<std::string, SimSpec> SimDiesAndParts(
    const SimSpec& spec, double edge_ratio,
    const google::protobuf::RepeatedPtrField<v1::Die>& dies) {
  std::map<std::string, SimSpec> chips;
  google::protobuf::RepeatedPtrField<v1::Die> placed;
  for (const v1::Die& die : dies) {
    if (!die.no_position()) {
      *placed.Add() = die;
      continue;
    }
    SimSpec& chip = chips[die.chip()] = spec;
    const std::string digits = Fingerprint(absl::StrCat(spec.seed, " part ", die.chip()));
    chip.seed = std::stoull(digits.substr(0, 15), nullptr, 16);
  }
  chips.merge(SimWafer(spec, edge_ratio, placed));
  return chips;
}

absl::Status WorkOffQueue(const Client& client, const SimFloor& floor) {
  std::atomic<bool> stop = false;
  std::vector<std::future<absl::Status>> testers;
  for (uint32_t number = 1; number <= floor.testers; ++number) {
    testers.push_back(std::async(std::launch::async, [&, number] {
      absl::Status status = WorkAsTester(client, floor, number, stop);
      if (!status.ok()) stop = true;
      return status;
    }));
  }
  absl::Status status;
  for (auto& tester : testers) status.Update(tester.get());
  return status;
}

}  // namespace nanoate
