#pragma once

#include <algorithm>
#include <string>
#include <vector>

#include "model/base/status.h"
#include "model/circuit/circuit.h"
#include "nanoate/v1/analysis.pb.h"
#include "server/online/line_pla.h"

namespace nanoate {

enum class VectorMethod {
  kPacked,           // Ours: few vectors, which only detect.
  kClosestTerm,      // Garcia and Orailoglu's row and column vectors, with as few as they find.
  kClosestTermClear  // The same, merging no terms where that would add ambiguity.
};

// Keeps the first of equal vectors.
inline void AddNew(const LineSet& vector, std::vector<LineSet>& vectors) {
  if (!std::ranges::count(vectors, vector)) vectors.push_back(vector);
}

// "packed" (also for an empty name), "closest-term" or "closest-term-clear".
absl::StatusOr<VectorMethod> VectorMethodNamed(const std::string& name);

// Vectors that detect every detectable single fault, as fault simulation has shown. Packed ones
// also detect every pair.
std::vector<LineSet> GenerateVectors(const LinePla& pla, VectorMethod method);

// Counts the faults, those that the vectors detect, and their ambiguities.
v1::VectorCoverage MeasureCoverage(const LinePla& pla, const std::vector<LineSet>& vectors);

// Vectors that prove the function whatever the number of faults: each row's least vector, and each
// output's greatest vectors that give 0. `opposites` are pairs of lines that are never low together
// in service. Empty if there are too many.
std::vector<LineSet> CompleteVectors(const LinePla& pla, const std::vector<LineSet>& opposites);

// The single faults that would have given these outputs.
std::vector<CrosspointFault> Suspects(const LinePla& pla, const std::vector<LineSet>& vectors,
                                      const std::vector<LineSet>& seen);

// Further vectors that tell suspects apart, where anything can.
std::vector<LineSet> DistinguishingVectors(const LinePla& pla,
                                           const std::vector<CrosspointFault>& suspects);

// Vectors for a circuit of two levels, such as a PLA file.
absl::StatusOr<v1::GenerateVectorsResponse> VectorsForCircuit(const Circuit& circuit,
                                                              const std::string& method);

}  // namespace nanoate
