#include "storage/stores/chip_store.h"

#include "model/base/limits.h"
#include "model/base/reason.h"
#include "model/base/text.h"
#include "model/fabric.h"
#include "storage/stores/locks.h"
#include "storage/stores/records.h"

namespace nanoate::store {
namespace {

std::string OtherFabric(const v1::Chip& chip, const std::string& asked) {
  return absl::StrCat("chip ", Quote(chip.name()), " has the fabric ", Quote(chip.fabric()),
                      ", not ", Quote(asked));
}

}  // namespace

absl::Status AddFabric(Sql& sql, const v1::Fabric& fabric) {
  RETURN_IF_ERROR(CheckFabric(fabric));
  sql.Lock("fabric", fabric.name());
  if (const absl::StatusOr<v1::Fabric> known = GetFabric(sql, fabric.name()); known.ok()) {
    if (SameShape(*known, fabric)) return absl::OkStatus();
    return absl::AlreadyExistsError(absl::StrCat("fabric ", Quote(fabric.name()),
                                                 " already exists as a ", Describe(*known),
                                                 "; give the new one another name"));
  }
  sql.Execute("INSERT INTO fabrics (name, body) VALUES (?, ?)", fabric.name(), fabric);
  return absl::OkStatus();
}

absl::StatusOr<v1::Fabric> GetFabric(Sql& sql, const std::string& name) {
  Rows row = sql.Query("SELECT body FROM fabrics WHERE name = ?", name);
  if (row.Next()) return row.Parsed<v1::Fabric>(0);
  return NotFound("there is no fabric ", Quote(name), "; add it with: nanoate fabric add FILE");
}

absl::StatusOr<v1::ListFabricsResponse> ListFabrics(Sql& sql,
                                                    const v1::ListFabricsRequest& request) {
  ASSIGN_OR_RETURN(const Page page, Page::Of(request));
  v1::ListFabricsResponse response;
  response.set_next_page_token(
      page.Fill(sql.Query("SELECT id, body FROM fabrics WHERE id > ? ORDER BY id LIMIT ?",
                          page.after(), page.rows()),
                *response.mutable_fabrics()));
  return response;
}

absl::StatusOr<v1::Chip> AddChip(Sql& sql, const v1::Chip& chip) {
  RETURN_IF_ERROR(CheckName("chip", chip.name()));
  RETURN_IF_ERROR(GetFabric(sql, chip.fabric()).status());
  LockChip(sql, chip.name());
  if (absl::StatusOr<v1::Chip> known = GetChip(sql, chip.name()); known.ok()) {
    if (known->fabric() == chip.fabric()) return known;
    return absl::AlreadyExistsError(OtherFabric(*known, chip.fabric()));
  }
  if (const std::string other = ChipNamed(sql, chip.name()); other != chip.name()) {
    return absl::AlreadyExistsError(
        absl::StrCat(Quote(chip.name()), " is a serial number of chip ", Quote(other)));
  }
  return InsertChip(sql, chip.name(), chip.fabric());
}

v1::Chip InsertChip(Sql& sql, const std::string& name, const std::string& fabric) {
  v1::Chip chip;
  chip.set_id(sql.NextId("chips"));
  chip.set_name(name);
  chip.set_fabric(fabric);
  *chip.mutable_create_time() = Now();
  sql.Execute(
      "INSERT INTO chips (id, name, fabric, body) VALUES (?, ?, ?, ?) ON CONFLICT DO NOTHING",
      chip.id(), name, fabric, chip);
  return chip;
}

absl::StatusOr<v1::Chip> GetChip(Sql& sql, const std::string& name) {
  Rows row = sql.Query("SELECT body FROM chips WHERE name = ?", name);
  if (row.Next()) return row.Parsed<v1::Chip>(0);
  return NotFound("there is no chip ", Quote(name),
                  "; for a new chip, add --fabric NAME to `nanoate test`, `defects import` or "
                  "`readings import`");
}

absl::StatusOr<v1::ListChipsResponse> ListChips(Sql& sql, const v1::ListChipsRequest& request) {
  ASSIGN_OR_RETURN(const Page page, Page::Of(request));
  v1::ListChipsResponse response;
  response.set_next_page_token(page.Fill(
      sql.Query("SELECT id, body FROM chips WHERE id > ?1 AND (?3 = '' OR replace(lower(name), "
                "lower(?3), '') != lower(name) OR EXISTS (SELECT 1 FROM serials WHERE chip = "
                "chips.name AND "
                "replace(lower(serials.name), lower(?3), '') != lower(serials.name))) ORDER BY id "
                "LIMIT ?2",
                page.after(), page.rows(), request.name_part()),
      *response.mutable_chips()));
  return response;
}

absl::StatusOr<v1::Fabric> FabricOf(Sql& sql, const std::string& chip, const std::string& fabric) {
  RETURN_IF_ERROR(CheckName("chip", chip));
  const absl::StatusOr<v1::Chip> known = GetChip(sql, chip);
  if (!known.ok()) return fabric.empty() ? known.status() : GetFabric(sql, fabric);
  if (!fabric.empty() && fabric != known->fabric()) return Invalid(OtherFabric(*known, fabric));
  return GetFabric(sql, known->fabric());
}

std::string ChipNamed(Sql& sql, const std::string& name_or_serial) {
  Rows row = sql.Query("SELECT chip FROM serials WHERE name = ?", name_or_serial);
  return row.Next() ? row.Text(0) : name_or_serial;
}

absl::StatusOr<v1::Chip> AddSerial(Sql& sql, const std::string& chip, const std::string& serial) {
  RETURN_IF_ERROR(CheckName("serial number", serial));
  LockChip(sql, chip);
  LockChip(sql, serial);  // So that no new chip takes the name meanwhile.
  ASSIGN_OR_RETURN(v1::Chip known, GetChip(sql, chip));
  const std::string owner = ChipNamed(sql, serial);
  if (owner == chip) return known;
  if (owner != serial || GetChip(sql, serial).ok()) {
    return absl::AlreadyExistsError(
        absl::StrCat(Quote(serial), " stands for the chip ", Quote(owner), " already"));
  }
  if (known.serials_size() >= limits::kSerialsOfChip)
    return Invalid("a chip has at most ", limits::kSerialsOfChip, " serial numbers");
  known.add_serials(serial);
  sql.Execute("INSERT INTO serials VALUES (?, ?)", serial, chip);
  sql.Execute("UPDATE chips SET body = ? WHERE name = ?", known, chip);
  return known;
}

absl::StatusOr<ChipStamp> StampOf(Sql& sql, const std::string& chip, const std::string& fabric) {
  ChipStamp stamp{chip};
  ASSIGN_OR_RETURN(stamp.fabric, FabricOf(sql, chip, fabric));
  if (Rows row = sql.Query("SELECT id, revision FROM chips WHERE name = ?", chip); row.Next()) {
    stamp.id = row.Integer(0);
    stamp.revision = row.Integer(1);
  }
  return stamp;
}

absl::Status LockSameChip(Sql& sql, const ChipStamp& stamp) {
  LockChip(sql, stamp.name);
  const auto deleted = [](absl::string_view what, const std::string& name) {
    return Because(v1::ERROR_REASON_CHIP_CHANGED,
                   Refused(what, " ", Quote(name),
                           " was deleted while this work on it was under way; nothing is stored"));
  };
  if (stamp.id != 0) {
    const bool same = sql.Integer("SELECT 1 FROM chips WHERE id = ?", stamp.id) != 0;
    return same ? absl::OkStatus() : deleted("chip", stamp.name);
  }
  const absl::StatusOr<v1::Fabric> fabric = GetFabric(sql, stamp.fabric.name());
  if (!fabric.ok() || !SameShape(*fabric, stamp.fabric))
    return deleted("fabric", stamp.fabric.name());
  v1::Chip entry;
  entry.set_name(stamp.name);
  entry.set_fabric(fabric->name());
  return AddChip(sql, entry).status();
}

void RaiseRevision(Sql& sql, const std::string& chip) {
  sql.Execute("UPDATE chips SET revision = revision + 1 WHERE name = ?", chip);
}

bool HasSameRevision(Sql& sql, const ChipStamp& stamp) {
  return sql.Integer("SELECT 1 FROM chips WHERE id = ? AND revision = ?", stamp.id,
                     stamp.revision) != 0;
}

}  // namespace nanoate::store
