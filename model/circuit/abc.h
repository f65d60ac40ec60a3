// Berkeley's ABC, as a child process. All calls take logic without latches; see interface.h.
#pragma once

#include "model/base/job.h"
#include "model/base/status.h"
#include "model/circuit/circuit.h"

namespace nanoate {

// The logic after a script that starts from an AIG. Inputs and outputs keep their order.
absl::StatusOr<Circuit> Synthesise(const Circuit& logic, absl::string_view script, const Job& job);

// The logic with one gate for each output, as a sum of products of the inputs. RESOURCE_EXHAUSTED
// if an output needs more than `max_terms`.
absl::StatusOr<Circuit> Collapse(const Circuit& logic, size_t max_terms, const Job& job);

// Whether two circuits compute the same outputs from the same inputs, matched by order. True is a
// proof; where there is neither proof nor counterexample the call fails.
absl::StatusOr<bool> Equivalent(const Circuit& a, const Circuit& b, const Job& job);

}  // namespace nanoate
