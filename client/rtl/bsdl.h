#pragma once

#include <string>

#include "model/port/test_port.h"
#include "nanoate/v1/fabric.pb.h"

namespace nanoate {

// The port in the Boundary-Scan Description Language of IEEE 1149.1-2001. It describes the chip
// alone, without the other devices of its JTAG chain.
std::string Bsdl(const v1::Fabric& fabric, const TestPort& test_port);

}  // namespace nanoate
