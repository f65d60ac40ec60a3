#pragma once

#include "server/checks/anchor.h"
#include "server/checks/tester_model.h"

namespace nanoate {

// One check: an anchor is asked again, and the answers are compared. If they disagree, the check
// goes on as an *inquiry*, whose further reads tell misreads and intermittent faults from a chip
// that has changed.
class Recheck {
 public:
  static constexpr int kReadsOfInquiry = 5;

  enum class Finding {
    kReadAgain,
    kAgreed,       // One read was enough.
    kInquired,     // Several reads have shown the same chip. The anchor now has their majority.
    kChipChanged,  // See changed().
  };

  struct Terms {
    int least_reads = 1;
    // The tester has been caught out, so some disagreements are normal.
    bool expects_misreads = false;
    // The anchor's answer counts as compared readings too. One that was voted on does not.
    bool counts_anchor = false;
  };

  Recheck(const Anchor& anchor, const Terms& terms) : terms_(terms), ballot_(anchor.readings) {}

  // Takes in a read of the anchor, and tells the model what that has shown.
  Finding Take(const v1::Observation& observation, Anchor& anchor, TesterModel& model);

  // Whether a disagreement has led to reads that all agree with each other. It was then a misread,
  // or a swap that shows only in the sum over several anchors.
  bool unexplained() const { return unexplained_; }
  // Goes on with another anchor, and keeps that sum.
  void TurnTo(const Anchor& anchor);

  const Ballot& ballot() const { return ballot_; }
  // The readings that differ steadily from what they were.
  size_t changed() const { return changed_; }

 private:
  Finding Compare(const Anchor& anchor, TesterModel& model);
  Finding Inquire(Anchor& anchor, TesterModel& model);

  Terms terms_;
  Ballot ballot_;
  bool unexplained_ = false;
  size_t changed_ = 0;
  double expected_changed_ = 0;
};

}  // namespace nanoate
