// What the rules that compare dies with each other need to know: those for outliers, and the one
// that holds flawless dies. The queries use indexes, so that none reads a wafer's results.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "storage/stores/die_record.h"

namespace nanoate::store {

// The results of one insertion on one wafer. Imported and held ones are not among them.
class Standings {
 public:
  Standings(Sql& sql, int64_t wafer, std::string insertion)
      : sql_(sql), wafer_(wafer), insertion_(std::move(insertion)) {}

  // Of the dies that met their bin's rule: their number, and the usable parts of the one at a rank,
  // counted from 0 for the fewest.
  int64_t CountPassing() const;
  int64_t UsableAtRank(int64_t rank) const;

  struct Passing {
    std::string chip;
    DiePlace place;
    uint64_t usable = 0;
    bool outlier = false;
  };
  // Dies that met their rule: those that are outliers now or whose usable parts lie outside of some
  // limits, and those at a place or next to it.
  std::vector<Passing> OutliersAndOutside(int64_t least, int64_t most) const;
  std::vector<Passing> PassingAround(const DiePlace& place) const;

  // Dies next to a place that met no rule.
  uint32_t CountFailedAround(const DiePlace& place) const;

 private:
  Sql& sql_;
  const int64_t wafer_;
  const std::string insertion_;
};

// A lot's sums over its results that showed any defect.
struct FlawSums {
  int64_t results = 0;
  int64_t unusable_parts = 0;
};
// Returns the sums after the change.
FlawSums AddToFlawSums(Sql& sql, const std::string& lot, const FlawSums& change);

// The list of results that have passed on a test which a dead probe would have given too.
void ListAsFlawless(Sql& sql, const std::string& lot, int64_t die, const std::string& insertion);
void UnlistAsFlawless(Sql& sql, int64_t die, const std::string& insertion);
// Empties the lot's list, and returns the chip and the insertion of each entry.
std::vector<std::pair<std::string, std::string>> TakeFlawless(Sql& sql, const std::string& lot);

}  // namespace nanoate::store
