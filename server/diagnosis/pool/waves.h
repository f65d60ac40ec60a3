#pragma once

#include <optional>
#include <vector>

#include "nanoate/v1/run.pb.h"

namespace nanoate {

// The order in which the sections of a grid are tested (Mishra and Goldstein, section 3.2).
class WaveSchedule {
 public:
  explicit WaveSchedule(const v1::Waves& layout)
      : layout_(layout), begun_(layout.rows() * layout.cols()) {}

  struct Task {
    uint32_t section;
    std::optional<uint32_t> tester;  // None: an external one.
  };

  // The untested neighbours of `testers`, which are the sections of the last wave that have turned
  // out fit to test others. Where there are none, the external testers take sections that are
  // spread over what is left. Empty at the end.
  std::vector<Task> Next(const std::vector<uint32_t>& testers);

 private:
  const v1::Waves layout_;
  std::vector<bool> begun_;
};

}  // namespace nanoate
