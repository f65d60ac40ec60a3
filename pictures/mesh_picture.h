#pragma once

#include <string>

#include "model/base/status.h"
#include "model/mesh/window.h"

namespace nanoate {

// The window of a configured mesh as SVG: its defects, its gates, and each signal in a colour of
// its own. In a browser, a signal under the pointer stands out and shows its name.
absl::StatusOr<std::string> DrawMesh(const v1::Configuration& configuration,
                                     const MeshWindow& window);

}  // namespace nanoate
