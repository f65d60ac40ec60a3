// Checks of an online run that share no code with the server.
#pragma once

#include <string>
#include "client/simulator/sim_chip.h"
#include "model/circuit/circuit.h"
#include "nanoate/v1/online.pb.h"

namespace nanoate {

// The lines that an online run has to commit, from the circuit's own gates.
std::string RightOutputs(const Circuit& circuit, uint64_t stimulus_seed, uint64_t cycles);

struct VectorGrade {
  uint64_t harmful = 0;  // Single crosspoint faults that change the block's function.
  uint64_t detected = 0;
};

// Grades a setup's vectors by the simulated chip's device model, one fault at a time.
absl::StatusOr<VectorGrade> GradeVectors(const DefectMap& faults, const v1::BlockSetup& setup);

}  // namespace nanoate
