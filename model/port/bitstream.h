#pragma once

#include <string>

#include "model/port/test_port.h"
#include "nanoate/v1/configuration.pb.h"

namespace nanoate {

// The .bin file of docs/test-port.md, for a configuration that has passed the port's
// CheckConfiguration.
std::string Bitstream(const v1::Configuration& configuration, const TestPort& port);

}  // namespace nanoate
