#pragma once

#include <vector>

#include "server/mapping/pla/assignment.h"
#include "server/online/vectors.h"

namespace nanoate {

// A cluster on a block, ready for service: its program and its test.
struct TestedProgram {
  TestedProgram(const Crossbar& crossbar, const Cluster& cluster, Assignment assignment,
                VectorMethod method);

  bool Passes(absl::string_view seen, size_t outputs) const;

  std::vector<int> inputs;  // As in Assignment.
  BlockProgram program;
  LinePla pla;
  std::vector<LineSet> vectors;
  std::vector<LinePla::Response> responses;
};

}  // namespace nanoate
