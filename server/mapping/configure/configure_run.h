#pragma once

#include <memory>

#include "server/mapping/sop_network.h"
#include "server/strategy.h"

namespace nanoate {

// What a configure run works from; all but the chip's name is the same for every chip.
struct ConfigurePlan {
  v1::ConfigureSpec spec;
  SopNetwork network;
  v1::Configuration configuration;  // Lacks only the blocks.
};

// Checks the spec and fills in its defaults.
absl::Status CompleteConfigureSpec(v1::ConfigureSpec& spec);

// Refuses a plan that even a perfect chip could not carry out.
absl::Status CheckRoom(const ConfigurePlan& plan);

// Tries every function on its block, all in the same steps, until each works or is given up.
std::unique_ptr<Strategy> MakeConfigureRun(ConfigurePlan plan, const v1::Checks* checks = nullptr);

}  // namespace nanoate
