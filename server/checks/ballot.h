#pragma once

#include <map>
#include <string>

#include "model/step_readings.h"
#include "server/checks/checkable.h"

namespace nanoate {

// The answers to one step that is asked again and again. Only readings that have ever disagreed
// take memory of their own.
class Ballot {
 public:
  struct Votes {
    int lead() const { return std::abs(as_first - otherwise); }
    int dissent() const { return std::min(as_first, otherwise); }

    int as_first = 0;  // Reads that agree with the first answer.
    int otherwise = 0;
  };

  explicit Ballot(StepReadings readings) : readings_(std::move(readings)) {}

  // A reading that the tester marks as unsure casts no vote.
  void Add(const v1::Observation& observation);

  const StepReadings& readings() const { return readings_; }
  int reads() const { return reads_; }
  // By slot, the readings that are not the same and sure in every read.
  const std::map<uint32_t, Votes>& disputed() const { return disputed_; }
  std::string Majority() const;

  // Whether more reads would be wasted. A share `doubtful_share` of the readings may stay
  // undecided.
  bool Settled(const Noise& noise, double doubtful_share) const;
  Doubts DoubtsAt(const Noise& noise) const;
  // The undecided readings that do not waver. A step may well be aimed at just the parts that do.
  size_t UndecidedByNoise(const Doubts& doubts) const {
    return readings_.Marked(doubts.undecided).size() - readings_.Marked(doubts.wavering).size();
  }

 private:
  StepReadings readings_;
  int reads_ = 0;
  std::string first_;
  std::string other_;  // Where a reading has disagreed, its last such value.
  std::map<uint32_t, Votes> disputed_;
};

}  // namespace nanoate
