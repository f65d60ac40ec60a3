#pragma once

#include <vector>
#include "absl/container/flat_hash_map.h"
#include "nanoate/v1/online.pb.h"
#include "server/online/roster.h"

namespace nanoate {

// What the groups of a roster do from epoch to epoch. Make a new one when the roster has changed.
class Rotation {
 public:
  explicit Rotation(const Roster& roster);

  struct Test {
    const Roster::Setup* setup;
    // Its block's last test, or its last rest, ended so many epochs before this one; 0 if it never
    // works.
    uint32_t cleared_epochs_ago;
  };
  std::vector<Test> TestsAt(uint64_t phase) const;

  // Of the tests of an epoch, for one pass.
  struct Size {
    uint32_t longest = 0;  // Vectors.
    uint64_t readings = 0;
  };
  Size SizeAt(uint64_t phase);
  // No epoch's tests have more.
  uint64_t MostVectors() const;

  // See Checkpoints.
  uint32_t safe_after() const { return safe_after_; }

  // The loads, routes and tests of one epoch; or all shifts.
  void DescribeEpoch(uint64_t phase, v1::OnlineStep& step) const;
  void DescribeGroups(v1::OnlineSchedule& schedule) const;

 private:
  uint32_t RolesOf(size_t group) const {
    return roster_.FirstRole(group + 1) - roster_.FirstRole(group);
  }
  // The two surrogates take turns.
  uint32_t ShiftsOf(size_t group) const { return RolesOf(group) * (1 + RolesOf(group) % 2); }

  const Roster& roster_;
  uint32_t safe_after_ = 0;
  uint64_t period_ = 1;  // After which all groups repeat.
  absl::flat_hash_map<uint64_t, Size> sizes_;
};

}  // namespace nanoate
