// Each line is "# nanoate-map KEY: VALUE". It has no separator, no quote and nothing outside ASCII,
// so a spreadsheet keeps it as one cell of text in any locale, and older releases pass over it.
//
// The last line is a fingerprint of the others. Without it, a warning whose line had been lost
// would leave a map that looks clean. It ignores their order, since users sort their lists.
#include "model/defects/provenance_comments.h"

#include <algorithm>
#include <array>
#include <charconv>
#include <set>
#include <utility>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/escaping.h"
#include "absl/strings/match.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "model/base/text.h"
#include "model/defects/provenance.h"
#include "model/origin.h"

namespace nanoate {
namespace {

constexpr absl::string_view kCommentMark = "# nanoate-map";
// What may end a cell, and so is escaped in a value.
constexpr absl::string_view kEndsCell = ",;\t|\"";
// What a spreadsheet may put around the only cell of a row.
constexpr absl::string_view kAroundCell = ",;\t|\" ";
constexpr size_t kMostCommentLines = 1000;
constexpr size_t kMostCommentBytes = 4 * kProvenanceWarningBytes;
constexpr absl::string_view kCommentsWayOut =
    "; export the map again, or delete all '# nanoate-map' lines to import the rows alone";

struct CommentLine {
  std::string key;
  std::string value;  // With its escapes.
  size_t number = 0;  // Within the file that it was read from.
};

std::string EscapeCommentValue(absl::string_view value) {
  std::string escaped;
  for (size_t i = 0; i < value.size(); ++i) {
    const char c = value[i];
    const bool outer_blank = c == ' ' && (i == 0 || i + 1 == value.size());
    if (absl::ascii_isprint(c) && c != '%' && !absl::StrContains(kEndsCell, c) && !outer_blank) {
      escaped += c;
    } else {
      absl::StrAppendFormat(&escaped, "%%%02X", static_cast<unsigned char>(c));
    }
  }
  return escaped;
}

absl::StatusOr<std::string> UnescapeCommentValue(absl::string_view escaped) {
  std::string value;
  for (size_t i = 0; i < escaped.size(); ++i) {
    if (escaped[i] != '%') {
      value += escaped[i];
      continue;
    }
    const absl::string_view digits = escaped.substr(i + 1, 2);
    if (digits.size() < 2 || !absl::ascii_isxdigit(digits[0]) || !absl::ascii_isxdigit(digits[1]))
      return Invalid("a % is not followed by two hex digits");
    value += absl::HexStringToBytes(digits);
    i += 2;
  }
  return value;
}

std::string FingerprintOfComments(const std::vector<CommentLine>& lines) {
  std::vector<std::string> texts;
  for (const CommentLine& line : lines) {
    if (line.key != "check") texts.push_back(absl::StrCat(line.key, ": ", line.value));
  }
  std::ranges::sort(texts);
  return Fingerprint(absl::StrJoin(texts, "\n")).substr(0, 16);
}

// The shortest text that reads back as the same number.
std::string ExactDecimal(double number) {
  std::array<char, 32> digits{};
  char* const end = std::to_chars(digits.data(), digits.data() + digits.size(), number).ptr;
  return {digits.data(), end};
}

// Cuts a line of the file, which has the mark at `mark`, into its key and its value.
absl::StatusOr<CommentLine> SplitCommentLine(absl::string_view line, size_t mark) {
  const size_t end = std::min(line.find_first_of(kEndsCell, mark), line.size());
  if (line.find_first_not_of(kAroundCell) != mark ||
      line.find_first_not_of(kAroundCell, end) != absl::string_view::npos) {
    return Invalid("it shares its row with other cells");
  }
  const absl::string_view cell = line.substr(mark, end - mark).substr(kCommentMark.size());
  if (cell.size() > kMostCommentBytes) return Invalid("it is too long");
  const size_t colon = cell.find(':');
  if (colon == absl::string_view::npos) return Invalid("it has no colon");
  return CommentLine{std::string(absl::StripAsciiWhitespace(cell.substr(0, colon))),
                     std::string(absl::StripAsciiWhitespace(cell.substr(colon + 1)))};
}

absl::Status DamagedComment(absl::string_view file, size_t line, absl::string_view cause) {
  return InvalidAt(file, line, "nanoate's comment on the map is damaged: ", cause, kCommentsWayOut);
}

absl::StatusOr<std::vector<CommentLine>> TakeCommentLines(std::string& text,
                                                          absl::string_view file) {
  const absl::string_view all = text;
  std::vector<CommentLine> lines;
  size_t number = 1;
  size_t end = 0;
  for (size_t mark = all.find(kCommentMark); mark != absl::string_view::npos;
       mark = all.find(kCommentMark, end)) {
    const size_t line_end_before = all.rfind('\n', mark);
    const size_t begin = line_end_before == absl::string_view::npos ? 0 : line_end_before + 1;
    number += std::count(all.begin() + end, all.begin() + begin, '\n');
    end = std::min(all.find('\n', mark), all.size());
    if (lines.size() == kMostCommentLines)
      return DamagedComment(file, number, "it has too many lines");
    absl::StatusOr<CommentLine> line =
        SplitCommentLine(all.substr(begin, end - begin), mark - begin);
    if (!line.ok()) return DamagedComment(file, number, line.status().message());
    line->number = number;
    lines.push_back(*std::move(line));
    std::fill(text.data() + begin, text.data() + end, ' ');
  }
  return lines;
}

absl::Status CheckCommentsAreWhole(const std::vector<CommentLine>& lines, absl::string_view file) {
  const CommentLine* check = nullptr;
  for (const CommentLine& line : lines) {
    if (line.key != "check") continue;
    if (std::exchange(check, &line) != nullptr)
      return DamagedComment(file, line.number, "the file has the comments of two exports");
  }
  if (check == nullptr)
    return DamagedComment(file, lines.back().number, "its line 'check' is missing");
  if (check->value != FingerprintOfComments(lines))
    return DamagedComment(file, check->number, "a line was changed, added or lost");
  return absl::OkStatus();
}

// Returns whether the key is known and the value suits it.
bool ReadCommentValue(const std::string& key, const std::string& value,
                      ProvenanceComments& comments) {
  v1::MapProvenance& provenance = comments.provenance;
  const auto report = [&] { return provenance.mutable_tester_report(); };
  double share = 0;
  uint64_t count = 0;
  bool flag = false;
  v1::Origin origin = v1::ORIGIN_UNSPECIFIED;
  if (key == "chip") {
    provenance.set_chip(value);
  } else if (key == "fabric") {
    provenance.set_fabric(value);
  } else if (key == "shape") {
    comments.shape = value;
  } else if (key == "serial") {
    provenance.add_serials(value);
  } else if (key == "insertion") {
    provenance.add_insertions(value);
  } else if (key == "warning") {
    provenance.add_warnings(value);
  } else if (key == "origin" &&
             v1::Origin_Parse("ORIGIN_" + absl::AsciiStrToUpper(value), &origin)) {
    provenance.set_origin(origin);
  } else if (key == "escape_bound" && ParseNumber(value, share)) {
    report()->set_escape_bound(share);
  } else if (key == "misread_rate" && ParseNumber(value, share)) {
    report()->set_misread_rate(share);
  } else if (key == "readings" && ParseNumber(value, count)) {
    report()->set_readings(count);
  } else if (key == "check_steps" && ParseNumber(value, count)) {
    report()->set_check_steps(count);
  } else if (key == "intermittent" && absl::SimpleAtob(value, &flag)) {
    report()->set_intermittent(flag);
  } else if (key == "flawless_unconfirmed" && absl::SimpleAtob(value, &flag)) {
    report()->set_flawless_unconfirmed(flag);
  } else if (key == "covers_later_faults" && absl::SimpleAtob(value, &flag)) {
    comments.covers_later_faults = flag;
  } else {
    return key == "check";
  }
  return true;
}

}  // namespace

std::string WriteProvenanceComments(const ProvenanceComments& comments) {
  const v1::MapProvenance provenance = WithBoundedWarnings(comments.provenance);
  std::vector<CommentLine> lines;
  const auto add = [&](const char* key, absl::string_view value) {
    lines.push_back({key, EscapeCommentValue(value)});
  };
  const auto add_flag = [&](const char* key, bool flag) { add(key, flag ? "yes" : "no"); };
  if (!provenance.chip().empty()) add("chip", provenance.chip());
  for (const std::string& serial : provenance.serials()) add("serial", serial);
  if (!provenance.fabric().empty()) add("fabric", provenance.fabric());
  if (!comments.shape.empty()) add("shape", comments.shape);
  add("origin", OriginName(provenance.origin()));
  for (const std::string& insertion : provenance.insertions()) add("insertion", insertion);
  for (const std::string& warning : provenance.warnings()) add("warning", warning);
  if (provenance.has_tester_report()) {
    const v1::TesterReport& report = provenance.tester_report();
    add("escape_bound", ExactDecimal(report.escape_bound()));
    add("misread_rate", ExactDecimal(report.misread_rate()));
    add("readings", absl::StrCat(report.readings()));
    add("check_steps", absl::StrCat(report.check_steps()));
    add_flag("intermittent", report.intermittent());
    add_flag("flawless_unconfirmed", report.flawless_unconfirmed());
  }
  add_flag("covers_later_faults", comments.covers_later_faults);
  add("check", FingerprintOfComments(lines));

  std::string text;
  for (const CommentLine& line : lines)
    absl::StrAppend(&text, kCommentMark, " ", line.key, ": ", line.value, "\n");
  return text;
}

absl::StatusOr<std::optional<ProvenanceComments>> TakeProvenanceComments(std::string& text,
                                                                         absl::string_view file) {
  ASSIGN_OR_RETURN(const std::vector<CommentLine> lines, TakeCommentLines(text, file));
  if (lines.empty()) return std::optional<ProvenanceComments>();
  RETURN_IF_ERROR(CheckCommentsAreWhole(lines, file));
  ProvenanceComments comments;
  std::set<std::string> keys;
  for (const CommentLine& line : lines) {
    const bool may_repeat =
        line.key == "serial" || line.key == "insertion" || line.key == "warning";
    if (!keys.insert(line.key).second && !may_repeat)
      return DamagedComment(file, line.number, absl::StrCat("it has ", Quote(line.key), " twice"));
    const absl::StatusOr<std::string> value = UnescapeCommentValue(line.value);
    if (!value.ok()) return DamagedComment(file, line.number, value.status().message());
    // The fingerprint has matched, so the line is as some program wrote it.
    if (!ReadCommentValue(line.key, *value, comments)) {
      return InvalidAt(file, line.number, "this nanoate does not know the comment ",
                       Quote(absl::StrCat(line.key, ": ", line.value)), "; upgrade nanoate");
    }
  }
  absl::StatusOr<v1::MapProvenance> checked = CheckedProvenance(std::move(comments.provenance));
  if (!checked.ok()) return DamagedComment(file, lines.front().number, checked.status().message());
  comments.provenance = *std::move(checked);
  return std::optional(std::move(comments));
}

absl::Status CheckExportedShape(const ProvenanceComments& comments, absl::string_view shape,
                                absl::string_view file) {
  if (comments.shape.empty() || comments.shape == shape) return absl::OkStatus();
  return Invalid(file, ": the map is of a ", Printable(comments.shape), ", but the chip is a ",
                 shape);
}

}  // namespace nanoate
