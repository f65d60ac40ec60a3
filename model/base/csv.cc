#include "model/base/csv.h"

#include <algorithm>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/strip.h"
#include "model/base/text.h"

namespace nanoate {
namespace {

constexpr size_t kMaxTitleRows = 100;
constexpr size_t kMaxCells = 16384;  // As many as a spreadsheet has.

struct Cursor {
  absl::string_view rest;
  size_t line = 1;
};

// A row that begins with a spreadsheet's error, or with a number such as "#1", is data. Passing it
// over would lose a defect or a die.
bool IsComment(absl::string_view row, char separator) {
  if (!absl::ConsumePrefix(&row, "#")) return false;
  const size_t end = row.find_first_of(std::string{separator, '\n'});
  if (end == absl::string_view::npos || row[end] != separator) return true;
  const absl::string_view cell = row.substr(0, end);
  const auto of_an_error = [](char c) {
    return absl::ascii_isupper(c) || absl::ascii_isdigit(c) || absl::StrContains("#/!?", c);
  };
  return cell.empty() || !std::ranges::all_of(cell, of_an_error);
}

// Takes one record off the cursor.
absl::Status TakeRecord(Cursor& cursor, char separator, std::vector<std::string>& cells) {
  cells.assign(1, "");
  absl::string_view& rest = cursor.rest;
  const bool comment = IsComment(rest, separator);
  bool quoted = false;
  while (!rest.empty()) {
    const char c = rest[0];
    rest.remove_prefix(1);
    if (c == '\n') ++cursor.line;
    if (c == '\n' && !quoted) break;
    if (comment) continue;
    if (quoted && c == '"') {
      quoted = absl::StartsWith(rest, "\"");
      if (!quoted) continue;
      rest.remove_prefix(1);
    } else if (!quoted && c == '"' && cells.back().empty()) {
      quoted = true;
      continue;
    } else if (!quoted && c == separator) {
      if (cells.size() == kMaxCells) return Invalid("more than ", kMaxCells, " cells in a row");
      cells.emplace_back();
      continue;
    }
    if (c != ' ' || !cells.back().empty()) cells.back() += c;
  }
  if (quoted) return Invalid("a quote is never closed");
  for (std::string& cell : cells) absl::StripAsciiWhitespace(&cell);
  return absl::OkStatus();
}

// The position of each column among the cells, or -1.
std::vector<int> Positions(const CsvColumns& columns, const std::vector<std::string>& cells) {
  std::vector<int> positions;
  for (const std::string& name : columns.names) {
    const auto found = std::ranges::find_if(
        cells, [&](const std::string& cell) { return absl::EqualsIgnoreCase(cell, name); });
    positions.push_back(found == cells.end() ? -1 : static_cast<int>(found - cells.begin()));
  }
  return positions;
}

struct Header {
  char separator = ',';
  std::vector<int> positions;
  size_t width = 0;
};

absl::StatusOr<Header> TakeHeader(Cursor& cursor, absl::string_view file,
                                  const CsvColumns& columns) {
  std::vector<std::string> cells;
  while (!cursor.rest.empty() && cursor.line <= kMaxTitleRows) {
    const size_t end = std::min(cursor.rest.find('\n'), cursor.rest.size() - 1) + 1;
    const absl::string_view row = cursor.rest.substr(0, end);
    cursor.rest.remove_prefix(end);
    ++cursor.line;
    for (const char separator : {',', ';', '\t', '|'}) {
      Cursor attempt{row};
      if (!TakeRecord(attempt, separator, cells).ok()) continue;
      Header header{separator, Positions(columns, cells), cells.size()};
      if (std::count(header.positions.begin(), header.positions.begin() + columns.required, -1)) {
        continue;
      }
      for (const int position : header.positions) {
        if (position >= 0) cells[position].clear();
      }
      for (const int again : Positions(columns, cells)) {
        if (again < 0) continue;
        return InvalidAt(file, cursor.line - 1, "two columns are named ", Quote(cells[again]));
      }
      return header;
    }
  }
  return InvalidAt(file, 1, "no header row; expected the columns ",
                   absl::StrJoin(columns.names, ","));
}

}  // namespace

absl::string_view CsvRow::Text(size_t column) const {
  const int position = positions_[column];
  if (position < 0 || static_cast<size_t>(position) >= cells_.size()) return "";
  return cells_[position];
}

absl::StatusOr<int64_t> CsvRow::Integer(size_t column, int64_t min, int64_t max) const {
  absl::string_view digits = Text(column);
  if (digits.empty()) return Invalid("the ", names_[column], " is missing");
  // Not "1.000": in much of the world that is a thousand.
  for (const absl::string_view zero : {".0", ",0", ".00", ",00"}) {
    if (absl::ConsumeSuffix(&digits, zero)) break;
  }
  int64_t value = 0;
  if (!absl::SimpleAtoi(digits, &value)) {
    return Invalid(names_[column], " ", Quote(Text(column)),
                   " is not a whole number; write digits only");
  }
  if (value < min || value > max) {
    return Invalid(names_[column], " ", value, " is outside ", min, " to ", max);
  }
  return value;
}

absl::Status ReadCsv(absl::string_view bytes, absl::string_view file, const CsvColumns& columns,
                     const std::function<absl::Status(const CsvRow&)>& visit) {
  ASSIGN_OR_RETURN(const std::string text, DecodeText(bytes, file));
  Cursor cursor{text};
  ASSIGN_OR_RETURN(const Header header, TakeHeader(cursor, file, columns));
  std::vector<std::string> cells;
  const auto take_row = [&]() -> absl::Status {
    RETURN_IF_ERROR(TakeRecord(cursor, header.separator, cells));
    while (!cells.empty() && cells.back().empty()) cells.pop_back();
    if (cells.empty()) return absl::OkStatus();
    if (cells.size() > header.width) {
      return Invalid("the row has ", cells.size(), " cells, but the header has ", header.width);
    }
    const CsvRow row(columns.names, header.positions, cells);
    // Files that were joined end to end repeat their header.
    for (size_t i = 0; i < columns.required; ++i) {
      if (!absl::EqualsIgnoreCase(row.Text(i), columns.names[i])) return visit(row);
    }
    return absl::OkStatus();
  };
  while (!cursor.rest.empty()) {
    const size_t line = cursor.line;
    const absl::Status status = take_row();
    if (!status.ok()) return InvalidAt(file, line, status.message());
  }
  return absl::OkStatus();
}

std::string CsvText(absl::string_view text) {
  const bool formula = !text.empty() && absl::StrContains("=+-@\t\r", text[0]);
  if (!formula && text.find_first_of(",;\"\n#") == absl::string_view::npos)
    return std::string(text);
  return absl::StrCat("\"", formula ? "'" : "", absl::StrReplaceAll(text, {{"\"", "\"\""}}), "\"");
}

}  // namespace nanoate
