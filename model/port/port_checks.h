// Whether a port can carry out a piece of work. What passes here is safe to turn into scans.
#pragma once

#include "model/base/status.h"
#include "model/port/register_set.h"
#include "nanoate/v1/configuration.pb.h"
#include "nanoate/v1/step.pb.h"

namespace nanoate {

absl::Status CheckStepOnPort(const RegisterSet& registers, const v1::Step& step);
absl::Status CheckConfigurationOnPort(const RegisterSet& registers,
                                      const v1::Configuration& configuration);

}  // namespace nanoate
