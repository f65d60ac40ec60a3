#include "model/patterns/header_comment.h"

#include <google/protobuf/io/coded_stream.h>
#include <google/protobuf/io/zero_copy_stream_impl_lite.h>

#include <algorithm>

#include "absl/strings/ascii.h"
#include "absl/strings/escaping.h"
#include "absl/strings/match.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "model/base/text.h"

namespace nanoate {
namespace {

// A user's text, without any character that means something in SVF or STIL. Simple players cut a
// file at its semicolons before they drop the comments, so those are escaped too. The text is
// shortened to keep its line within SVF's 256 characters.
std::string CommentText(absl::string_view text) {
  constexpr size_t kLongest = 200;
  std::string safe;
  for (const char c : text) {
    if (safe.size() >= kLongest) return safe + "...";
    if (absl::ascii_isalnum(c) || absl::StrContains(" _-.,+=:@", c)) {
      safe += c;
    } else {
      absl::StrAppendFormat(&safe, "\\x%02x", static_cast<unsigned char>(c));
    }
  }
  return safe;
}

// A port has maps, whose entries would otherwise come in a different order each time.
std::string StableBytesOfHeader(const v1::PatternHeader& header) {
  std::string bytes;
  {
    google::protobuf::io::StringOutputStream stream(&bytes);
    google::protobuf::io::CodedOutputStream coded(&stream);
    coded.SetSerializationDeterministic(true);
    header.SerializeToCodedStream(&coded);
  }
  return bytes;
}

std::string PortInWords(const v1::Port& port) {
  if (!port.name().empty()) return CommentText(port.name());
  return port.ByteSizeLong() == 0 ? "reference" : "unnamed, and not the reference port";
}

}  // namespace

std::string HeaderComment(const v1::PatternHeader& header, absl::string_view mark) {
  constexpr size_t kDigitsOfLine = 96;
  std::string text;
  const auto line = [&](const auto&... parts) {
    absl::StrAppend(&text, mark, " ", parts..., "\n");
  };
  line("Patterns by nanoate");
  line("fabric: ", CommentText(header.fabric()));
  line("port: ", PortInWords(header.port()));
  if (header.round() == 0) {
    line("mapping: ", header.mapping_id());
  } else {
    line("round: ", header.round());
  }
  line("chip: ", CommentText(header.chip().empty() ? "any of this fabric" : header.chip()));
  if (header.round() != 0)
    line("Some compares fail on every chip, on purpose. Play to the end, and log every failure.");

  const std::string digits = absl::BytesToHexString(StableBytesOfHeader(header));
  for (size_t at = 0; at < digits.size(); at += kDigitsOfLine)
    line(kHeaderWord, " ", digits.substr(at, kDigitsOfLine));
  line(kHeaderWord, " end ", Fingerprint(digits));
  return text;
}

absl::StatusOr<v1::PatternHeader> ParseHeaderComment(absl::string_view text,
                                                     absl::string_view file_name) {
  std::string digits;
  size_t number = 0;
  for (absl::string_view line : absl::StrSplit(text, '\n')) {
    ++number;
    line = absl::StripAsciiWhitespace(line);
    if (!absl::ConsumePrefix(&line, "!") && !absl::ConsumePrefix(&line, "//")) continue;
    line = absl::StripLeadingAsciiWhitespace(line);
    if (!absl::ConsumePrefix(&line, kHeaderWord) || !absl::ConsumePrefix(&line, " ")) continue;
    if (!absl::ConsumePrefix(&line, "end ")) {
      absl::StrAppend(&digits, line);
      continue;
    }
    v1::PatternHeader header;
    const bool is_hex = digits.size() % 2 == 0 && std::ranges::all_of(digits, absl::ascii_isxdigit);
    if (is_hex && line == Fingerprint(digits) &&
        header.ParseFromString(absl::HexStringToBytes(digits)))
      return header;
    return InvalidAt(file_name, number,
                     "the header has been changed or damaged; export the patterns again");
  }
  if (!digits.empty())
    return Invalid(file_name, ": the header is cut short; export the patterns again");
  return Invalid(file_name, ": this file has no header of nanoate's; give the SVF or STIL file as ",
                 "`nanoate patterns export` wrote it, with its comments");
}

}  // namespace nanoate
