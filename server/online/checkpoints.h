// Which checkpoint of a running circuit is safe.
//
// A block's work is cleared by a later test of that block, with the same program still in it. A
// checkpoint is safe once all work before it is cleared. In a group of N, a role's own block is
// tested every N - 2 epochs and a surrogate right after its work, so that takes the paper's N - 3
// epochs, but at least one.
#pragma once

#include <algorithm>
#include <cstdint>
#include <deque>

namespace nanoate {

struct Checkpoints {
  // An epoch of so many cycles has ended, and all its tests have passed.
  void Pass(uint64_t cycles, uint32_t safe_after) {
    ++phase;
    tentative.push_back(cycle += cycles);
    if (tentative.size() <= safe_after) return;
    safe = tentative.front();
    tentative.pop_front();
  }

  // The end of an earlier epoch, where 1 is the last; but not before the safe checkpoint.
  uint64_t EpochsAgo(size_t epochs) const {
    return epochs > tentative.size() ? safe : tentative[tentative.size() - epochs];
  }

  void RollBackTo(uint64_t checkpoint) {
    cycle = safe = checkpoint;
    phase = 0;
    tentative.clear();
  }

  uint64_t cycle = 0;  // Where the circuit stands.
  uint64_t safe = 0;
  uint64_t phase = 0;              // Epochs since the last rollback.
  std::deque<uint64_t> tentative;  // The oldest first.
};

}  // namespace nanoate
