#include "model/base/csv.h"

#include <algorithm>
#include <cmath>
#include <set>
#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "model/base/abandon.h"
#include "model/base/csv_records.h"
#include "model/base/status.h"
#include "model/base/text.h"

namespace nanoate {
namespace {

// What a row is, going by a "#" in front of it.
enum class RowKind {
  kData,
  kDataIfItReads,  // The "#" may be part of a name.
  kCommentedOut,
  kNothing,
};

// A spreadsheet's error, or a number such as "#1". Passing it over would lose a defect or a die.
bool IsErrorOrNumber(absl::string_view cell) {
  return cell.size() > 1 && std::ranges::all_of(cell, [](char c) {
           return absl::ascii_isupper(c) || absl::ascii_isdigit(c) || absl::StrContains("#/!?", c);
         });
}

// Some rows of a file, for a warning.
struct RowTally {
  void Add(size_t line) {
    if (count++ == 0) first_line = line;
  }
  size_t count = 0;
  size_t first_line = 0;
};

class ListReader {
 public:
  ListReader(const ListFile& file, const CsvColumns& columns, CsvHeader header)
      : file_(file), columns_(columns), header_(std::move(header)) {
    std::vector<std::string> unused;
    for (size_t i = 0; i < header_.headings.size(); ++i) {
      if (IsUsed(i)) continue;
      if (std::ranges::count(columns.owners, FoldHeading(header_.headings[i])) > 0) {
        owners_.push_back({i});
      } else if (!header_.headings[i].empty() && unused.size() < 10) {
        unused.push_back(Quote(header_.headings[i]));
      }
    }
    if (!unused.empty())
      Warn(header_.line, "these columns are not used: ", absl::StrJoin(unused, ", "));
  }

  // A sorted file has its header among its rows.
  void LookAtTitles(CsvCursor titles) {
    RowTally above;
    while (titles.line < header_.line) {
      CsvCursor row = TakeLine(titles);
      const size_t line = row.line;
      if (TakeCells(row).ok() && HasRequiredCells() &&
          std::ranges::any_of(cells_, [](const std::string& cell) {
            double number = 0;
            return absl::SimpleAtod(cell, &number);
          })) {
        above.Add(line);
      }
    }
    WarnOf(above, "left out, for standing above the header");
  }

  // Finds the column that tells the owner's rows from the others'.
  absl::Status ChooseOwner(CsvCursor rows) {
    if (owners_.empty()) return absl::OkStatus();
    RETURN_IF_ERROR(ForEachRow(rows, [&](RowKind kind, size_t /*line*/) {
      for (OwnerColumn& column : owners_) {
        const absl::string_view name = Cell(column.position);
        if (kind == RowKind::kCommentedOut || name.empty()) continue;
        column.names_ours |= name == file_.owner;
        if (column.names.size() < 2) column.names.emplace(name);
      }
      return absl::OkStatus();
    }));
    for (const OwnerColumn& column : owners_) {
      if (column.names_ours && column.names.size() > 1) choosing_ = &column;
    }
    if (std::ranges::any_of(owners_, &OwnerColumn::names_ours) || file_.owner.empty())
      return absl::OkStatus();
    for (const OwnerColumn& column : owners_) {
      if (column.names.size() != 1) continue;
      Warn(header_.line, "the column ", Quote(header_.headings[column.position]), " says ",
           Quote(*column.names.begin()), ", and the rows are taken for ", Quote(file_.owner));
    }
    return absl::OkStatus();
  }

  absl::Status Read(CsvCursor rows, const std::function<absl::Status(const CsvRow&)>& visit) {
    RowTally taken;
    RowTally commented;
    RowTally of_others;
    RowTally unheaded;
    RETURN_IF_ERROR(ForEachRow(rows, [&](RowKind kind, size_t line) {
      if (kind == RowKind::kCommentedOut) {
        commented.Add(line);
        return absl::OkStatus();
      }
      ASSIGN_OR_RETURN(const bool ours, IsOurs());
      absl::Status status = ours ? Visit(visit) : absl::OkStatus();
      if (!status.ok() && kind == RowKind::kData) return status;
      (!ours ? of_others : status.ok() ? taken : commented).Add(line);
      if (HasUnheadedCell()) unheaded.Add(line);
      return absl::OkStatus();
    }));
    WarnOf(commented, "left out, for the # in front");
    WarnOf(of_others, "left out, for not being of " + Quote(file_.owner));
    WarnOf(unheaded, "with a cell that has no heading, and is not used");
    if (taken.count == 0) Warn(header_.line, "the list has no rows");
    return absl::OkStatus();
  }

 private:
  struct OwnerColumn {
    size_t position = 0;
    std::set<std::string, std::less<>> names;  // The first two.
    bool names_ours = false;
    std::string name_taken;
  };

  template <typename... Parts>
  void Warn(size_t line, const Parts&... parts) const {
    if (file_.warnings != nullptr)
      file_.warnings->push_back(absl::StrCat(file_.name, ":", line, ": ", parts...));
  }

  void WarnOf(const RowTally& rows, absl::string_view what) const {
    if (rows.count > 0) Warn(rows.first_line, Counted(rows.count, "row"), " ", what);
  }

  bool IsUsed(size_t position) const {
    return std::ranges::count(header_.positions, static_cast<int>(position)) > 0;
  }

  absl::string_view Cell(size_t position) const {
    return position < cells_.size() ? cells_[position] : absl::string_view();
  }

  bool HasRequiredCells() const {
    return std::none_of(header_.positions.begin(), header_.positions.begin() + columns_.required,
                        [&](int position) { return Cell(position).empty(); });
  }

  // Files that were joined end to end repeat their header.
  bool RepeatsHeader() const {
    return std::all_of(
        header_.positions.begin(), header_.positions.begin() + columns_.required,
        [&](int position) {
          return !Cell(position).empty() && !absl::ascii_isdigit(Cell(position)[0]) &&
                 FoldHeading(Cell(position)) == FoldHeading(header_.headings[position]);
        });
  }

  // The first column is exempt: data frames write their row numbers there.
  bool HasUnheadedCell() const {
    for (size_t i = 1; i < cells_.size(); ++i) {
      if (!cells_[i].empty() && i < header_.headings.size() && header_.headings[i].empty())
        return true;
    }
    return false;
  }

  absl::Status TakeCells(CsvCursor& rows) {
    RETURN_IF_ERROR(TakeRecord(rows, header_.separator, cells_));
    while (!cells_.empty() && cells_.back().empty()) cells_.pop_back();
    return absl::OkStatus();
  }

  absl::StatusOr<RowKind> TakeRow(CsvCursor& rows) {
    if (!absl::StartsWith(rows.rest, "#")) {
      RETURN_IF_ERROR(TakeCells(rows));
      return cells_.empty() || RepeatsHeader() ? RowKind::kNothing : RowKind::kData;
    }
    CsvCursor row = TakeLine(rows);  // A quote in a comment need not be closed.
    const bool spaced = absl::StartsWith(row.rest, "# ");
    const bool separated = absl::StrContains(row.rest, header_.separator);
    if (!TakeCells(row).ok() || RepeatsHeader()) return RowKind::kNothing;
    if (separated && header_.separator != ' ' && IsErrorOrNumber(cells_[0])) return RowKind::kData;
    if (!HasRequiredCells()) return RowKind::kNothing;
    return spaced ? RowKind::kCommentedOut : RowKind::kDataIfItReads;
  }

  absl::Status ForEachRow(CsvCursor rows,
                          const std::function<absl::Status(RowKind, size_t line)>& take) {
    while (!rows.rest.empty()) {
      StopIfAbandoned();
      const size_t line = rows.line;
      const absl::StatusOr<RowKind> kind = TakeRow(rows);
      const absl::Status status =
          !kind.ok() || *kind == RowKind::kNothing ? kind.status() : take(*kind, line);
      if (!status.ok()) return InvalidAt(file_.name, line, status.message());
    }
    return absl::OkStatus();
  }

  absl::StatusOr<bool> IsOurs() {
    if (choosing_ != nullptr) {
      const absl::string_view name = Cell(choosing_->position);
      if (name.empty())
        return Invalid("the column ", Quote(header_.headings[choosing_->position]),
                       " does not say whose row this is");
      if (name != file_.owner) return false;
    }
    for (OwnerColumn& column : owners_) {
      const absl::string_view name = Cell(column.position);
      if (column.name_taken.empty()) column.name_taken = std::string(name);
      if (name.empty() || name == column.name_taken) continue;
      return Invalid(
          "the column ", Quote(header_.headings[column.position]), " has both ",
          Quote(column.name_taken), " and ", Quote(name),
          column.names_ours || file_.owner.empty() ? "" : ", and not " + Quote(file_.owner),
          "; their rows would be merged, so split the file or delete the column");
    }
    return true;
  }

  absl::Status Visit(const std::function<absl::Status(const CsvRow&)>& visit) const {
    if (cells_.size() > header_.headings.size())
      return Invalid("the row has ", cells_.size(), " cells, but the header has ",
                     header_.headings.size());
    return visit(CsvRow(columns_.names, header_.positions, cells_));
  }

  const ListFile& file_;
  const CsvColumns& columns_;
  const CsvHeader header_;
  std::vector<OwnerColumn> owners_;
  const OwnerColumn* choosing_ = nullptr;
  std::vector<std::string> cells_;
};

// "3", "3.0", "3,00" and "3.0e+00". Not "1.000": in much of the world that is a thousand.
bool ParseWholeNumber(absl::string_view text, int64_t& value) {
  if (absl::SimpleAtoi(text, &value)) return true;
  if (text.find_first_of("eE") != absl::string_view::npos) {
    double real = 0;
    if (!absl::SimpleAtod(absl::StrReplaceAll(text, {{",", "."}}), &real) ||
        !(std::abs(real) < 1e15))
      return false;
    value = static_cast<int64_t>(real);
    return static_cast<double>(value) == real;
  }
  const size_t point = text.find_last_not_of('0');
  if (point == absl::string_view::npos || !absl::StrContains(".,", text[point])) return false;
  return text.size() - point != 4 && absl::SimpleAtoi(text.substr(0, point), &value);
}

}  // namespace

absl::string_view CsvRow::Text(size_t column) const {
  const int position = positions_[column];
  if (position < 0 || static_cast<size_t>(position) >= cells_.size()) return "";
  return cells_[position];
}

absl::StatusOr<int64_t> CsvRow::Integer(size_t column, int64_t min, int64_t max) const {
  if (!Has(column)) return Invalid("the ", names_[column], " is missing");
  int64_t value = 0;
  if (!ParseWholeNumber(Text(column), value)) {
    return Invalid(names_[column], " ", Quote(Text(column)),
                   " is not a whole number; write digits only");
  }
  if (value < min || value > max) {
    return Invalid(names_[column], " ", value, " is outside ", min, " to ", max);
  }
  return value;
}

absl::Status ReadCsv(const ListFile& file, const CsvColumns& columns,
                     const std::function<absl::Status(const CsvRow&)>& visit) {
  ASSIGN_OR_RETURN(const std::string text, DecodeText(file.bytes, file.name));
  CsvCursor rows{text};
  ASSIGN_OR_RETURN(CsvHeader header, TakeHeader(rows, file.name, columns));
  ListReader reader(file, columns, std::move(header));
  reader.LookAtTitles({text});
  RETURN_IF_ERROR(reader.ChooseOwner(rows));
  return reader.Read(rows, visit);
}

std::string CsvText(absl::string_view text) {
  const bool formula = !text.empty() && absl::StrContains("=+-@\t\r", text[0]);
  if (!formula && text.find_first_of(",;\"\n#") == absl::string_view::npos)
    return std::string(text);
  return absl::StrCat("\"", formula ? "'" : "", absl::StrReplaceAll(text, {{"\"", "\"\""}}), "\"");
}

}  // namespace nanoate
