#include "model/crossbar/ohms_converter.h"

#include "model/base/text.h"

namespace nanoate {

absl::StatusOr<OhmsConverter> OhmsConverter::For(const v1::Crossbar& crossbar,
                                                 const v1::ReadingsFormat& format,
                                                 const CellColumns& columns) {
  OhmsConverter converter;
  converter.crossbar_ = crossbar;
  converter.columns_ = columns;
  converter.read_volts_ = format.read_volts();
  if (!std::isfinite(format.read_volts())) return Invalid("the read voltage is not a number");
  Unit& unit = converter.unit_ = {columns.dimension, columns.scale.value_or(1)};
  // "mohm" in a header is as often meant as mega as it is as milli.
  converter.unit_is_known_ =
      columns.arc_one || (columns.scale && (unit.dimension != Dimension::kOhms || unit.scale >= 1));
  if (!format.unit().empty()) {
    const std::optional<Unit> given = ParseUnit(format.unit());
    if (!given || given->dimension == Dimension::kNone || given->dimension == Dimension::kVolts) {
      return Invalid("--unit ", Quote(format.unit()),
                     " is not ohm, S or A, with or without a prefix such as k or u");
    }
    unit = *given;
    converter.unit_is_known_ = true;
  }
  if (unit.dimension == Dimension::kNone)
    unit.dimension = format.read_volts() == 0 ? Dimension::kOhms : Dimension::kAmperes;
  converter.in_ohms_ = unit.dimension == Dimension::kOhms;
  return converter;
}

absl::StatusOr<double> OhmsConverter::ReadVolts(const TableRow& row) const {
  if (read_volts_ != 0) return read_volts_;
  if (columns_.volts < 0)
    return Invalid("currents need the voltage that they were read at; give --read-voltage");
  ASSIGN_OR_RETURN(const Quantity volts, row.Parse(columns_.volts));
  return volts.number * (volts.unit ? volts.unit->scale : columns_.volts_scale);
}

absl::Status OhmsConverter::ConvertAnyForm(const TableRow& row, size_t column, float& ohms) {
  ASSIGN_OR_RETURN(const Quantity value, row.Parse(column));
  Unit unit = unit_;
  if (value.unit) {
    if (value.unit->dimension == Dimension::kVolts)
      return Invalid(Quote(row.Text(column)), " is a voltage, not a reading");
    if (value.unit->dimension == Dimension::kNone && unit.scale != 1) {
      return Invalid(Quote(row.Text(column)), " has a prefix, and so has the unit of its column");
    }
    unit.scale = value.unit->scale;
    if (value.unit->dimension != Dimension::kNone) unit.dimension = value.unit->dimension;
    unit_is_known_ |= value.unit->dimension != Dimension::kNone;
  }
  double number = value.number * unit.scale;
  if (std::abs(value.number / kInstrumentNan - 1) < 1e-6) number = kNotRead;
  if (std::abs(value.number / kInstrumentOverflow - 1) < 1e-6) number = INFINITY;
  if (unit.dimension == Dimension::kAmperes) {
    ASSIGN_OR_RETURN(const double volts, ReadVolts(row));
    number = volts == 0 ? kNotRead : number / volts;
  }
  // No conductance at all is infinite, whatever the sign of its zero.
  if (unit.dimension != Dimension::kOhms) number = number == 0 ? INFINITY : 1 / number;
  ohms = StoredOhms(crossbar_, number);
  return absl::OkStatus();
}

absl::Status OhmsConverter::CheckPlausible(double median_ohms) const {
  // A missing prefix is a factor of 1,000 or more. Cells that are on are never this far below their
  // limit; those that are off can be far above theirs.
  constexpr double kMostBelowOn = 30;
  constexpr double kMostAboveOff = 1e6;
  if (unit_is_known_ || (median_ohms >= crossbar_.on_ohms() / kMostBelowOn &&
                         median_ohms <= crossbar_.off_ohms() * kMostAboveOff)) {
    return absl::OkStatus();
  }
  return Invalid("the file gives no sure unit, and its median would be ", median_ohms,
                 " ohms, where on is up to ", crossbar_.on_ohms(),
                 "; name the unit with --unit, such as ohm, kohm, S, uS, or A with --read-voltage");
}

}  // namespace nanoate
