// A floor of simulated testers.
#pragma once

#include <functional>
#include <map>

#include "client/simulator/sim_spec.h"
#include "client/simulator/tester.h"
#include "nanoate/v1/lot.pb.h"

namespace nanoate {

struct SimFloor {
  std::string name;  // Its testers are NAME-1, NAME-2, ...
  uint32_t testers = 1;
  std::string fabric;
  std::string resume_key;
  // Both are called on the testers' threads.
  std::function<absl::StatusOr<std::unique_ptr<SimChip>>(const v1::Run&)> load;
  std::function<absl::Status(const v1::Run&, const SimChip&)> unload;
};

// As SimWafer, for dies of which some may be packaged parts. Such a part has the rates of `spec`
// itself, and its seed comes from its name.
std::map<std::string, SimSpec> SimDiesAndParts(
    const SimSpec& spec, double edge_ratio,
    const google::protobuf::RepeatedPtrField<v1::Die>& dies);

// Has the testers claim and drive the runs with the floor's key until none is left.
absl::Status WorkOffQueue(const Client& client, const SimFloor& floor);

}  // namespace nanoate
