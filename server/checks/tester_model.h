#pragma once

#include <array>

#include "nanoate/v1/checks.pb.h"
#include "server/checks/ballot.h"

namespace nanoate {

// Checks the values, and fills in the defaults.
absl::Status CompleteChecks(v1::Checks& checks);

// What a run has learnt of its tester, and how many reads that calls for. docs/testers.md has the
// assumptions.
class TesterModel {
 public:
  // A margin above this would cost more than a retest on a better tester.
  static constexpr int kMostMargin = 20;

  explicit TesterModel(v1::Checks checks) : checks_(std::move(checks)) {}

  // Takes in a ballot of two reads or more.
  void Add(const Ballot& ballot);
  // Takes in readings that were compared in another way.
  void AddCompared(double readings, double misreads);
  // Something was misread, even if no repeat has shown it.
  void Distrust() { distrusted_ = true; }

  // For a strategy that begins now. It leaves some room, so that the run seldom has to begin again.
  Noise Advise() const;
  // Whether what has been accepted under `noise` still meets the escape rate.
  bool Suffices(const Noise& noise) const;
  // Whether repeating cannot make up for the noise.
  bool Hopeless() const;
  // The disagreements that are normal between two reads of so many readings.
  double ExpectedDisagreements(size_t readings) const;
  // The chance that a bad part passes with this margin, through misreads.
  double EscapeBound(int margin) const;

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
  double RateBound() const;
  int MarginFor(double rate) const;
  int Margin(double slack) const;

  v1::Checks checks_;
  std::array<Side, 2> sides_;
  double other_readings_ = 0;
  double other_misreads_ = 0;
  double most_split_share_ = 0;  // In any one ballot.
  bool intermittent_ = false;
  bool distrusted_ = false;
};

}  // namespace nanoate
