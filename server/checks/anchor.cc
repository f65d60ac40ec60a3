#include "server/checks/anchor.h"

#include <algorithm>
#include <utility>

namespace nanoate {

std::vector<uint32_t> Anchor::Mismatches(absl::string_view other) const {
  std::vector<uint32_t> slots = readings.Disagreements(data, other);
  std::erase_if(slots, [&](uint32_t slot) { return ignored.contains(slot); });
  return slots;
}

size_t Anchor::Changed(const Ballot& again) const {
  return std::ranges::count_if(Mismatches(again.Majority()), [&](uint32_t slot) {
    const auto votes = again.disputed().find(slot);
    return votes == again.disputed().end() ||
           votes->second.lead() >= again.reads() - 2 * (again.reads() / 8);
  });
}

void Anchors::Offer(Anchor candidate) {
  // A test's first steps may read the same on every chip.
  constexpr size_t kTelling = 16;
  constexpr size_t kMostEarly = 8;
  if (candidate.contrast < kTelling && early_.size() == offered_ && offered_ < kMostEarly)
    early_.push_back(candidate);
  if (candidate.contrast >= kTelling && offered_ < 2) early_.clear();
  ++offered_;

  const bool better_start = current_ && !checked_ && current_->contrast < kTelling &&
                            candidate.contrast > 4 * current_->contrast;
  if (!current_ || better_start) {
    current_ = std::move(candidate);
    next_.reset();
  } else if (!next_ || candidate.contrast > next_->contrast) {
    next_ = std::move(candidate);
  }
}

void Anchors::Checked() {
  checked_ = true;
  if (set_aside_) current_ = std::exchange(set_aside_, std::nullopt);
  // A step that says much less would let a swap through.
  if (next_ && current_ && 4 * next_->comparable() >= current_->comparable() &&
      (4 * next_->contrast >= current_->contrast ||
       next_->comparable() > 4 * current_->comparable()))
    current_ = std::move(next_);
  next_.reset();
}

bool Anchors::TakeEarly() {
  std::erase_if(early_, [&](const Anchor& early) {
    return current_ && early.step.reconfiguration() == current_->step.reconfiguration();
  });
  if (early_.empty()) return false;
  if (!set_aside_) set_aside_ = std::move(current_);
  current_ = std::move(early_.front());
  early_.pop_front();

  return true;
}

bool Anchors::Spoils(const v1::Step& step) const {
  return current_ && RestsOnWrite(current_->step) &&
         2 * Overwritten(current_->step, step).size() > current_->comparable();
}

void Anchors::NoteWrites(const v1::Step& step) {
  if (!WritesCells(step)) return;
  early_.clear();
  for (std::optional<Anchor>* anchor : {&current_, &next_}) {
    if (!*anchor) continue;
    for (const uint32_t slot : Overwritten((*anchor)->step, step)) (*anchor)->ignored.insert(slot);
    if (2 * (*anchor)->comparable() < (*anchor)->readings.count()) anchor->reset();
  }
  if (!current_) current_ = std::exchange(next_, std::nullopt);
}

}  // namespace nanoate
