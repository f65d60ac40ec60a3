// The unit in which the parallel PLA test asks its questions.
#pragma once

#include <vector>

#include "model/pla/block.h"

namespace nanoate {

// For each product line, the crosspoints of one plane that are programmed on.
using PlanePrograms = std::vector<LineSet>;

// One program of the AND plane with its patterns, read under one or more programs of the OR plane.
// Each of those is a step. The product lines have the same levels in all of them, whatever the
// faults.
struct Experiment {
  PlanePrograms and_plane;
  std::vector<PlanePrograms> or_planes;
  std::vector<LineSet> lows;  // For each pattern, the inputs that it drives low.

  // The last OR program is a control: what it connects and still reads as 0 cannot be the cause of
  // a 1 in the others.
  bool has_control = false;
  // The patterns are all high, and then each input low alone.
  bool sweeps_inputs = false;
  // Its control is the *background*: such a sweep with the whole AND plane on and the OR plane off.
  bool has_background = false;
  // The *reference* has every crosspoint of the block on. An experiment that refers to it has the
  // same patterns, and a product line that is programmed as it was there is 0 where the reference
  // read 0.
  bool is_reference = false;
  bool refers = false;

  // Product lines that have never been seen. For each output, if all patterns that watch it read 0,
  // these lines can add nothing to it; see own_round.cc.
  std::vector<size_t> unseen;
  std::vector<LineSet> watched;  // For each pattern.
  // The product lines that those patterns take for leakers, each with its output.
  std::vector<std::pair<size_t, size_t>> leakers;
};

// The packed outputs of one block in one step. The two differ where a reading is undecided.
struct StepLevels {
  absl::string_view least;
  absl::string_view most;
  absl::string_view wavering;  // Empty, or the readings that an intermittent fault keeps changing.
};

// With the answer to each of its OR programs.
struct AnsweredExperiment {
  const Experiment* experiment = nullptr;
  std::vector<StepLevels> answers;
};

}  // namespace nanoate
