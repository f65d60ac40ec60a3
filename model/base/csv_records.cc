#include "model/base/csv_records.h"

#include <algorithm>
#include <optional>
#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_join.h"
#include "absl/strings/strip.h"
#include "model/base/status.h"
#include "model/base/text.h"

namespace nanoate {
namespace {

constexpr size_t kMaxTitleRows = 100;
constexpr size_t kMaxCells = 16384;  // As many as a spreadsheet has.

int PositionOf(const std::string& name, const CsvColumns& columns,
               const std::vector<std::string>& folded) {
  std::vector<std::string> spellings = {name};
  if (const auto others = columns.other_names.find(name); others != columns.other_names.end())
    spellings.insert(spellings.end(), others->second.begin(), others->second.end());
  for (const std::string& spelling : spellings) {
    const auto found = std::ranges::find(folded, spelling);
    if (found != folded.end()) return static_cast<int>(found - folded.begin());
  }
  return -1;
}

std::optional<CsvHeader> AsHeader(CsvCursor row, char separator, const CsvColumns& columns) {
  CsvHeader header{.separator = separator, .line = row.line};
  if (separator == ' ') absl::ConsumePrefix(&row.rest, "#");
  if (!TakeRecord(row, separator, header.headings).ok()) return std::nullopt;
  std::vector<std::string> folded;
  for (const std::string& heading : header.headings) folded.push_back(FoldHeading(heading));
  for (const std::string& name : columns.names) {
    header.positions.push_back(PositionOf(name, columns, folded));
    if (header.positions.back() < 0 && header.positions.size() <= columns.required)
      return std::nullopt;
  }
  return header;
}

absl::Status CheckDistinct(const CsvHeader& header, absl::string_view file) {
  for (const int position : header.positions) {
    if (position < 0) continue;
    const std::string& heading = header.headings[position];
    if (std::ranges::count(header.headings, FoldHeading(heading), FoldHeading) > 1)
      return InvalidAt(file, header.line, "two columns are named ", Quote(heading));
  }
  return absl::OkStatus();
}

}  // namespace

absl::Status TakeRecord(CsvCursor& cursor, char separator, std::vector<std::string>& cells) {
  cells.assign(1, "");
  absl::string_view& rest = cursor.rest;
  bool quoted = false;
  while (!rest.empty()) {
    const char c = rest[0];
    rest.remove_prefix(1);
    if (c == '\n') ++cursor.line;
    if (c == '\n' && !quoted) break;
    if (quoted && c == '"') {
      quoted = absl::StartsWith(rest, "\"");
      if (!quoted) continue;
      rest.remove_prefix(1);
    } else if (!quoted && c == '"' && cells.back().empty()) {
      quoted = true;
      continue;
    } else if (!quoted && c == separator) {
      if (cells.size() == kMaxCells) return Invalid("more than ", kMaxCells, " cells in a row");
      if (separator != ' ' || !cells.back().empty()) cells.emplace_back();
      continue;
    }
    if (c != ' ' || !cells.back().empty()) cells.back() += c;
  }
  if (quoted) return Invalid("a quote is never closed");
  for (std::string& cell : cells) absl::StripAsciiWhitespace(&cell);
  return absl::OkStatus();
}

CsvCursor TakeLine(CsvCursor& cursor) {
  const size_t end = std::min(cursor.rest.find('\n'), cursor.rest.size() - 1) + 1;
  const CsvCursor line{cursor.rest.substr(0, end), cursor.line++};
  cursor.rest.remove_prefix(end);
  return line;
}

std::string FoldHeading(absl::string_view heading) {
  std::string folded = absl::AsciiStrToLower(heading);
  std::erase_if(folded, [](char c) { return absl::StrContains(" _-.#", c); });
  return folded;
}

// A comment or a title may name the columns too. So a plain header goes before one behind a "#",
// and that before one with only blanks between its headings.
absl::StatusOr<CsvHeader> TakeHeader(CsvCursor& cursor, absl::string_view file,
                                     const CsvColumns& columns) {
  constexpr absl::string_view kSeparators = ",;\t|";
  for (const auto& [separators, behind_hash] :
       {std::pair(kSeparators, false), {kSeparators, true}, {" ", false}, {" ", true}}) {
    for (CsvCursor search = cursor; !search.rest.empty() && search.line <= kMaxTitleRows;) {
      const CsvCursor row = TakeLine(search);
      if (absl::StartsWith(row.rest, "#") != behind_hash) continue;
      for (const char separator : separators) {
        std::optional<CsvHeader> header = AsHeader(row, separator, columns);
        if (!header) continue;
        RETURN_IF_ERROR(CheckDistinct(*header, file));
        cursor = search;
        return *std::move(header);
      }
    }
  }
  return InvalidAt(file, 1, "no header row; expected the columns ",
                   absl::StrJoin(columns.names, ","));
}

}  // namespace nanoate
