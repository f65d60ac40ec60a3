#pragma once

#include <optional>
#include <string>

#include "server/strategy.h"

namespace nanoate {

// What is known of a tester when a strategy begins.
struct Noise {
  // By how many reads the accepted value of a reading must lead. 1 for a tester that has never been
  // caught out, and 0 in a run that does not check its tester.
  int margin = 0;
  double misread_rate = 0;  // A bound.
  bool intermittent = false;
};

// Two masks over an answer; see StepReadings. Each is empty if it would mark nothing.
struct Doubts {
  std::string undecided;  // Nothing may be proven from these.
  std::string wavering;   // Those of them that an intermittent fault keeps changing.
};

// A strategy that can do without some of its readings.
class Checkable : public Strategy {
 public:
  virtual absl::Status Weigh(const v1::Step& step, absl::string_view seen,
                             const Doubts& doubts) = 0;
  absl::Status Observe(const v1::Step& step, absl::string_view seen) final {
    return Weigh(step, seen, {});
  }

  // The step after the one that waits, if it does not depend on the answer. The two are then
  // repeated in turns.
  virtual std::optional<v1::Step> Peek() const { return std::nullopt; }
};

// An answer of bits with its undecided readings all low, and all high.
struct BitBounds {
  BitBounds(absl::string_view seen, const Doubts& doubts) : seen_(seen) {
    if (doubts.undecided.empty()) return;
    least_ = most_ = std::string(seen);
    for (size_t i = 0; i < seen.size(); ++i) {
      least_[i] &= static_cast<char>(~doubts.undecided[i]);
      most_[i] |= doubts.undecided[i];
    }
  }

  absl::string_view least() const { return least_.empty() ? seen_ : least_; }
  absl::string_view most() const { return most_.empty() ? seen_ : most_; }

 private:
  absl::string_view seen_;
  std::string least_;
  std::string most_;
};

}  // namespace nanoate
