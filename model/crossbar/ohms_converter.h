#pragma once

#include "model/crossbar/cell_columns.h"
#include "model/crossbar/readings.h"
#include "model/tables/number_table.h"

namespace nanoate {

// Turns a file's values into resistances. The unit comes from the user, the header or the value.
class OhmsConverter {
 public:
  static absl::StatusOr<OhmsConverter> For(const v1::Crossbar& crossbar,
                                           const v1::ReadingsFormat& format,
                                           const CellColumns& columns);

  // Sets `ohms`, to NaN where there is no reading.
  absl::Status Convert(const TableRow& row, size_t column, float& ohms) {
    const double plain = column < row.size() ? row.numbers[column] : kNotRead;
    if (!in_ohms_ || !(plain < kInstrumentOverflow)) return ConvertAnyForm(row, column, ohms);
    ohms = StoredOhms(crossbar_, plain * unit_.scale);
    return absl::OkStatus();
  }

  // Refuses a file that names no unit, and whose median is no likely resistance of such a cell.
  absl::Status CheckPlausible(double median_ohms) const;

 private:
  // SCPI instruments send 9.9e37 for infinity, and 9.91e37 for "not a number".
  static constexpr double kInstrumentOverflow = 9.9e37;
  static constexpr double kInstrumentNan = 9.91e37;

  absl::Status ConvertAnyForm(const TableRow& row, size_t column, float& ohms);
  absl::StatusOr<double> ReadVolts(const TableRow& row) const;

  v1::Crossbar crossbar_;
  CellColumns columns_;
  Unit unit_;
  bool in_ohms_ = true;
  bool unit_is_known_ = false;
  double read_volts_ = 0;
};

}  // namespace nanoate
