#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace nanoate {

// Circuits of one size that share no component, side by side: one in each lane of a vector.
struct CircuitBatch {
  static constexpr size_t kLanes = 16;

  // Counts run from 0 to states - 1, which stands for that many or more.
  size_t states = 0;
  // Each has kLanes entries for each member of a circuit, or for each count.
  std::vector<int32_t> members;
  std::vector<float> messages;  // Log odds of "defective", from the circuit to the member.
  std::vector<float> fits;      // The chance of what the circuit said, given the count.
};

// One update of belief propagation: recomputes the batch's messages, moves them by the share `step`
// of the way there, and moves the members' beliefs, which are log odds too, with them. The result
// is the same to the bit on every processor, since a resumed run must plan the same steps.
void PassMessages(CircuitBatch& batch, float step, float* beliefs);

// The chance of "defective" for each belief. Both have a multiple of kLanes entries.
void ToChances(const std::vector<float>& beliefs, std::vector<float>& chances);

}  // namespace nanoate
