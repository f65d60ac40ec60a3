// The writes and reads of registers that carry out work on a mesh.
#pragma once

#include <string>

#include "model/port/register_access.h"
#include "nanoate/v1/configuration.pb.h"
#include "nanoate/v1/step.pb.h"

namespace nanoate {

// Programs the whole mesh, and reads this band of rows, whichever band the step names.
void AccessMeshStep(const v1::MeshStep& step, size_t first_row, size_t row_count,
                    RegisterAccess& access);

void AccessMeshLoad(const v1::MeshConfiguration& configuration, RegisterAccess& access);

// Clears the bits of the nanoblocks that are no readers, in something that is laid out as the
// step's answer.
void KeepMeshReadings(const v1::Mesh& mesh, const v1::MeshStep& step, std::string& answer);

}  // namespace nanoate
