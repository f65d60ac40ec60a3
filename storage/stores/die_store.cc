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

// The table needs a place for every die. Parts without one get columns beyond those of any wafer,
// with a gap between them so that none is another's neighbour.
int64_t SpareColumn(Sql& sql, int64_t wafer) {
  const int64_t last = sql.Integer("SELECT max(x) FROM dies WHERE wafer = ?", wafer);
  return std::max<int64_t>(last, limits::kDieCoordinate) + 2;
}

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
    if (die.no_position() && die.wafer().empty()) die.set_wafer(kGroupOfParts);
    RETURN_IF_ERROR(CheckDie(die));
    if (!die.chip().empty()) die.set_chip(ChipNamed(sql_, die.chip()));
    if (die.no_position()) {
      if (die.chip().empty() || die.x() != 0 || die.y() != 0)
        return Invalid("a part without a position needs the name of its chip, and no x or y");
      if (chips_.contains(die.chip()) || LotOf(sql_, die.chip()) == lot_.name()) return false;
    }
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
    if (!die.no_position()) wafer.new_chips[{die.x(), die.y()}] = die.chip();
    return true;
  }

 private:
  struct Wafer {
    int64_t id = 0;  // 0 if it is not stored.
    int64_t dies = 0;
    std::map<std::pair<int, int>, std::string> new_chips;  // By place.
  };

  std::string ChipAt(const Wafer& wafer, const v1::Die& die) {
    if (die.no_position()) return "";
    if (const auto found = wafer.new_chips.find({die.x(), die.y()}); found != wafer.new_chips.end())
      return found->second;
    if (wafer.id == 0) return "";
    Rows row = sql_.Query("SELECT chip FROM dies WHERE wafer = ? AND x = ? AND y = ?", wafer.id,
                          die.x(), die.y());
    return row.Next() ? row.Text(0) : "";
  }

  absl::Status CheckChip(const std::string& chip) {
    RETURN_IF_ERROR(CheckName("chip", chip));
    if (ChipNamed(sql_, chip) != chip)
      return absl::AlreadyExistsError(
          absl::StrCat(Quote(chip), " is another chip's serial number"));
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
    die.clear_insertion_results();
    die.clear_serial();
    die.DiscardUnknownFields();
    const absl::StatusOr<bool> is_new = check.IsNew(die);
    if (!is_new.ok()) {
      const std::string place = die.no_position() ? absl::StrCat("part ", Quote(die.chip()))
                                                  : absl::StrCat("die (", die.x(), ", ", die.y(),
                                                                 ") of wafer ", Quote(die.wafer()));
      return Because(v1::ERROR_REASON_BAD_DIE, At(place, is_new.status()));
    }
    if (*is_new) added.push_back(std::move(die));
  }
  return added;
}

absl::StatusOr<uint64_t> AddDies(Sql& sql, const v1::Lot& lot, absl::Span<const v1::Die> dies) {
  if (dies.empty()) return 0;
  RETURN_IF_ERROR(LockOpenLot(sql, lot).status());
  for (const v1::Die& die : dies) {
    if (!die.chip().empty()) LockChip(sql, die.chip());
  }
  ASSIGN_OR_RETURN(std::vector<v1::Die> added, NewDies(sql, lot, dies));
  struct Added {
    int64_t wafer = 0;
    int64_t dies = 0;
  };
  std::map<std::string, Added> of_wafers;
  for (v1::Die& die : added) {
    Added& of_wafer = of_wafers[die.wafer()];
    if (of_wafer.dies++ == 0) {
      sql.Execute(
          "INSERT INTO wafers (lot, name) SELECT ?1, ?2 WHERE NOT EXISTS (SELECT 1 FROM wafers "
          "WHERE lot = ?1 AND name = ?2)",
          lot.name(), die.wafer());
      ASSIGN_OR_RETURN(of_wafer.wafer, FindWafer(sql, lot.name(), die.wafer()));
    }
    if (const absl::StatusOr<v1::Chip> known = GetChip(sql, die.chip()); !known.ok()) {
      InsertChip(sql, die.chip(), lot.fabric());
    } else if (!known->serials().empty()) {
      die.set_serial(*known->serials().rbegin());
    }
    sql.Execute("INSERT INTO dies (wafer, x, y, chip, body) VALUES (?, ?, ?, ?, ?)", of_wafer.wafer,
                die.no_position() ? SpareColumn(sql, of_wafer.wafer) : die.x(), die.y(), die.chip(),
                die);
  }
  for (const auto& [name, of_wafer] : of_wafers)
    sql.Execute("UPDATE wafers SET dies = dies + ? WHERE id = ?", of_wafer.dies, of_wafer.wafer);
  return added.size();
}

std::string ChipOfDie(Sql& sql, const std::string& lot, const v1::Die& die) {
  if (!die.chip().empty()) {
    std::string chip = ChipNamed(sql, die.chip());
    if (LotOf(sql, chip) == lot) return chip;
  }
  if (die.no_position()) return "";
  Rows row = sql.Query(
      "SELECT chip FROM wafers JOIN dies ON wafer = wafers.id "
      "WHERE lot = ? AND name = ? AND x = ? AND y = ?",
      lot, die.wafer(), die.x(), die.y());
  return row.Next() ? row.Text(0) : "";
}

std::vector<std::string> ChipsOfLot(Sql& sql, const std::string& lot) {
  std::vector<std::string> chips;
  Rows rows = sql.Query(
      "SELECT chip FROM wafers JOIN dies ON wafer = wafers.id WHERE lot = ? ORDER BY dies.id", lot);
  while (rows.Next()) chips.push_back(rows.Text(0));
  return chips;
}

}  // namespace nanoate::store
