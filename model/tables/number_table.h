// Reads a table of numbers: a text file as benches, NumPy and spreadsheets write it, or a .npy
// file.
//
// The first lines show the separator, the decimal mark, and where the titles end. The rest streams
// through, so memory does not grow with a text file.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "absl/types/span.h"
#include "model/base/status.h"
#include "model/tables/quantity.h"

namespace nanoate {

// Passes a file's bytes to its argument, piece by piece.
using ByteSource =
    std::function<absl::Status(const std::function<absl::Status(absl::string_view)>&)>;
ByteSource FromFile(const std::string& path);
// `bytes` must outlive the result.
ByteSource FromBytes(absl::string_view bytes);

struct TableRow {
  size_t size() const { return numbers.size(); }
  absl::string_view Text(size_t column) const { return column < cells.size() ? cells[column] : ""; }
  // Reads a cell in any form. One past the end of the row is NaN.
  absl::StatusOr<Quantity> Parse(size_t column) const;

  std::vector<double> numbers;           // NaN where the cell is not a plain number.
  std::vector<absl::string_view> cells;  // None in a .npy file.
  DecimalMark mark = DecimalMark::kUnseen;
  bool unterminated = false;  // It is the last, and has no line end.
};

struct TableStart {
  std::vector<std::string> header;  // Empty if there is none.
  std::vector<TableRow> rows;       // The first few; at least one.
  size_t width = 0;                 // Of the widest of them, without empty cells at its end.
};

class TableVisitor {
 public:
  virtual ~TableVisitor() = default;
  // Asked of the lines above the numbers; the last that is one becomes the header.
  virtual bool IsHeader(const std::vector<std::string>& /*cells*/) const { return false; }
  virtual absl::Status Begin(const TableStart& start) = 0;
  // For every row, those of the start too. An error is given its file and line.
  virtual absl::Status Take(const TableRow& row) = 0;
};

// Lines that may stand for a row of a matrix, and were passed over.
struct SkippedRows {
  size_t empty = 0;          // Between two rows; or of separators alone, before a row.
  size_t commented_out = 0;  // Numbers behind a "#".
};

absl::StatusOr<SkippedRows> ReadNumberTable(const ByteSource& source, absl::string_view file,
                                            DecimalMark mark, TableVisitor& visitor);

// "point", "comma", or "" for unknown.
absl::StatusOr<DecimalMark> ParseDecimalMark(absl::string_view word);

}  // namespace nanoate
