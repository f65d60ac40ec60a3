// Numbers and electrical units, as instruments and spreadsheets write them.
#pragma once

#include <optional>

#include "model/base/status.h"

namespace nanoate {

enum class Dimension { kNone, kOhms, kSiemens, kAmperes, kVolts };

struct Unit {
  Dimension dimension = Dimension::kNone;  // None for a prefix alone, as in "11k".
  double scale = 1;
};

// "ohm", "kΩ", "uS", "nA", "mV", "k", ...
std::optional<Unit> ParseUnit(absl::string_view text);

enum class DecimalMark { kUnseen, kPoint, kComma };

// What one number shows of its file's decimal mark. "1,234" and "1.234" show nothing.
DecimalMark MarkOf(absl::string_view text);

struct Quantity {
  double number = 0;  // NaN for an empty cell, "N/A", a spreadsheet's error and the like.
  std::optional<Unit> unit;
};

// "11034.5", "11.034,5", "11 kΩ", "inf", "true", ...
absl::StatusOr<Quantity> ParseQuantity(absl::string_view text, DecimalMark mark);

// Whether the text begins as a spreadsheet's error does, and so is not a comment.
bool IsSpreadsheetError(absl::string_view text);

}  // namespace nanoate
