#include "model/tables/number_table.h"

#include <cmath>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "model/base/abandon.h"
#include "model/base/file.h"
#include "model/base/parallel.h"
#include "model/base/text.h"
#include "model/tables/line_splitter.h"
#include "model/tables/npy.h"

namespace nanoate {
namespace {

constexpr size_t kSampleLines = 300;
constexpr size_t kSampleBytes = size_t{1} << 20;
// In the order of preference: a file with semicolons or tabs may have commas in its numbers.
constexpr char kSeparators[] = {'\t', ';', '|', ',', ' '};
constexpr char kOneColumn = '\n';

bool IsCommentLine(absl::string_view line) {
  line = absl::StripPrefix(absl::StripLeadingAsciiWhitespace(line), "\"");
  return absl::StartsWith(line, "#") && !IsSpreadsheetError(line);
}

absl::string_view Uncommented(absl::string_view line) {
  while (!line.empty() && (line[0] == '#' || line[0] == ' ')) line.remove_prefix(1);
  return line;
}

TableRow RowOf(absl::string_view line, char separator, DecimalMark mark = DecimalMark::kPoint) {
  TableRow row{.mark = mark};
  SplitLine(line, separator, row);
  return row;
}

size_t FilledWidth(const TableRow& row) {
  size_t width = row.cells.size();
  while (width > 0 && row.cells[width - 1].empty()) --width;
  return width;
}

bool IsNumeric(absl::string_view cell) {
  return ParseQuantity(cell, DecimalMark::kPoint).ok() ||
         ParseQuantity(cell, DecimalMark::kComma).ok();
}

// Whether a line is of numbers rather than of words. Lenient, because a row with one bad cell must
// be refused, and not be passed over as a title.
bool LooksLikeData(const TableRow& row, char separator) {
  size_t filled = 0;
  size_t numeric = 0;
  for (size_t i = 0; i < row.size(); ++i) {
    if (row.cells[i].empty()) continue;
    ++filled;
    numeric += !std::isnan(row.numbers[i]) || IsNumeric(row.cells[i]);
  }
  if (numeric == 0 || (separator != kOneColumn && row.size() < 2)) return false;
  return 2 * numeric > filled || numeric > 3 ||
         (!row.cells[0].empty() && IsNumeric(row.cells[0]) && separator != ' ');
}

char ChooseSeparator(const std::vector<absl::string_view>& lines, DecimalMark mark) {
  char best = kOneColumn;
  size_t most = 0;
  const auto consider = [&](char separator) {
    const size_t count = std::ranges::count_if(lines, [&](absl::string_view line) {
      return !IsCommentLine(line) && LooksLikeData(RowOf(line, separator), separator);
    });
    if (count > most) std::tie(best, most) = std::pair(separator, count);
  };
  for (const char separator : kSeparators) {
    if (separator != ',' || mark != DecimalMark::kComma) consider(separator);
  }
  // "1,5" is two values unless the user says otherwise, however many lines have just one.
  const bool ambiguous = best == ',' && std::ranges::any_of(lines, [](absl::string_view line) {
                           return absl::StrContains(line, ',') && IsNumeric(line);
                         });
  if (!ambiguous) consider(kOneColumn);
  return best;
}

// The names in a line that may be a header. NumPy puts a "#" in front, and takes any separator.
std::vector<std::string> NamesIn(absl::string_view line, char separator) {
  std::vector<std::string> names;
  for (const absl::string_view cell : RowOf(Uncommented(line), separator).cells) {
    const bool unit_of_last =
        separator == ' ' && !names.empty() && !cell.empty() && absl::StrContains("([", cell[0]);
    absl::StrAppend(unit_of_last ? &names.back() : &names.emplace_back(), cell);
  }
  return names;
}

class TextTable {
 public:
  TextTable(absl::string_view file, DecimalMark mark, TableVisitor& visitor)
      : file_(file), visitor_(visitor), mark_(mark) {}

  // Takes the whole lines of `pending` off its front; at the end of the file, all of it.
  absl::Status Consume(std::string& pending, bool at_end) {
    size_t whole = pending.size();
    if (!at_end) {
      if (!begun_ && pending.size() < kSampleBytes) return absl::OkStatus();
      // A "\r" at the very end may yet get its "\n".
      const size_t last_text = pending.find_last_not_of('\r');
      whole = last_text == pending.npos ? 0 : pending.find_last_of("\n\r", last_text) + 1;
      if (pending.size() - whole > limits::kTableLineBytes) {
        return InvalidAt(file_, line_ + 1, "a line is longer than ", limits::kTableLineBytes >> 20,
                         " MiB");
      }
      if (!begun_ && whole < kSampleBytes / 2) return absl::OkStatus();
    }
    const absl::StatusOr<std::string> text =
        DecodeText(absl::string_view(pending).substr(0, whole), file_);
    if (!text.ok() && begun_) return Invalid(file_, ": there is binary data after line ", line_);
    RETURN_IF_ERROR(text.status());
    pending.erase(0, whole);
    absl::string_view rest = *text;
    if (!std::exchange(begun_, true)) RETURN_IF_ERROR(Begin(rest));
    while (!rest.empty()) {
      StopIfAbandoned();
      RETURN_IF_ERROR(TakeBatch(rest));
    }
    return absl::OkStatus();
  }

  const SkippedRows& skipped() const { return skipped_; }

 private:
  // Works out the form of the table, and takes the lines above its numbers off `text`.
  absl::Status Begin(absl::string_view& text) {
    std::vector<absl::string_view> lines;
    for (const absl::string_view line :
         absl::StrSplit(text.substr(0, text.find('\n', kSampleBytes)), '\n')) {
      if (lines.size() < kSampleLines) lines.push_back(line);
    }
    separator_ = ChooseSeparator(lines, mark_);
    const auto is_data = [&](absl::string_view line) {
      return !IsCommentLine(line) && LooksLikeData(RowOf(line, separator_), separator_);
    };
    TableStart start;
    size_t first = std::ranges::find_if(lines, is_data) - lines.begin();
    // A title may look like data, such as a date; a header soon after it shows that.
    for (size_t i = 0; i < lines.size() && (i < first || start.header.empty()); ++i) {
      if (is_data(lines[i]) || (i > first && (i > first + 3 || IsCommentLine(lines[i])))) continue;
      for (const char separator : {separator_, ',', '\t', ';', ' '}) {
        std::vector<std::string> names = NamesIn(lines[i], separator);
        if (!visitor_.IsHeader(names)) continue;
        start.header = std::move(names);
        header_line_ = std::string(lines[i]);
        first = std::find_if(lines.begin() + i, lines.end(), is_data) - lines.begin();
        break;
      }
    }
    if (first == lines.size()) return InvalidAt(file_, 1, "the file has no rows of numbers");
    for (size_t i = first; i-- > 0 && FilledWidth(RowOf(lines[i], separator_)) == 0;) {
      skipped_.empty += separator_ != ' ' && absl::StrContains(lines[i], separator_);
    }
    line_ = first;
    text.remove_prefix(lines[first].data() - text.data());

    lines.erase(lines.begin(), lines.begin() + first);
    std::erase_if(lines, std::not_fn(is_data));
    ChooseMark(lines);
    for (const absl::string_view line : lines) {
      start.width = std::max(start.width,
                             FilledWidth(start.rows.emplace_back(RowOf(line, separator_, mark_))));
    }
    return At(absl::StrCat(file_, ":", first + 1), visitor_.Begin(start));
  }

  void ChooseMark(const std::vector<absl::string_view>& lines) {
    bool has_commas = false;
    for (const absl::string_view line : lines) {
      for (const absl::string_view cell : RowOf(line, separator_).cells) {
        if (mark_ != DecimalMark::kUnseen) return;
        if (!IsNumeric(cell)) continue;
        mark_ = MarkOf(cell);
        has_commas |= absl::StrContains(cell, ',');
      }
    }
    // Semicolons are the separator where the comma is the decimal mark.
    if (mark_ == DecimalMark::kUnseen && !has_commas && separator_ != ';')
      mark_ = DecimalMark::kPoint;
  }

  // Takes some lines off the text. They are split on all cores, and visited in their order.
  absl::Status TakeBatch(absl::string_view& text) {
    constexpr size_t kLinesOfBatch = 4096;
    std::vector<absl::string_view> lines;
    const size_t bytes_before = text.size();
    bool unterminated = false;
    while (!text.empty() && lines.size() < kLinesOfBatch &&
           bytes_before - text.size() < kSampleBytes) {
      const size_t end = std::min(text.find('\n'), text.size());
      unterminated = end == text.size();
      lines.push_back(text.substr(0, end));
      text.remove_prefix(end + !unterminated);
    }
    if (batch_.size() < lines.size()) batch_.resize(lines.size(), TableRow{.mark = mark_});
    ParallelFor(lines.size(), 1 + lines.size() / 8,
                [&](size_t i) { SplitLine(lines[i], separator_, batch_[i]); });
    for (size_t i = 0; i < lines.size(); ++i) {
      batch_[i].unterminated = unterminated && i + 1 == lines.size();
      ++line_;
      const absl::Status status = TakeLine(lines[i], batch_[i]);
      if (!status.ok()) return InvalidAt(file_, line_, status.message());
      // Else rows of changing lengths would each keep the memory of the longest.
      if (batch_[i].numbers.capacity() > 64 + 4 * batch_[i].size())
        batch_[i] = TableRow{.mark = mark_};
    }
    return absl::OkStatus();
  }

  absl::Status TakeLine(absl::string_view line, const TableRow& row) {
    if (line.empty() || !absl::ascii_isdigit(line[0])) {
      if (!line.empty() && line == header_line_)
        return absl::OkStatus();  // Of files joined end to end.
      if (IsCommentLine(line)) {
        skipped_.commented_out += LooksLikeData(RowOf(Uncommented(line), separator_), separator_);
        return absl::OkStatus();
      }
    }
    if (FilledWidth(row) == 0) {
      ++empty_since_row_;
      return absl::OkStatus();
    }
    skipped_.empty += std::exchange(empty_since_row_, 0);
    return visitor_.Take(row);
  }

  const std::string file_;
  TableVisitor& visitor_;
  bool begun_ = false;
  char separator_ = kOneColumn;
  std::string header_line_;
  size_t line_ = 0;  // The last that was taken.
  size_t empty_since_row_ = 0;
  DecimalMark mark_;
  std::vector<TableRow> batch_;
  SkippedRows skipped_;
};

// The rows of the table run along the last axis; a flat array is one column.
absl::Status ReadNpyTable(absl::string_view bytes, TableVisitor& visitor) {
  ASSIGN_OR_RETURN(const NpyArray array, NpyArray::Parse(bytes));
  TableStart start{.width = array.shape().size() == 1 ? 1 : array.shape().back()};
  const size_t rows = array.size() / start.width;
  TableRow row{.numbers = std::vector<double>(start.width)};
  for (size_t i = 0; i < std::min(rows, 1 + kSampleLines / start.width); ++i) {
    array.Read(i * start.width, absl::MakeSpan(start.rows.emplace_back(row).numbers));
  }
  RETURN_IF_ERROR(visitor.Begin(start));
  for (size_t i = 0; i < rows; ++i) {
    array.Read(i * start.width, absl::MakeSpan(row.numbers));
    if (const absl::Status status = visitor.Take(row); !status.ok())
      return At(absl::StrCat("row ", i), status);
  }
  return absl::OkStatus();
}

}  // namespace

ByteSource FromFile(const std::string& path) {
  return [path](const auto& take) { return ReadPieces(path, take); };
}

ByteSource FromBytes(absl::string_view bytes) {
  return [bytes](const auto& take) {
    for (size_t at = 0; at < bytes.size(); at += kSampleBytes)
      RETURN_IF_ERROR(take(bytes.substr(at, kSampleBytes)));
    return absl::OkStatus();
  };
}

absl::StatusOr<Quantity> TableRow::Parse(size_t column) const {
  if (column < size() && (cells.empty() || !std::isnan(numbers[column])))
    return Quantity{numbers[column]};
  return ParseQuantity(Text(column), mark);
}

absl::StatusOr<SkippedRows> ReadNumberTable(const ByteSource& source, absl::string_view file,
                                            DecimalMark mark, TableVisitor& visitor) {
  TextTable table(file, mark, visitor);
  std::string pending;
  std::optional<bool> streams;  // Else it is .npy or wide text, and is read whole.
  RETURN_IF_ERROR(source([&](absl::string_view piece) {
    if (!streams && absl::StartsWith(piece, "\x1F\x8B"))
      return Invalid(file, ": the file is compressed; gunzip it first");
    if (!streams) streams = !NpyArray::Recognises(piece) && !IsWideText(piece);
    pending.append(piece.data(), piece.size());
    if (*streams) return table.Consume(pending, false);
    if (pending.size() <= limits::kFileBytes) return absl::OkStatus();
    return Invalid(file, ": the file is larger than the limit of ",
                   Counted(limits::kFileBytes, "byte"));
  }));
  if (NpyArray::Recognises(pending)) {
    RETURN_IF_ERROR(At(file, ReadNpyTable(pending, visitor)));
  } else {
    RETURN_IF_ERROR(table.Consume(pending, true));
  }
  return table.skipped();
}

absl::StatusOr<DecimalMark> ParseDecimalMark(absl::string_view word) {
  if (word.empty()) return DecimalMark::kUnseen;
  if (word == "." || absl::EqualsIgnoreCase(word, "point")) return DecimalMark::kPoint;
  if (word == "," || absl::EqualsIgnoreCase(word, "comma")) return DecimalMark::kComma;
  return Invalid("--decimal is point or comma, not ", Quote(word));
}

}  // namespace nanoate
