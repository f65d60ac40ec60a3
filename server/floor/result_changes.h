// All that one transaction changes in the results of a lot. Every such change goes through here, so
// the rules that compare dies with each other are never skipped. It needs the lot's lock.
#pragma once

#include <list>
#include <map>
#include <string>

#include "storage/stores/die_record.h"
#include "storage/stores/screening_store.h"

namespace nanoate {

class ResultChanges {
 public:
  ResultChanges(Sql& sql, v1::Lot lot) : sql_(sql), lot_(std::move(lot)) {}

  const v1::Lot& lot() const { return lot_; }

  // The same record for the rest of the transaction. Throws if the chip is no die.
  store::DieRecord& Die(const std::string& chip);

  // Adds a new result to the die that it names.
  void Add(v1::DieResult result);
  // Voids the result with that attempt number. `all` are the die's results, the oldest first.
  void Void(const std::vector<v1::DieResult>& all, uint32_t attempt, const std::string& reason);

  // Holds implausibly flawless dies, applies the outlier rules, and stores everything.
  void Commit();

 private:
  void CountFlaws(const v1::DieResult& result, int sign);
  void HoldFlawlessIfImplausible();

  Sql& sql_;
  v1::Lot lot_;
  std::list<store::DieRecord> dies_;  // In the order in which they were first asked for.
  std::map<std::string, store::DieRecord*> by_chip_;
  store::FlawSums flaws_;
  bool has_new_tests_ = false;
};

}  // namespace nanoate
