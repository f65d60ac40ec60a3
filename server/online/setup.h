#pragma once

#include <vector>

#include "server/mapping/pla/assignment.h"
#include "server/online/vectors.h"

namespace nanoate {

// A test is applied in several passes, and fails if one reading is wrong in so many of them.
struct Voting {
  bool operator==(const Voting&) const = default;

  uint32_t passes = 1;
  uint32_t failing_passes = 1;
};

// A cluster on a block, ready for service: its program and its test.
struct TestedProgram {
  TestedProgram(const Crossbar& crossbar, const Cluster& cluster, Assignment assignment,
                VectorMethod method);

  struct Verdict {
    bool passed = true;
    uint64_t wrong_readings = 0;
    std::vector<LineSet> seen;  // For each vector: the right levels, but where they have failed.
  };
  // `answers` has a word for each vector of each pass.
  Verdict Judge(absl::string_view answers, size_t outputs, const Voting& voting) const;

  // Those of one pass.
  uint64_t readings() const { return vectors.size() * pla.used_outputs.size(); }

  std::vector<int> inputs;  // As in Assignment.
  BlockProgram program;
  LinePla pla;
  std::vector<LineSet> vectors;
  std::vector<LinePla::Response> responses;
};

}  // namespace nanoate
