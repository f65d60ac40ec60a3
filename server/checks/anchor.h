#pragma once

#include <deque>
#include <optional>
#include <set>
#include <string>

#include "model/step_readings.h"
#include "server/checks/ballot.h"

namespace nanoate {

// An earlier step with its answer, kept to be asked again.
struct Anchor {
  Anchor(v1::Step asked, StepReadings of_step, std::string answer, const Doubts& doubts)
      : step(std::move(asked)),
        readings(std::move(of_step)),
        data(std::move(answer)),
        contrast(readings.Contrast(data)) {
    for (const uint32_t slot : readings.Marked(doubts.undecided)) ignored.insert(slot);
  }

  // The readings of another answer that disagree, and should not.
  std::vector<uint32_t> Mismatches(absl::string_view other) const;
  size_t comparable() const { return readings.count() - ignored.size(); }
  // Readings that now hold another value, steadily.
  size_t Changed(const Ballot& again) const;

  v1::Step step;
  StepReadings readings;
  std::string data;
  size_t contrast;
  std::set<uint32_t> ignored;  // They were in doubt, or their cells have been written since.
};

// Chooses what the checks ask again. Each check asks a step from before the last check, so the
// spans between a step and its repeat overlap, and a chip that is swapped falls into one of them.
class Anchors {
 public:
  // Offers a step that has been answered.
  void Offer(Anchor candidate);
  // What to ask now; null if there is nothing.
  Anchor* current() { return current_ ? &*current_ : nullptr; }
  void Checked();
  // Where a run began with steps that say little of the chip, a swap shows only in the sum of them.
  // Makes the next of those current until Checked; false if there is none left.
  bool TakeEarly();

  // Whether a step would write over most of what the current anchor has read.
  bool Spoils(const v1::Step& step) const;
  void NoteWrites(const v1::Step& step);

 private:
  std::optional<Anchor> current_;
  std::optional<Anchor> next_;
  std::deque<Anchor> early_;
  std::optional<Anchor> set_aside_;  // While an early one is current.
  size_t offered_ = 0;
  bool checked_ = false;
};

}  // namespace nanoate
