#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <vector>

#include <map>
#include "model/base/status.h"

namespace nanoate {

// One row of a table. Columns are addressed by their position in CsvColumns::names.
class CsvRow {
 public:
  CsvRow(const std::vector<std::string>& names, const std::vector<int>& positions,
         const std::vector<std::string>& cells)
      : names_(names), positions_(positions), cells_(cells) {}

  // Trimmed. Empty also if the file lacks the column.
  absl::string_view Text(size_t column) const;
  bool Has(size_t column) const { return !Text(column).empty(); }

  // A whole number from `min` to `max`; "3.0", as data frames write it, is 3.
  absl::StatusOr<int64_t> Integer(size_t column, int64_t min, int64_t max) const;
  absl::StatusOr<int64_t> Index(size_t column, int64_t count) const {
    return Integer(column, 0, count - 1);
  }

 private:
  const std::vector<std::string>& names_;
  const std::vector<int>& positions_;
  const std::vector<std::string>& cells_;
};

struct CsvColumns {
  std::vector<std::string> names;  // In lower case.
  size_t required = 0;             // The first so many must be in the header.
  // Headings that stand for a name, the best first; in lower case, without blanks or marks.
  std::map<std::string, std::vector<std::string>> other_names;
  // Headings, spelled likewise, of columns that say whose a row is.
  std::vector<std::string> owners;
};

// A list of faults or of dies.
struct ListFile {
  absl::string_view bytes;
  absl::string_view name;
  absl::string_view owner;                       // The chip or the lot that it is read for.
  std::vector<std::string>* warnings = nullptr;  // Hears of all that is left out.
};

// Reads a table as spreadsheets and NumPy save it; docs/formats.md has the forms. Of a file with
// the rows of several owners, only those of `file.owner` are visited. `visit` must change nothing
// if it fails, and its error is given the file and the line.
absl::Status ReadCsv(const ListFile& file, const CsvColumns& columns,
                     const std::function<absl::Status(const CsvRow&)>& visit);

// A user's text as a CSV cell that a spreadsheet shows as text, never runs as a formula.
std::string CsvText(absl::string_view text);

}  // namespace nanoate
