#include "storage/stores/count_store.h"

#include <map>
#include <tuple>

#include "model/lot/bins.h"
#include "model/lot/insertions.h"

namespace nanoate::store {
namespace {

// As the table `bins` has them.
enum Verdict { kFailedVerdict = 0, kPassedVerdict = 1, kHeldVerdict = 2 };
constexpr int64_t kNoRecipe = -1;

struct BinKey {
  std::string insertion;  // Empty for final results.
  uint32_t bin = 0;
  std::string name;
  int verdict = kFailedVerdict;
  int64_t recipe_revision = kNoRecipe;

  // NOLINTNEXTLINE(modernize-use-nullptr): clang-tidy takes the implied 0 for a pointer.
  auto operator<=>(const BinKey&) const = default;
};

struct BinSums {
  int64_t dies = 0;
  int64_t simulated = 0;
  int64_t changed_bins = 0;

  bool operator==(const BinSums&) const = default;
};

using BinTable = std::map<BinKey, BinSums>;

void CountResult(const std::string& insertion, const v1::DieResult& result, int sign,
                 BinTable& table) {
  BinKey key{insertion, result.bin(), result.bin_name()};
  key.verdict = result.held() ? kHeldVerdict : result.passed() ? kPassedVerdict : kFailedVerdict;
  if (!result.held() && !IsImported(result)) key.recipe_revision = result.recipe_revision();
  BinSums& sums = table[key];
  sums.dies += sign;
  if (result.origin() == v1::ORIGIN_SIMULATED) sums.simulated += sign;
  if (result.has_final_bin_before() && result.final_bin_before() != result.final_bin_after())
    sums.changed_bins += sign;
}

void CountDie(const v1::Die& die, int sign, BinTable& table) {
  if (die.has_result()) CountResult("", die.result(), sign, table);
  for (const v1::DieResult& result : die.insertion_results())
    CountResult(result.insertion(), result, sign, table);
}

// From rows with the columns of `bins` but the first.
BinTable BinTableOf(Rows rows) {
  BinTable table;
  while (rows.Next()) {
    BinSums& sums = table[{rows.Text(0), static_cast<uint32_t>(rows.Integer(1)), rows.Text(2),
                           static_cast<int>(rows.Integer(3)), rows.Integer(4)}];
    sums.dies += rows.Integer(5);
    sums.simulated += rows.Integer(6);
    sums.changed_bins += rows.Integer(7);
  }
  return table;
}

// The entry of a bin, which is added if the counts lack it.
v1::BinCount& BinIn(v1::Yield& counts, uint32_t bin, const std::string& name, bool passed) {
  for (v1::BinCount& count : *counts.mutable_bins()) {
    if (count.bin() == bin && count.name() == name && count.passed() == passed) return count;
  }
  v1::BinCount& count = *counts.add_bins();
  count.set_bin(bin);
  count.set_name(name);
  count.set_passed(passed);
  return count;
}

v1::Yield YieldOf(const v1::Lot& lot, const std::string& insertion, uint64_t dies,
                  const BinTable& table) {
  v1::Yield counts;
  counts.set_dies(dies);
  if (!IsImportedInsertion(lot, insertion)) {
    for (const v1::BinRule& rule : RecipeOf(lot, insertion).bins())
      BinIn(counts, rule.bin(), rule.name(), true);
    for (const auto& [key, sums] : table) {
      if (key.insertion == insertion && key.verdict == kPassedVerdict)
        BinIn(counts, key.bin, key.name, true);
    }
    BinIn(counts, kRejectBin, kRejectName, false);
  }
  for (const auto& [key, sums] : table) {
    if (key.insertion != insertion) continue;
    if (key.verdict == kHeldVerdict) {
      counts.set_held(counts.held() + sums.dies);
      continue;
    }
    v1::BinCount& count = BinIn(counts, key.bin, key.name, key.verdict == kPassedVerdict);
    count.set_dies(count.dies() + sums.dies);
    counts.set_tested(counts.tested() + sums.dies);
    counts.set_simulated(counts.simulated() + sums.simulated);
    if (count.passed()) counts.set_passed(counts.passed() + sums.dies);
    if (key.recipe_revision != kNoRecipe && key.recipe_revision != lot.recipe_revision())
      counts.set_outdated(counts.outdated() + sums.dies);
  }
  return counts;
}

}  // namespace

void Recount(Sql& sql, int64_t wafer, const v1::Die& before, const v1::Die& after) {
  BinTable changes;
  CountDie(before, -1, changes);
  CountDie(after, 1, changes);
  for (const auto& [key, change] : changes) {
    if (change == BinSums()) continue;
    sql.Execute(
        "INSERT INTO bins VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9) "
        "ON CONFLICT (wafer, insertion, bin, name, verdict, recipe_revision) DO UPDATE SET "
        "dies = bins.dies + ?7, simulated = bins.simulated + ?8, "
        "changed_bins = bins.changed_bins + ?9",
        wafer, key.insertion, key.bin, key.name, key.verdict, key.recipe_revision, change.dies,
        change.simulated, change.changed_bins);
  }
}

void AddCounts(Sql& sql, v1::Lot& lot) {
  Rows sums =
      sql.Query("SELECT count(*), CAST(sum(dies) AS BIGINT) FROM wafers WHERE lot = ?", lot.name());
  sums.Next();
  lot.set_wafers(sums.Integer(0));
  const uint64_t dies = sums.Integer(1);
  const BinTable table = BinTableOf(
      sql.Query("SELECT insertion, bin, bins.name, verdict, recipe_revision, bins.dies, simulated, "
                "changed_bins FROM wafers JOIN bins ON wafer = id WHERE lot = ? AND bins.dies > 0",
                lot.name()));
  *lot.mutable_counts() = YieldOf(lot, "", dies, table);
  for (v1::Insertion& insertion : *lot.mutable_insertions()) {
    *insertion.mutable_counts() = YieldOf(lot, insertion.name(), dies, table);
    for (const auto& [key, of_bin] : table) {
      if (key.insertion == insertion.name())
        insertion.set_changed_bins(insertion.changed_bins() + of_bin.changed_bins);
    }
  }
}

v1::Yield YieldOfWafer(Sql& sql, const v1::Lot& lot, int64_t wafer, uint64_t dies,
                       const std::string& insertion) {
  return YieldOf(lot, insertion, dies,
                 BinTableOf(sql.Query(
                     "SELECT insertion, bin, name, verdict, recipe_revision, dies, simulated, "
                     "changed_bins FROM bins WHERE wafer = ? AND insertion = ? AND dies > 0",
                     wafer, insertion)));
}

}  // namespace nanoate::store
