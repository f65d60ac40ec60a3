// One die with its results, while a transaction changes them. It needs the lock of the die's lot.
//
// Changes are made in memory, and Store then writes all that follows from them at once: the final
// result, the wafer's counts and the stream of results. So none of these can disagree, and no one
// hears of a bin that the die had only in the middle of a transaction.
#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "nanoate/v1/lot.pb.h"
#include "storage/engines/sql.h"

namespace nanoate::store {

// Where a die is stored.
struct DiePlace {
  int64_t id = 0;
  int64_t wafer = 0;
  int64_t x = 0;  // Parts without a position have a column of their own, far from all others.
  int64_t y = 0;
};

class DieRecord {
 public:
  // Nothing if the chip is no die.
  static std::optional<DieRecord> Load(Sql& sql, const std::string& chip);

  const DiePlace& place() const { return place_; }
  // Its `result` is brought up to date only by Store.
  const v1::Die& die() const { return die_; }

  // Adds a result, and fills in its position and attempt number. It supersedes the die's previous
  // result in the same insertion.
  void Add(v1::DieResult result);
  // Overwrites the result in force of the same insertion, after that has been graded again.
  void Replace(const v1::DieResult& result);
  // Takes one of `all`, the die's results, out of use. The one before it in its insertion comes
  // back.
  void Void(std::vector<v1::DieResult> all, uint32_t attempt, const std::string& reason);
  const std::optional<v1::DieResult>& merged_grade() const { return merged_; }
  void SetMergedGrade(std::optional<v1::DieResult> merged);
  void SetSerial(const std::string& serial);
  // Store will delete the die and its results.
  void Delete();

  // The insertions in which the die's standing has changed since the last call. The table that the
  // outlier rules read is up to date afterwards.
  std::vector<std::string> StoreStandings();

  void Store();

 private:
  explicit DieRecord(Sql& sql) : sql_(&sql) {}

  // Null leaves the insertion without a result.
  void PutInForce(const std::string& insertion, const v1::DieResult* result);
  void Settle();
  void Report(v1::ResultChangeKind kind, const v1::DieResult& result) const;
  void ReportChanges() const;

  Sql* sql_;
  DiePlace place_;
  std::string lot_;
  v1::Die stored_;
  v1::Die die_;
  v1::Die with_standings_;  // As the table of standings has it.
  std::optional<v1::DieResult> merged_;
  uint32_t stored_attempts_ = 0;
  uint32_t attempts_ = 0;
  std::map<uint32_t, v1::DieResult> changed_;  // By attempt.
  std::vector<uint32_t> voided_;
  bool deleted_ = false;
  bool touched_ = false;
};

}  // namespace nanoate::store
