#pragma once

#include <optional>
#include <string>
#include <vector>

#include "model/step_readings.h"

namespace nanoate {

// Looks out for a probe that is dead: one whose readings never change. Repeats cannot show that,
// since it gives the same wrong answer each time.
class ProbeWatch {
 public:
  // With `each_contact`, every contact of the probe is expected to show both levels.
  explicit ProbeWatch(bool each_contact) : each_contact_(each_contact) {}

  // False once nothing is left to look out for.
  bool watching() const { return contacts_.empty() || unchanged_ > 0; }
  void Add(const StepReadings& readings, absl::string_view data);
  // The count of a control circuit that must fail.
  void AddControl(uint32_t count) { ++(count == 0 ? controls_dead_ : controls_alive_); }

  // Whether the control circuit has been seen to fail, as it must; and whether it has not.
  bool control_passed() const { return controls_alive_ > controls_dead_; }
  bool control_failed(int least_reads) const {
    return controls_dead_ >= least_reads && !control_passed();
  }
  // Whether all readings were counts of 0.
  bool flawless() const {
    return form_ == StepReadings::kCount && unchanged_ == 1 && contacts_[0].first == 0;
  }
  // Empty if there is nothing to say.
  std::string Warning() const;

 private:
  struct Contact {
    std::optional<uint64_t> first;
    bool changed = false;
  };

  const bool each_contact_;
  StepReadings::Form form_ = StepReadings::kBit;
  std::vector<Contact> contacts_;
  size_t unchanged_ = 0;  // Contacts that have been read, and have not changed.
  uint64_t readings_ = 0;
  int controls_alive_ = 0;
  int controls_dead_ = 0;
};

}  // namespace nanoate
