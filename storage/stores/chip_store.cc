#include "storage/stores/chip_store.h"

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

absl::StatusOr<v1::Chip> AddChip(Sql& sql, v1::Chip chip) {
  RETURN_IF_ERROR(CheckName("chip", chip.name()));
  RETURN_IF_ERROR(GetFabric(sql, chip.fabric()).status());
  LockChip(sql, chip.name());
  if (absl::StatusOr<v1::Chip> known = GetChip(sql, chip.name()); known.ok()) {
    if (known->fabric() == chip.fabric()) return known;
    return absl::AlreadyExistsError(OtherFabric(*known, chip.fabric()));
  }
  *chip.mutable_create_time() = Now();
  sql.Execute("INSERT INTO chips (name, fabric, body) VALUES (?, ?, ?)", chip.name(), chip.fabric(),
              chip);
  return chip;
}

absl::StatusOr<v1::Chip> GetChip(Sql& sql, const std::string& name) {
  Rows row = sql.Query("SELECT body FROM chips WHERE name = ?", name);
  if (row.Next()) return row.Parsed<v1::Chip>(0);
  return NotFound("there is no chip ", Quote(name), "; begin with: nanoate test ", Quote(name),
                  " --fabric NAME");
}

absl::StatusOr<v1::ListChipsResponse> ListChips(Sql& sql, const v1::ListChipsRequest& request) {
  ASSIGN_OR_RETURN(const Page page, Page::Of(request));
  v1::ListChipsResponse response;
  response.set_next_page_token(page.Fill(
      sql.Query("SELECT id, body FROM chips WHERE id > ?1 AND (?3 = '' OR replace(lower(name), "
                "lower(?3), '') != lower(name)) ORDER BY id LIMIT ?2",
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

absl::Status EnsureChip(Sql& sql, const std::string& chip, const std::string& fabric) {
  v1::Chip entry;
  entry.set_name(chip);
  entry.set_fabric(fabric);
  return AddChip(sql, entry).status();
}

}  // namespace nanoate::store
