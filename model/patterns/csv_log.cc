// A log with a row for each failure: `scan,bit` or `cycle,pin`, in any order.
//
// Other columns may say whose failure it is. Such a file is read once to find each die's first and
// last row, and again to collect the failures. A die is in memory only between those two rows. If
// the rows of too many dies are mixed, those that find no room wait for another reading.
#include <algorithm>
#include <map>

#include "absl/container/flat_hash_map.h"
#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/strip.h"
#include "model/base/csv.h"
#include "model/base/limits.h"
#include "model/base/text.h"
#include "model/patterns/die_failures.h"
#include "model/patterns/log_readers.h"
#include "model/patterns/log_text.h"

namespace nanoate {
namespace {

// The most that the failures of all dies in memory may take, unless one die alone needs more.
constexpr size_t kBytesOfMixedDies = size_t{128} << 20;

// The rows of a log, one at a time. It copies no cell unless the row has quotes.
class LogRows {
 public:
  // Those from kChip on tell dies apart. A tester's site and a lot do only that, and name no die.
  enum Column { kScanOrCycle, kBitOrPin, kChip, kWafer, kPart, kX, kY, kSite, kLot, kColumns };

  explicit LogRows(const LogRequest& log) : log_(log) {}

  absl::Status FindHeader() {
    ASSIGN_OR_RETURN(const std::string start, ReadStartOfLog(log_.path, log_.name));
    ASSIGN_OR_RETURN(const std::string text, DecodeStartOfLog(start, log_.name));
    // A log that counts in both ways is read in that of its patterns' format.
    const bool stil = log_.index.header().format() == v1::PATTERN_FORMAT_STIL;
    absl::Status error;
    for (const bool by_cycle : {stil, !stil}) {
      by_cycle_ = by_cycle;
      columns_ = ColumnsOfLog(by_cycle);
      CsvCursor cursor{text};
      absl::StatusOr<CsvHeader> header = TakeHeader(cursor, log_.name, columns_);
      if (header.ok()) {
        header_ = *std::move(header);
        return absl::OkStatus();
      }
      if (!absl::StrContains(header.status().message(), "no header row"))
        error.Update(header.status());
    }
    RETURN_IF_ERROR(error);
    return InvalidAt(
        log_.name, 1, "no header row with the columns scan,bit or cycle,pin, and no ",
        "output of OpenOCD; the log is empty, or cut short at its start, or of another ",
        "form. See docs/pattern-formats.md");
  }

  bool tells_dies_apart() const {
    return std::any_of(header_.positions.begin() + kChip, header_.positions.end(),
                       [](int position) { return position >= 0; });
  }

  // Calls `visit` with the line of each row. The methods below are about that row.
  template <typename Visit>
  absl::Status ForEach(const Visit& visit) {
    const auto take = [&](CsvCursor lines) -> absl::Status {
      while (!lines.rest.empty()) {
        const CsvCursor line = TakeLine(lines);
        const absl::Status split = Split(line.rest);
        if (!IsRow(line)) continue;
        if (!split.ok()) return InvalidAt(log_.name, line.line, split.message());
        RETURN_IF_ERROR(visit(line.line));
      }
      return absl::OkStatus();
    };
    return ReadLogText(log_.path, log_.name, take);
  }

  const std::string& NameOf(size_t column) const { return columns_.names[column]; }

  absl::string_view Cell(size_t column) const {
    const int position = header_.positions[column];
    return position < 0 || static_cast<size_t>(position) >= cells_.size() ? absl::string_view()
                                                                          : cells_[position];
  }

  absl::StatusOr<int64_t> Integer(size_t column, int64_t min, int64_t max) const {
    int64_t value = 0;
    if (absl::SimpleAtoi(Cell(column), &value) && value >= min && value <= max) return value;
    const std::vector<std::string> copies(cells_.begin(), cells_.end());
    return CsvRow(columns_.names, header_.positions, copies).Integer(column, min, max);
  }

  absl::Status AddTo(DieFailures& failures) const {
    // Two rows that have run together would otherwise pass for the first of them.
    if (cells_.size() > header_.headings.size()) {
      return Invalid("the row has ", cells_.size(), " cells, but the header has ",
                     header_.headings.size());
    }
    if (Cell(kScanOrCycle).empty() || Cell(kBitOrPin).empty()) {
      return Invalid("the row lacks its ",
                     NameOf(Cell(kBitOrPin).empty() ? kBitOrPin : kScanOrCycle),
                     "; if the log was cut short here, test again and log every failure");
    }
    ASSIGN_OR_RETURN(const int64_t first, Integer(kScanOrCycle, 0, INT64_MAX));
    if (!by_cycle_) {
      ASSIGN_OR_RETURN(const int64_t bit, Integer(kBitOrPin, 0, INT64_MAX));
      return failures.AddBit(first, bit);
    }
    const std::optional<int> pin = ParseOutputPin(Cell(kBitOrPin));
    if (!pin) return Invalid("pin ", Quote(Cell(kBitOrPin)), " is neither tdo nor scan_out[N]");
    return failures.AddCycle(first, pin);
  }

 private:
  static CsvColumns ColumnsOfLog(bool by_cycle) {
    CsvColumns columns;
    columns.names = {by_cycle ? "cycle" : "scan",
                     by_cycle ? "pin" : "bit",
                     "chip",
                     "wafer",
                     "partid",
                     "x",
                     "y",
                     "site",
                     "lot"};
    columns.required = 2;
    columns.other_names["chip"] = {"chipid", "chipname", "serial", "serialnumber", "ecid", "dieid"};
    columns.other_names["wafer"] = {"waferid", "wafername", "waferno", "wafernumber"};
    columns.other_names["x"] = {"xcoord", "diex", "xdie"};
    columns.other_names["y"] = {"ycoord", "diey", "ydie"};
    columns.other_names["site"] = {"sitenum"};
    columns.other_names["lot"] = {"lotid"};
    return columns;
  }

  absl::Status Split(absl::string_view line) {
    absl::ConsumePrefix(&line, "\xEF\xBB\xBF");  // Of files that were joined end to end.
    cells_.clear();
    const char separator = header_.separator;
    bool plain = separator != ' ';
    size_t start = 0;
    for (size_t i = 0; plain && i <= line.size(); ++i) {
      if (i < line.size() && line[i] != separator) {
        plain = line[i] != '"';
        continue;
      }
      cells_.push_back(absl::StripAsciiWhitespace(line.substr(start, i - start)));
      start = i + 1;
      plain = cells_.size() <= header_.headings.size();  // TakeRecord has a limit on cells.
    }
    absl::Status status;
    if (!plain) {
      CsvCursor cursor{line};
      status = TakeRecord(cursor, separator, unquoted_);
      cells_.assign(unquoted_.begin(), unquoted_.end());
    }
    while (!cells_.empty() && cells_.back().empty()) cells_.pop_back();
    return status;
  }

  bool Reads(Column column) const {
    return by_cycle_ && column == kBitOrPin ? ParseOutputPin(Cell(column)).has_value()
                                            : Integer(column, 0, INT64_MAX).ok();
  }

  // A row that is passed over would count as a pass. So whatever looks like a failure is a row,
  // even above the header, where sorting puts it, or behind a "#", which then makes it an error.
  bool IsRow(const CsvCursor& line) const {
    if (cells_.empty() || line.line == header_.line) return false;
    if (line.line < header_.line) return Reads(kScanOrCycle) && Reads(kBitOrPin);
    if (absl::StartsWith(line.rest, "#")) return Reads(kScanOrCycle) || Reads(kBitOrPin);
    // Files that were joined end to end repeat their header.
    const absl::string_view first = Cell(kScanOrCycle);
    return first.empty() || absl::ascii_isdigit(first[0]) ||
           FoldHeading(first) != NameOf(kScanOrCycle);
  }

  const LogRequest& log_;
  bool by_cycle_ = false;
  CsvColumns columns_;
  CsvHeader header_;
  std::vector<absl::string_view> cells_;
  std::vector<std::string> unquoted_;  // What cells_ points into, if not into the line.
};

void AddLogRow(const LogRequest& log, const LogRows& rows, size_t line, DieFailures& failures) {
  if (failures.refused()) return;
  const absl::Status status = rows.AddTo(failures);
  if (!status.ok()) failures.Refuse(InvalidAt(log.name, line, status.message()));
}

class ManyDiesReader {
 public:
  ManyDiesReader(const LogRequest& log, LogRows& rows) : log_(log), rows_(rows) {}

  // Visits nothing if the log has no rows.
  absl::Status Read() {
    const auto note_row = [&](size_t line) -> absl::Status {
      RETURN_IF_ERROR(FindDie(line));
      dies_[current_].last_line = line;
      return absl::OkStatus();
    };
    RETURN_IF_ERROR(rows_.ForEach(note_row));
    const auto collect_row = [&](size_t line) { return Collect(line); };
    while (visited_ < dies_.size()) {
      const size_t before = visited_;
      RETURN_IF_ERROR(rows_.ForEach(collect_row));
      if (visited_ == before) return Invalid(log_.name, ": the file has changed while it was read");
    }
    return absl::OkStatus();
  }

  size_t visited() const { return visited_; }

 private:
  struct Die {
    DieLog names;
    size_t first_line = 0;
    size_t last_line = 0;
    bool visited = false;
  };

  absl::Status Collect(size_t line) {
    RETURN_IF_ERROR(FindDie(line));
    Die& die = dies_[current_];
    const bool has_room =
        open_.empty() || (open_.size() + 1) * log_.index.compared_bytes() <= kBytesOfMixedDies;
    if (line == die.first_line && !die.visited && has_room) open_.try_emplace(current_, log_.index);
    const auto open = open_.find(current_);
    if (open == open_.end()) return absl::OkStatus();
    AddLogRow(log_, rows_, line, open->second);
    if (line != die.last_line) return absl::OkStatus();

    DieLog finished = die.names;
    open->second.Finish(absl::StrCat(log_.name, ":", die.first_line), DieFailures::kFailuresOnly,
                        finished);
    open_.erase(open);
    die.visited = true;
    ++visited_;
    return log_.visit(finished);
  }

  // Sets current_ to the row's die, which is added if it is new.
  absl::Status FindDie(size_t line) {
    bool same = !dies_.empty();
    for (size_t column = LogRows::kChip; same && column < LogRows::kColumns; ++column)
      same = rows_.Cell(column) == recent_cells_[column];
    if (same) return absl::OkStatus();
    const absl::Status status = FindOtherDie(line);
    return status.ok() ? status : InvalidAt(log_.name, line, status.message());
  }

  absl::Status FindOtherDie(size_t line) {
    for (size_t column = LogRows::kChip; column < LogRows::kColumns; ++column) {
      // Such a row may belong to any die, which would then seem to have passed there.
      if (!dies_.empty() && rows_.Cell(column).empty() != recent_cells_[column].empty()) {
        return Invalid("the ", rows_.NameOf(column),
                       " is given in some rows and not in others, so ",
                       "it is not clear whose failures they are, or the log is cut short here; ",
                       "give it in every row");
      }
      recent_cells_[column] = std::string(rows_.Cell(column));
    }
    std::optional<std::pair<int, int>> place;
    std::string key;
    if (!rows_.Cell(LogRows::kX).empty() || !rows_.Cell(LogRows::kY).empty()) {
      constexpr int kFar = limits::kDieCoordinate;
      ASSIGN_OR_RETURN(const int x, rows_.Integer(LogRows::kX, -kFar, kFar));
      ASSIGN_OR_RETURN(const int y, rows_.Integer(LogRows::kY, -kFar, kFar));
      place.emplace(x, y);
      key = absl::StrCat(x, " ", y);
    }
    constexpr LogRows::Column kNames[] = {LogRows::kChip, LogRows::kWafer, LogRows::kPart,
                                          LogRows::kSite, LogRows::kLot};
    for (const LogRows::Column column : kNames) absl::StrAppend(&key, "\n", rows_.Cell(column));
    const auto [entry, is_new] = numbers_.try_emplace(key, dies_.size());
    current_ = entry->second;
    if (!is_new) return absl::OkStatus();

    if (dies_.size() == static_cast<size_t>(limits::kDiesOfCall))
      return Invalid("more than ", Grouped(limits::kDiesOfCall), " dies; split the log");
    for (const LogRows::Column column : kNames) {
      if (!rows_.Cell(column).empty())
        RETURN_IF_ERROR(CheckName(rows_.NameOf(column), rows_.Cell(column)));
    }
    Die die;
    die.names.chip = recent_cells_[LogRows::kChip];
    die.names.wafer = recent_cells_[LogRows::kWafer];
    die.names.part_id = recent_cells_[LogRows::kPart];
    die.names.place = place;
    die.first_line = line;
    dies_.push_back(std::move(die));
    return absl::OkStatus();
  }

  const LogRequest& log_;
  LogRows& rows_;
  std::vector<Die> dies_;
  absl::flat_hash_map<std::string, size_t> numbers_;  // Positions in dies_.
  std::map<size_t, DieFailures> open_;
  size_t visited_ = 0;
  // The die of the latest row, and the cells that named it.
  size_t current_ = 0;
  std::string recent_cells_[LogRows::kColumns];
};

}  // namespace

absl::Status ReadCsvLog(const LogRequest& log) {
  LogRows rows(log);
  RETURN_IF_ERROR(rows.FindHeader());
  DieFailures failures(log.index);
  if (rows.tells_dies_apart()) {
    ManyDiesReader reader(log, rows);
    RETURN_IF_ERROR(reader.Read());
    if (reader.visited() > 0) return absl::OkStatus();
  } else {
    const auto add_row = [&](size_t line) {
      AddLogRow(log, rows, line, failures);
      return absl::OkStatus();
    };
    RETURN_IF_ERROR(rows.ForEach(add_row));
  }
  DieLog die;
  failures.Finish(log.name, DieFailures::kFailuresOnly, die);
  return log.visit(die);
}

}  // namespace nanoate
