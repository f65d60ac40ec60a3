// A floor of simulated testers.
#pragma once

#include <functional>

#include "client/simulator/tester.h"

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

// Has the testers claim and drive the runs with the floor's key until none is left.
absl::Status WorkOffQueue(const Client& client, const SimFloor& floor);

}  // namespace nanoate
