#include "storage/stores/die_record.h"

#include <set>
#include <tuple>

#include "absl/strings/str_cat.h"
#include "model/lot/bins.h"
#include "model/lot/final_result.h"
#include "model/lot/insertions.h"
#include "storage/stores/count_store.h"
#include "storage/stores/feed_store.h"

namespace nanoate::store {
namespace {

// Whether two grades would look the same to another system of the factory.
bool SameGrade(const v1::DieResult& a, const v1::DieResult& b) {
  const auto essentials = [](const v1::DieResult& result) {
    return std::tuple(result.bin(), result.bin_name(), result.passed(), result.held(),
                      result.test().usable());
  };
  return essentials(a) == essentials(b) &&
         std::ranges::equal(a.circuits(), b.circuits(), {}, &v1::CircuitFit::mapping_id,
                            &v1::CircuitFit::mapping_id);
}

// The usable parts, whether the die met its rule, and whether it is an outlier. Results that the
// outlier rules ignore have none.
std::optional<std::tuple<uint64_t, bool, bool>> StandingOf(const v1::DieResult* result) {
  if (result == nullptr || IsImported(*result) || result->held()) return std::nullopt;
  return std::tuple(result->test().usable(), MetItsRule(*result), !result->outlier().empty());
}

}  // namespace

std::optional<DieRecord> DieRecord::Load(Sql& sql, const std::string& chip) {
  Rows row = sql.Query(
      "SELECT dies.id, wafer, x, y, lot, body, merged_grade, "
      "(SELECT count(*) FROM results WHERE die = dies.id) "
      "FROM dies JOIN wafers ON wafers.id = wafer WHERE chip = ?",
      chip);
  if (!row.Next()) return std::nullopt;
  DieRecord record(sql);
  record.place_ = {row.Integer(0), row.Integer(1), row.Integer(2), row.Integer(3)};
  record.lot_ = row.Text(4);
  record.die_ = record.with_standings_ = record.stored_ = row.Parsed<v1::Die>(5);
  if (!row.IsNull(6)) record.merged_ = row.Parsed<v1::DieResult>(6);
  record.attempts_ = record.stored_attempts_ = row.Integer(7);
  return record;
}

void DieRecord::PutInForce(const std::string& insertion, const v1::DieResult* result) {
  touched_ = true;
  auto& in_force = *die_.mutable_insertion_results();
  const auto found = std::ranges::find(in_force, insertion, &v1::DieResult::insertion);
  if (result != nullptr) {
    (found != in_force.end() ? *found : *in_force.Add()) = *result;
    changed_[result->attempt()] = *result;
  } else if (found != in_force.end()) {
    in_force.erase(found);
  }
}

void DieRecord::Add(v1::DieResult result) {
  result.set_chip(die_.chip());
  result.set_x(die_.x());
  result.set_y(die_.y());
  result.set_no_position(die_.no_position());
  result.set_attempt(++attempts_);
  if (const v1::DieResult* before = ResultIn(die_, result.insertion())) {
    (changed_[before->attempt()] = *before).set_superseded(true);
    if (before->has_final_bin_before()) result.set_final_bin_before(before->final_bin_before());
  } else if (NewestTested(stored_) != nullptr && !stored_.result().held()) {
    result.set_final_bin_before(stored_.result().bin());
  }
  PutInForce(result.insertion(), &result);
}

void DieRecord::Replace(const v1::DieResult& result) { PutInForce(result.insertion(), &result); }

void DieRecord::Void(std::vector<v1::DieResult> all, uint32_t attempt, const std::string& reason) {
  for (const auto& [number, result] : changed_) all[number - 1] = result;
  v1::DieResult& voided = all[attempt - 1];
  voided.set_void_reason(reason);
  changed_[attempt] = voided;
  voided_.push_back(attempt);
  touched_ = true;
  if (voided.superseded()) return;
  v1::DieResult* earlier = nullptr;
  for (v1::DieResult& other : all) {
    if (other.insertion() == voided.insertion() && other.void_reason().empty()) earlier = &other;
  }
  if (earlier != nullptr) earlier->set_superseded(false);
  PutInForce(voided.insertion(), earlier);
}

void DieRecord::SetMergedGrade(std::optional<v1::DieResult> merged) {
  touched_ |= merged_ || merged;
  merged_ = std::move(merged);
}

void DieRecord::SetSerial(const std::string& serial) {
  touched_ = true;
  die_.set_serial(serial);
}

void DieRecord::Delete() {
  deleted_ = touched_ = true;
  die_.clear_insertion_results();
}

std::vector<std::string> DieRecord::StoreStandings() {
  std::set<std::string> insertions;
  for (const v1::Die* die : {&with_standings_, &die_}) {
    for (const v1::DieResult& result : die->insertion_results())
      insertions.insert(result.insertion());
  }
  std::vector<std::string> changed;
  for (const std::string& insertion : insertions) {
    const v1::DieResult* before = ResultIn(with_standings_, insertion);
    const v1::DieResult* now = ResultIn(die_, insertion);
    const auto standing = StandingOf(now);
    if (standing == StandingOf(before)) {
      // A new recipe may have new rules for the same standing.
      if (standing && now->recipe_revision() != before->recipe_revision())
        changed.push_back(insertion);
      continue;
    }
    changed.push_back(insertion);
    if (StandingOf(before))
      sql_->Execute("DELETE FROM standings WHERE die = ? AND insertion = ?", place_.id, insertion);
    if (!standing) continue;
    const auto [usable, met_rule, outlier] = *standing;
    sql_->Execute("INSERT INTO standings VALUES (?, ?, ?, ?, ?, ?)", place_.id, insertion,
                  place_.wafer, usable, met_rule, outlier);
  }
  with_standings_ = die_;
  return changed;
}

// Works out the final result, and notes its bin in the die's newest result.
void DieRecord::Settle() {
  if (NewestTested(die_) == nullptr) merged_.reset();
  die_.clear_result();
  std::optional<v1::DieResult> final_result = FinalResult(die_, merged_);
  if (!final_result) return;
  v1::DieResult newest =
      *std::ranges::max_element(die_.insertion_results(), {}, &v1::DieResult::attempt);
  if (newest.final_bin_after() != final_result->bin()) {
    newest.set_final_bin_after(final_result->bin());
    Replace(newest);
  }
  final_result->set_final_bin_after(final_result->bin());
  *die_.mutable_result() = *std::move(final_result);
}

void DieRecord::Report(v1::ResultChangeKind kind, const v1::DieResult& result) const {
  v1::ResultChange change;
  change.set_kind(kind);
  change.set_lot(lot_);
  change.set_wafer(die_.wafer());
  change.set_serial(die_.serial());
  *change.mutable_result() = result;
  if (die_.has_result()) change.set_final_bin(die_.result().bin());
  change.set_final_passed(die_.result().passed());
  AddToFeed(*sql_, std::move(change));
}

void DieRecord::ReportChanges() const {
  bool reported = false;
  for (const auto& [attempt, result] : changed_) {
    const v1::DieResult* before = ResultIn(stored_, result.insertion());
    if (attempt > stored_attempts_) {
      Report(v1::RESULT_CHANGE_KIND_NEW, result);
    } else if (std::ranges::count(voided_, attempt) > 0) {
      Report(v1::RESULT_CHANGE_KIND_VOIDED, result);
    } else if (before != nullptr && before->attempt() == attempt && !SameGrade(*before, result)) {
      Report(v1::RESULT_CHANGE_KIND_CHANGED, result);
    } else {
      continue;
    }
    reported = true;
  }
  if (reported || !die_.has_result() || SameGrade(stored_.result(), die_.result())) return;
  Report(v1::RESULT_CHANGE_KIND_CHANGED, *ResultIn(die_, die_.result().insertion()));
}

void DieRecord::Store() {
  if (!touched_) return;
  StoreStandings();
  Settle();
  Recount(*sql_, place_.wafer, stored_, die_);
  if (deleted_) {
    for (const char* table : {"flawless", "results"})
      sql_->Execute(absl::StrCat("DELETE FROM ", table, " WHERE die = ?"), place_.id);
    sql_->Execute("DELETE FROM dies WHERE id = ?", place_.id);
    sql_->Execute("UPDATE wafers SET dies = dies - 1 WHERE id = ?", place_.wafer);
    if (stored_.has_result()) Report(v1::RESULT_CHANGE_KIND_DELETED, stored_.result());
    return;
  }
  for (const auto& [attempt, result] : changed_) {
    if (attempt > stored_attempts_) {
      sql_->Execute("INSERT INTO results (wafer, die, body) VALUES (?, ?, ?)", place_.wafer,
                    place_.id, result);
    } else {
      sql_->Execute(
          "UPDATE results SET body = ? WHERE id = "
          "(SELECT id FROM results WHERE die = ? ORDER BY id LIMIT 1 OFFSET ?)",
          result, place_.id, attempt - 1);
    }
  }
  sql_->Execute("UPDATE dies SET body = ?, merged_grade = ? WHERE id = ?", die_,
                merged_ ? SqlValue(*merged_) : SqlValue::Null(SqlValue::kBlob), place_.id);
  ReportChanges();
}

}  // namespace nanoate::store
