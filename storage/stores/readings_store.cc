#include "storage/stores/readings_store.h"

#include <atomic>

#include "model/base/parallel.h"
#include "model/base/text.h"
#include "model/fabric.h"
#include "storage/stores/chip_store.h"
#include "storage/stores/defect_store.h"
#include "storage/stores/records.h"

namespace nanoate::store {
namespace {

constexpr size_t kCellsOfPiece = 16384;

// From a row of id and meant_on.
absl::StatusOr<Readings> ReadingsOf(Sql& sql, const Rows& row, size_t cells) {
  v1::Readings message = Readings(cells).TakeMessage();
  message.set_meant_on(Decompress(row.Bytes(1)));
  Rows pieces =
      sql.Query("SELECT first_cell, ohms FROM reading_pieces WHERE readings = ?", row.Integer(0));
  while (pieces.Next()) {
    const size_t at = std::min<size_t>(pieces.Integer(0), cells) * sizeof(float);
    message.mutable_ohms()->replace(at, pieces.Bytes(1).size(), pieces.Bytes(1).data(),
                                    pieces.Bytes(1).size());
  }
  absl::StatusOr<Readings> readings = Readings::FromMessage(message, cells);
  if (readings.ok()) return readings;
  return absl::DataLossError("stored readings are damaged");
}

// Gives the cells that `newest` lacks their readings from `older`, of those in `state` if that is
// set. Returns how many it has added.
size_t AddOlderReadings(const Readings& older, v1::CellState state, Readings& newest) {
  std::atomic<size_t> added = 0;
  // The ranges start at multiples of 8, so no two threads share a byte of `meant_on`.
  ParallelRanges(newest.cells(), 1 << 18, [&](size_t begin, size_t end) {
    size_t in_range = 0;
    for (size_t cell = begin; cell < end; ++cell) {
      if (newest.IsRead(cell) || !older.IsRead(cell)) continue;
      if (state == (older.meant_on(cell) ? v1::CELL_STATE_OFF : v1::CELL_STATE_ON)) continue;
      newest.Set(cell, older.ohms(cell), older.meant_on(cell));
      ++in_range;
    }
    added += in_range;
  });
  return added;
}

}  // namespace

// The ohms are not compressed, since noise does not shrink.
void AddReadings(Sql& sql, const v1::DefectMap& map, const Readings& readings) {
  const int64_t id = sql.Integer(
      "INSERT INTO readings (chip, version, simulated, meant_on) VALUES (?, ?, ?, ?) RETURNING id",
      map.chip(), map.version(), map.origin() == v1::ORIGIN_SIMULATED,
      Blob{Compress(readings.packed_meant_on())});
  for (size_t cell = 0; cell < readings.cells();) {
    if (!readings.IsRead(cell)) {
      ++cell;
      continue;
    }
    sql.Execute(
        "INSERT INTO reading_pieces VALUES (?, ?, ?)", id, cell,
        Blob{readings.packed_ohms().substr(cell * sizeof(float), kCellsOfPiece * sizeof(float))});
    cell += kCellsOfPiece;
  }
}

void DeleteReadings(Sql& sql, const std::string& chip, uint32_t version) {
  sql.Execute("DELETE FROM readings WHERE chip = ? AND version = ?", chip, version);
}

bool HasOppositeReadings(Sql& sql, const std::string& chip, uint32_t version,
                         const Readings& readings) {
  Rows row =
      sql.Query("SELECT id, meant_on FROM readings WHERE chip = ? AND version = ?", chip, version);
  if (!row.Next()) return false;
  const absl::StatusOr<Readings> stored = ReadingsOf(sql, row, readings.cells());
  if (!stored.ok()) return false;
  for (size_t cell = 0; cell < readings.cells(); ++cell) {
    if (!readings.IsRead(cell) && !stored->IsRead(cell)) continue;
    if (readings.ohms(cell) != stored->ohms(cell) ||
        readings.meant_on(cell) == stored->meant_on(cell))
      return false;
  }
  return true;
}

absl::StatusOr<Readings> NewestReadings(Sql& sql, const std::string& chip, v1::CellState state) {
  ASSIGN_OR_RETURN(const v1::Fabric fabric, FabricOf(sql, chip, ""));
  Rows rows = sql.Query(
      "SELECT id, meant_on FROM readings WHERE chip = ?1 AND simulated = "
      "(SELECT min(simulated) FROM readings WHERE chip = ?1) ORDER BY id DESC",
      chip);
  if (!rows.Next()) {
    return NotFound("chip ", Quote(chip), " has no readings",
                    fabric.has_crossbar() ? "; add some with: nanoate readings import"
                                          : ", as it is no crossbar");
  }
  Readings newest(PartCount(fabric));
  size_t missing = newest.cells();
  do {
    ASSIGN_OR_RETURN(const Readings older, ReadingsOf(sql, rows, newest.cells()));
    missing -= AddOlderReadings(older, state, newest);
  } while (missing > 0 && rows.Next());
  return newest;
}

// Void versions need no check here, since voiding a version deletes its readings.
absl::StatusOr<CellModel> LoadCellModel(Sql& sql, const std::string& chip, uint32_t version,
                                        const DefectMap& map) {
  // A simulated map goes with simulated readings, and any other with real ones. The version itself
  // may have been dropped for a Bloom filter.
  absl::StatusOr<v1::DefectMap> described = GetDefectMap(sql, chip, version);
  if (!described.ok()) described = GetDefectMap(sql, chip, 0);
  const bool simulated = described.ok() && described->origin() == v1::ORIGIN_SIMULATED;
  const uint32_t last_version = version == 0 ? NewestVersion(sql, chip) : version;
  Rows rows = sql.Query(
      "SELECT id, meant_on FROM readings WHERE chip = ? AND version <= ? AND simulated = ? "
      "ORDER BY id DESC",
      chip, last_version, simulated);
  if (!rows.Next()) return CellModel(map);
  const size_t cells = PartCount(map.fabric);
  Readings off(cells);
  Readings on(cells);
  size_t missing = 2 * cells;
  do {
    ASSIGN_OR_RETURN(const Readings older, ReadingsOf(sql, rows, cells));
    missing -= AddOlderReadings(older, v1::CELL_STATE_OFF, off);
    missing -= AddOlderReadings(older, v1::CELL_STATE_ON, on);
  } while (missing > 0 && rows.Next());
  return CellModel(map, off, on);
}

}  // namespace nanoate::store
