#pragma once

#include <deque>
#include <map>
#include <optional>
#include <set>

#include "nanoate/stored/v1/online_state.pb.h"
#include "server/mapping/pla/fit.h"
#include "server/online/roles.h"
#include "server/online/setup.h"

namespace nanoate {

// Which block serves which role, in test groups, and how that changes as blocks wear out.
//
// A group has some roles, each with a block of its own, and two surrogates. In each epoch one of
// its roles moves to a surrogate, so that its block can be tested, and the other surrogate is
// tested.
class Roster {
 public:
  struct Setup {
    uint32_t id = 0;
    uint32_t role = 0;
    uint32_t block = 0;
    Assignment assignment;
    std::optional<TestedProgram> tested;  // Made by Prepare.
  };

  // What a group does in one epoch.
  struct Shift {
    const Setup* resting;    // The role's own block.
    const Setup* surrogate;  // Serves the role meanwhile.
  };

  // `roles` must outlive the roster. Call Begin or Restore next.
  Roster(const Roles& roles, DefectMap defects, VectorMethod method, int group_size);

  // Fits each role to the block that the mapping gave it. Call Arrange next.
  void Begin();

  // Gives every role a block, and every group its surrogates, where they lack them. Returns the
  // strongest measure that it took, if any. RESOURCE_EXHAUSTED if nothing is left.
  absl::StatusOr<v1::Repair> Arrange();

  // Takes the codes of a block's new states, and mends its setups; `inputs` and `outputs` are the
  // lines that the new defects are on. A setup that cannot be mended is dropped, for Arrange to
  // replace. Returns the strongest measure.
  v1::Repair Damage(uint32_t block, absl::Span<const uint8_t> codes, const LineSet& inputs,
                    const LineSet& outputs);

  // Forms groups of another size, if the blocks allow it.
  void Resize(int group_size);

  // Makes the programs and vectors that are missing, and returns those setups.
  std::vector<const Setup*> Prepare();
  std::vector<const Setup*> All() const;

  size_t groups() const { return surrogates_.size() / 2; }
  // Whether more than half of the chip is free and has not been damaged in service.
  bool HasBlocksToSpare() const {
    return free_.size() > damaged_.size() + defects_.fabric.pla().blocks() / 2;
  }
  int group_size() const { return group_size_; }
  Shift ShiftOf(size_t group, uint64_t phase) const;
  const Setup& Home(uint32_t role) const { return setups_.at({homes_[role], role}); }
  // The roles of a group are those from this one up to the next group's.
  uint32_t FirstRole(size_t group) const { return group * homes_.size() / groups(); }
  const DefectMap& defects() const { return defects_; }

  stored::v1::Roster Save() const;
  void Restore(const stored::v1::Roster& saved);

 private:
  static constexpr uint32_t kNone = ~uint32_t{0};

  std::vector<uint32_t> RolesOfSurrogate(size_t index) const;
  bool Take(uint32_t block, const std::vector<uint32_t>& roles, Effort effort);
  uint32_t TakeFree(const std::vector<uint32_t>& roles);
  void Release(uint32_t& block);
  bool FillSurrogates();
  bool Regroup(int group_size);
  v1::Repair Mend(Setup& setup, const LineSet& inputs, const LineSet& outputs) const;

  const Roles& roles_;
  DefectMap defects_;
  const VectorMethod method_;
  int group_size_;
  std::vector<uint32_t> homes_;
  std::vector<uint32_t> surrogates_;
  std::deque<uint32_t> free_;
  std::map<std::pair<uint32_t, uint32_t>, Setup> setups_;  // By block and role.
  std::set<uint32_t> damaged_;
};

}  // namespace nanoate
