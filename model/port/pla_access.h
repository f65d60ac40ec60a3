// The writes and reads of registers that carry out work on a PLA array.
#pragma once

#include "model/port/register_access.h"
#include "nanoate/v1/configuration.pb.h"
#include "nanoate/v1/step.pb.h"

namespace nanoate {

// Neither of these changes the program of a block that the step does not name.
void AccessPlaStep(const v1::PlaStep& step, RegisterAccess& access);
void AccessConfigurationStep(const v1::ConfigurationStep& step, RegisterAccess& access);

// Unused blocks get no crosspoints, and the level 1 on their input lines.
void AccessPlaLoad(const v1::PlaConfiguration& configuration, RegisterAccess& access);

}  // namespace nanoate
