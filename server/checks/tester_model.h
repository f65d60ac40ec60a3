#pragma once

#include <algorithm>
#include <array>

#include "nanoate/v1/checks.pb.h"
#include "server/checks/ballot.h"

namespace nanoate {

// Checks the values, fills in the defaults, and notes whether the escape rate was asked for. Checks
// that are complete already keep their meaning.
absl::Status CompleteChecks(v1::Checks& checks);

// For checks that are copied from a stored run into a new request. An older nanoate stored the
// default escape rate without a mark, and CompleteChecks would take that as asked for.
inline void MarkAsCompleted(v1::Checks& checks) {
  checks.set_escape_rate_asked(checks.escape_rate_asked());
}

// What a run has learnt of its tester, and how many reads that calls for. docs/testers.md has the
// assumptions.
class TesterModel {
 public:
  // A margin above this would cost more than a retest on a better tester.
  static constexpr int kMostMargin = 20;
  // Beyond this, most readings of a step stay undecided, and noise cannot be told from faults.
  static constexpr double kHopelessRate = 0.1;

  explicit TesterModel(v1::Checks checks) : checks_(std::move(checks)) {}

  // Takes in a ballot of two reads or more.
  void Add(const Ballot& ballot);
  // Takes in readings that were compared in another way.
  void AddCompared(double readings, double misreads);
  // Something was misread, even if no repeat has shown it.
  void Distrust() { distrusted_ = true; }
  // Keeps the margin this high for as long as the readings bear out no lower one.
  void RaiseMargin(int margin) { raised_margin_ = std::max(raised_margin_, margin); }

  // For a strategy that begins now. It leaves some room, so that the run seldom has to begin again.
  Noise Advise() const;
  // Whether what has been accepted under `noise` still meets the escape rate.
  bool Suffices(const Noise& noise) const;
  int LeastMargin() const { return Margin(1); }
  // Whether repeating cannot make up for the noise.
  bool Hopeless() const;
  // The disagreements that are normal between two reads of so many readings.
  double ExpectedDisagreements(size_t readings) const;
  // The chance that a bad part passes with this margin, through misreads.
  double EscapeBound(int margin) const;
  // The further readings, all of them right, that bring that chance down to `escapes`. Infinite if
  // the tester has misread, or is said to, too often for this margin.
  double ReadingsToReach(double escapes, int margin) const;
  // On the misread rate: what the readings bear out, or the user's guess if that is higher.
  double RateBound() const;

  double escape_rate() const { return checks_.escape_rate(); }
  bool rate_is_asked() const { return checks_.escape_rate_asked(); }
  double likely_rate() const { return std::max(seen_rate(), checks_.misread()); }

  double misreads() const;
  double readings() const { return sides_[0].reads + sides_[1].reads + other_readings_; }
  double seen_rate() const { return readings() == 0 ? 0 : misreads() / readings(); }
  bool intermittent() const { return intermittent_; }
  // The reads that went against their majority, for whatever reason.
  double dissent_share() const { return (sides_[0].dissent + sides_[1].dissent) / readings(); }

 private:
  // Sums over the readings whose majority is low, or over those where it is high.
  struct Side {
    double reads = 0;
    double dissent = 0;            // Reads against the majority.
    double singles = 0;            // Readings with one such read.
    double splits = 0;             // Readings with two, or from six reads on with three, or more.
    double singles_of_splits = 0;  // To be expected beside those, if they are intermittent.
    // Over the unanimous readings, the ways to choose one read, and the reads of a split.
    std::array<double, 4> ways{};
  };

  double MisreadsOf(const Side& side) const;
  double PlannedRate() const;
  int MarginFor(double rate) const;
  int MarginForNoise(double slack) const;
  int Margin(double slack) const;

  v1::Checks checks_;
  std::array<Side, 2> sides_;
  double other_readings_ = 0;
  double other_misreads_ = 0;
  double most_split_share_ = 0;  // In any one ballot.
  int raised_margin_ = 1;
  bool intermittent_ = false;
  bool distrusted_ = false;
};

}  // namespace nanoate
