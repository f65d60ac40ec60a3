#include "storage/stores/die_store.h"

#include <map>
#include <set>
#include <tuple>
#include "model/base/limits.h"
#include "model/base/text.h"
#include "model/lot/bins.h"
#include "model/lot/die_list.h"
#include "storage/stores/chip_store.h"
#include "storage/stores/locks.h"
#include "storage/stores/lot_store.h"
#include "storage/stores/records.h"

namespace nanoate::store {
namespace {

// Tries dies against the database, and against those tried before.
class DieCheck {
 public:
  DieCheck(Sql& sql, const v1::Lot& lot) : sql_(sql), lot_(lot) {
    for (Rows rows = sql.Query("SELECT name, id, dies FROM wafers WHERE lot = ?", lot.name());
         rows.Next();) {
      wafers_[rows.Text(0)] = {.id = rows.Integer(1), .dies = rows.Integer(2)};
    }
  }

  // False if the lot has it already. Else it gets the name of its chip.
  absl::StatusOr<bool> IsNew(v1::Die& die) {
    RETURN_IF_ERROR(CheckDie(die));
    Wafer& wafer = wafers_[die.wafer()];
    if (wafers_.size() > limits::kWafersOfLot)
      return Invalid("a lot has at most ", Grouped(limits::kWafersOfLot), " wafers");
    if (const std::string there = ChipAt(wafer, die); !there.empty()) {
      if (die.chip().empty() || die.chip() == there) return false;
      return absl::AlreadyExistsError(absl::StrCat("it is the chip ", Quote(there), " already"));
    }
    if (die.chip().empty())
      die.set_chip(absl::StrCat(lot_.name(), "-", die.wafer(), "-", die.x(), "-", die.y()));
    RETURN_IF_ERROR(CheckChip(die.chip()));
    if (++wafer.dies > limits::kDiesOfWafer)
      return Invalid("a wafer has at most ", Grouped(limits::kDiesOfWafer), " dies");
    wafer.new_chips[{die.x(), die.y()}] = die.chip();
    return true;
  }

 private:
  struct Wafer {
    int64_t id = 0;  // 0 if it is not stored.
    int64_t dies = 0;
    std::map<std::pair<int, int>, std::string> new_chips;  // By place.
  };

  std::string ChipAt(const Wafer& wafer, const v1::Die& die) {
    if (const auto found = wafer.new_chips.find({die.x(), die.y()}); found != wafer.new_chips.end())
      return found->second;
    if (wafer.id == 0) return "";
    Rows row = sql_.Query("SELECT chip FROM dies WHERE wafer = ? AND x = ? AND y = ?", wafer.id,
                          die.x(), die.y());
    return row.Next() ? row.Text(0) : "";
  }

  absl::Status CheckChip(const std::string& chip) {
    RETURN_IF_ERROR(CheckName("chip", chip));
    Rows known = sql_.Query(
        "SELECT fabric, EXISTS (SELECT 1 FROM dies WHERE chip = ?1) FROM chips WHERE name = ?1",
        chip);
    const bool stored = known.Next();
    if (stored && known.Bytes(0) != lot_.fabric()) {
      return absl::AlreadyExistsError(absl::StrCat("chip ", Quote(chip), " has the fabric ",
                                                   Quote(known.Bytes(0)), ", not ",
                                                   Quote(lot_.fabric())));
    }
    if (chips_.insert(chip).second && !(stored && known.Integer(1) != 0)) return absl::OkStatus();
    return absl::AlreadyExistsError(absl::StrCat("chip ", Quote(chip), " is another die already"));
  }

  Sql& sql_;
  const v1::Lot& lot_;
  std::map<std::string, Wafer> wafers_;
  std::set<std::string> chips_;
};

}  // namespace

absl::StatusOr<std::vector<v1::Die>> NewDies(Sql& sql, const v1::Lot& lot,
                                             absl::Span<const v1::Die> dies) {
  DieCheck check(sql, lot);
  std::vector<v1::Die> added;
  for (v1::Die die : dies) {
    die.clear_result();
    die.DiscardUnknownFields();
    const absl::StatusOr<bool> is_new = check.IsNew(die);
    if (!is_new.ok())
      return Because(v1::ERROR_REASON_BAD_DIE, At(absl::StrCat("die (", die.x(), ", ", die.y(),
                                                               ") of wafer ", Quote(die.wafer())),
                                                  is_new.status()));
    if (*is_new) added.push_back(std::move(die));
  }
  return added;
}

absl::StatusOr<uint64_t> AddDies(Sql& sql, const v1::Lot& lot, absl::Span<const v1::Die> dies) {
  LockLot(sql, lot.name());
  for (const v1::Die& die : dies) {
    if (!die.chip().empty()) LockChip(sql, die.chip());
  }
  ASSIGN_OR_RETURN(const std::vector<v1::Die> added, NewDies(sql, lot, dies));
  std::map<std::string, int64_t> counts;  // By wafer.
  for (const v1::Die& die : added) {
    if (counts[die.wafer()]++ == 0) {
      sql.Execute(
          "INSERT INTO wafers (lot, name) SELECT ?1, ?2 WHERE NOT EXISTS (SELECT 1 FROM wafers "
          "WHERE lot = ?1 AND name = ?2)",
          lot.name(), die.wafer());
    }
    v1::Chip chip;
    chip.set_name(die.chip());
    chip.set_fabric(lot.fabric());
    *chip.mutable_create_time() = Now();
    sql.Execute("INSERT INTO chips (name, fabric, body) VALUES (?, ?, ?) ON CONFLICT DO NOTHING",
                chip.name(), chip.fabric(), chip);
    sql.Execute(
        "INSERT INTO dies (wafer, x, y, chip, body) SELECT id, ?, ?, ?, ? FROM wafers WHERE lot = "
        "? AND name = ?",
        die.x(), die.y(), die.chip(), die, lot.name(), die.wafer());
  }
  for (const auto& [wafer, count] : counts)
    sql.Execute("UPDATE wafers SET dies = dies + ? WHERE lot = ? AND name = ?", count, lot.name(),
                wafer);
  return added.size();
}

}  // namespace nanoate::store
