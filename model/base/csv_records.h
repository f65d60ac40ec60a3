// Cutting a CSV file into records, and finding its header.
#pragma once

#include <string>
#include <vector>
#include "model/base/csv.h"

namespace nanoate {

struct CsvCursor {
  absl::string_view rest;
  size_t line = 1;
};

// Takes one record off the cursor. With the separator ' ', a
// run of blanks is one separator.
absl::Status TakeRecord(CsvCursor& cursor, char separator, std::vector<std::string>& cells);

// Takes one line off the cursor.
CsvCursor TakeLine(CsvCursor& cursor);

// "Wafer_ID" and "# wafer id" are both "waferid".
std::string FoldHeading(absl::string_view heading);

struct CsvHeader {
  char separator = ',';
  std::vector<std::string> headings;
  std::vector<int> positions;  // Of each of CsvColumns::names among the headings, or -1.
  size_t line = 0;
};

// Leaves the cursor behind the header.
absl::StatusOr<CsvHeader> TakeHeader(CsvCursor& cursor, absl::string_view file,
                                     const CsvColumns& columns);

}  // namespace nanoate
