// The output of OpenOCD's `svf FILE ignore_error`. For each scan that fails it prints a report:
//
//   Error: tdo check error at line 16
//   Error:     READ = 0xa7e0001
//   Error:     WANT = 0xa7e0011
//   Error:     MASK = 0xffffffff
//
// The line is the last one of the statement. WANT and MASK show that the log is of these patterns.
// A closing line counts the reports, which shows any that were lost, but OpenOCD prints that line
// only where `svf` is the last command of its -c.
#include <algorithm>
#include <array>

#include "absl/strings/ascii.h"
#include "absl/strings/escaping.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/strip.h"
#include "model/base/text.h"
#include "model/patterns/die_failures.h"
#include "model/patterns/log_readers.h"
#include "model/patterns/log_text.h"

namespace nanoate {
namespace {

constexpr char kSaveAllOutput[] = "; run OpenOCD again, and save all that it prints";
constexpr char kPlayUnchanged[] =
    "; give the SVF file that OpenOCD played, and play it without adding or removing lines";

// The letters and digits that follow `mark`, if the line has that.
std::optional<absl::string_view> WordBehind(absl::string_view line, absl::string_view mark) {
  const size_t at = line.find(mark);
  if (at == absl::string_view::npos) return std::nullopt;
  line.remove_prefix(at + mark.size());
  return line.substr(0, std::ranges::find_if_not(line, absl::ascii_isalnum) - line.begin());
}

// OpenOCD prints two digits for each byte, the highest first, but may leave out one leading 0.
std::optional<std::string> BitsOfOpenOcdValue(absl::string_view digits, size_t bits) {
  if (CeilDiv(digits.size(), 2) != WordBytes(bits) ||
      !std::ranges::all_of(digits, absl::ascii_isxdigit))
    return std::nullopt;
  std::string bytes = absl::HexStringToBytes(absl::StrCat(digits.size() % 2 ? "0" : "", digits));
  std::ranges::reverse(bytes);
  return bytes;
}

class OpenOcdLogReader {
 public:
  OpenOcdLogReader(const PatternIndex& index, DieFailures& failures)
      : index_(index), failures_(failures) {}

  absl::Status Take(absl::string_view line) {
    // With -d, OpenOCD also prints the MASK of every statement that it parses.
    if (absl::StartsWith(line, "Debug:")) return absl::OkStatus();
    // Only a line's start is searched for the marks, since its value may have megabytes.
    constexpr size_t kMarkWithin = 200;
    const absl::string_view start = line.substr(0, kMarkWithin);
    for (const Value value : {kRead, kWant, kMask}) {
      if (absl::StrContains(start, kMarks[value]))
        return TakeValue(value, WordBehind(line, kMarks[value]).value_or(""));
    }
    if (const auto number = WordBehind(start, "tdo check error at line ")) return Open(*number);
    if (const auto count = WordBehind(start, " commands with ")) return TakeCount(*count);
    if (absl::StrContains(start, "svf file programmed failed") ||
        absl::StrContains(start, "fail to run command at line")) {
      return Invalid("OpenOCD stopped before the end of the file, so the log is cut short; ",
                     "play the file with `svf FILE ignore_error`");
    }
    return absl::OkStatus();
  }

  absl::Status CheckNoOpenReport() const {
    if (next_value_ == kNoValue) return absl::OkStatus();
    return Invalid("the report of the SVF's line ", scan_->last_line, " is cut short",
                   kSaveAllOutput);
  }

 private:
  // The lines of a report, in their order.
  enum Value { kRead, kWant, kMask, kNoValue };
  static constexpr std::array<const char*, 3> kMarks = {"READ = 0x", "WANT = 0x", "MASK = 0x"};

  absl::Status Open(absl::string_view number) {
    RETURN_IF_ERROR(CheckNoOpenReport());
    uint64_t line = 0;
    if (!absl::SimpleAtoi(number, &line)) return Invalid("the line is cut short", kSaveAllOutput);
    const std::vector<IndexedScan>& scans = index_.scans();
    const auto found = std::ranges::lower_bound(scans, line, {}, &IndexedScan::last_line);
    if (found == scans.end() || found->last_line != line || found->compared.empty()) {
      return Invalid("the log does not fit these patterns: no compare of theirs ends on line ",
                     line, kPlayUnchanged);
    }
    if (scan_ != nullptr && line <= scan_->last_line) {
      return Invalid("the SVF's line ", line, " is reported after its line ", scan_->last_line,
                     ", so the log has more than one run; keep one run of one chip in a log");
    }
    scan_ = &*found;
    next_value_ = kRead;
    ++reports_;
    return absl::OkStatus();
  }

  absl::Status TakeValue(Value value, absl::string_view digits) {
    if (value != next_value_)
      return Invalid("the log is cut short: a line before this one is missing", kSaveAllOutput);
    next_value_ = static_cast<Value>(value + 1);
    const std::optional<std::string> bits = BitsOfOpenOcdValue(digits, scan_->bits);
    if (!bits) {
      return Invalid(
          "the value does not have the ", Counted(scan_->bits, "bit"),
          " of its scan, so the line is cut short, or the log does not fit these patterns",
          kPlayUnchanged);
    }
    if (value == kRead) {
      read_ = *bits;
    } else if (absl::string_view(*bits) != (value == kWant ? scan_->expected : scan_->compared)) {
      return Invalid("the log does not fit these patterns: they have another ",
                     value == kWant ? "TDO" : "MASK", " on line ", scan_->last_line,
                     kPlayUnchanged);
    }
    if (value == kMask) failures_.AddCaptured(*scan_, read_);
    return absl::OkStatus();
  }

  absl::Status TakeCount(absl::string_view number) const {
    uint64_t count = 0;
    if (!absl::SimpleAtoi(number, &count) || count == reports_) return absl::OkStatus();
    return Invalid("OpenOCD counted ", Counted(count, "failed scan"), ", but the log reports ",
                   Grouped(reports_), ", so it was cut short or has several runs", kSaveAllOutput);
  }

  const PatternIndex& index_;
  DieFailures& failures_;
  const IndexedScan* scan_ = nullptr;  // That of the latest report.
  Value next_value_ = kNoValue;
  std::string read_;
  uint64_t reports_ = 0;
};

}  // namespace

absl::Status ReadOpenOcdLog(const LogRequest& log) {
  if (log.index.header().format() == v1::PATTERN_FORMAT_STIL) {
    return Invalid(log.name, ": this is a log of OpenOCD, which plays SVF, but the patterns are ",
                   "STIL; give the SVF file that it played");
  }
  DieFailures failures(log.index);
  OpenOcdLogReader reader(log.index, failures);
  const auto take = [&](CsvCursor lines) {
    while (!lines.rest.empty() && !failures.refused()) {
      const CsvCursor line = TakeLine(lines);
      const absl::Status status = reader.Take(line.rest);
      if (!status.ok()) failures.Refuse(InvalidAt(log.name, line.line, status.message()));
    }
    return absl::OkStatus();
  };
  RETURN_IF_ERROR(ReadLogText(log.path, log.name, take));
  failures.Refuse(At(log.name, reader.CheckNoOpenReport()));
  DieLog die;
  failures.Finish(log.name, DieFailures::kFailuresOnly, die);
  return log.visit(die);
}

}  // namespace nanoate
