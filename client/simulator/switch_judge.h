#pragma once

#include "client/simulator/mesh_faults.h"
#include "client/simulator/sim_chip.h"

namespace nanoate {

// Holds what a map claims of one switchblock against its faults. Adds its crosspoints to the score,
// and one escape if any claim is wrong.
void JudgeSwitchblock(const MeshFaults& faults, const DefectMap& map, size_t row, size_t col,
                      Score& score);

}  // namespace nanoate
