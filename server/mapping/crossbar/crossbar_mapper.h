#pragma once

#include "model/crossbar/cell_model.h"
#include "model/defects/defect_map.h"
#include "nanoate/v1/configuration.pb.h"
#include "nanoate/v1/mapping.pb.h"
#include "server/mapping/synthesis.h"

namespace nanoate {

// Maps logic onto a crossbar. If there is a `model` and it has readings, this also raises the read
// margin, reports it, and sets the sense thresholds. A margin below the spec's is a misfit.
absl::Status MapOntoCrossbar(const Synthesis& synthesis, const DefectMap& cells,
                             const CellModel* model, const Job& job,
                             v1::Configuration& configuration, v1::Mapping& mapping);

}  // namespace nanoate
