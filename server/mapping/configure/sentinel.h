#pragma once

#include <optional>
#include <string>
#include <vector>

#include "model/pla/block.h"

namespace nanoate {

// Blocks that a configure run has no use for, given the same probe in every step. A run has few
// steps, and this shows misreads and intermittent faults without adding any.
class Sentinel {
 public:
  // Takes the chip's last blocks, from `first_free` on at most.
  Sentinel(const v1::PlaArray& pla, size_t first_free);

  // Gives up the blocks below this one.
  void Yield(size_t first_free);
  bool active() const { return first_ < end_; }
  // Adds its probe to a step, if it is active.
  void AddTo(v1::Step& step) const;
  // Takes its part of the answer. Returns the readings that were as before; nothing if any was not.
  std::optional<size_t> Compare(absl::string_view seen);

 private:
  const PlaLayout layout_;
  const size_t end_;
  size_t first_;
  BlockProgram program_;
  std::vector<LineSet> patterns_;
  std::string before_;
};

}  // namespace nanoate
