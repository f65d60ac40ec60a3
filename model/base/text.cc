#include "model/base/text.h"

#include <google/protobuf/stubs/common.h>
#include <iconv.h>
#include <xxhash.h>

#include <algorithm>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/strip.h"
#include "model/base/limits.h"

namespace nanoate {
namespace {

// The wide encoding that the bytes are in, or null.
const char* WideEncoding(absl::string_view bytes) {
  if (absl::StartsWith(bytes, {"\xFF\xFE\0\0", 4})) return "UTF-32LE";
  if (absl::StartsWith(bytes, {"\0\0\xFE\xFF", 4})) return "UTF-32BE";
  if (absl::StartsWith(bytes, "\xFF\xFE")) return "UTF-16LE";
  if (absl::StartsWith(bytes, "\xFE\xFF")) return "UTF-16BE";
  if (bytes.size() < 4) return nullptr;
  // Every format that we read starts with ASCII.
  if (bytes[0] != 0 && bytes[1] == 0 && bytes[2] != 0 && bytes[3] == 0) return "UTF-16LE";
  if (bytes[0] == 0 && bytes[1] != 0 && bytes[2] == 0 && bytes[3] != 0) return "UTF-16BE";
  return nullptr;
}

absl::StatusOr<std::string> ToUtf8(absl::string_view bytes, const char* encoding,
                                   absl::string_view file) {
  std::string text(bytes.size() * 3 / 2 + 4, '\0');
  char* in = const_cast<char*>(bytes.data());
  char* out = text.data();
  size_t in_left = bytes.size();
  size_t out_left = text.size();
  iconv_t converter = iconv_open("UTF-8", encoding);
  if (reinterpret_cast<intptr_t>(converter) == -1) return Internal("iconv lacks ", encoding);
  iconv(converter, &in, &in_left, &out, &out_left);
  iconv_close(converter);
  text.resize(text.size() - out_left);
  if (in_left != 0) {
    return InvalidAt(file, 1 + std::count(text.begin(), text.end(), '\n'), "the ", encoding,
                     " text is damaged or cut short");
  }
  return text;
}

// Bytes of the printable character that the text starts with, or 0.
size_t PrintableLength(absl::string_view text) {
  const auto lead = static_cast<unsigned char>(text[0]);
  if (lead < 0x80) return absl::ascii_iscntrl(lead) ? 0 : 1;
  const absl::string_view character = text.substr(0, lead >= 0xF0 ? 4 : lead >= 0xE0 ? 3 : 2);
  if (!IsUtf8(character)) return 0;
  const bool c1_control = lead == 0xC2 && static_cast<unsigned char>(text[1]) < 0xA0;
  return c1_control ? 0 : character.size();
}

}  // namespace

absl::StatusOr<std::string> DecodeText(absl::string_view bytes, absl::string_view file) {
  std::string converted;
  if (const char* encoding = WideEncoding(bytes)) {
    ASSIGN_OR_RETURN(converted, ToUtf8(bytes, encoding, file));
    bytes = converted;
  }
  while (absl::ConsumePrefix(&bytes, "\xEF\xBB\xBF")) continue;
  absl::ConsumeSuffix(&bytes, "\x1A");  // The end mark of DOS editors.
  if (const size_t nul = bytes.find('\0'); nul != absl::string_view::npos) {
    return InvalidAt(file, 1 + std::count(bytes.begin(), bytes.begin() + nul, '\n'),
                     "this is not a text file");
  }
  if (!absl::StrContains(bytes, '\r') && !absl::StrContains(bytes, '\xA0'))
    return std::string(bytes);
  return absl::StrReplaceAll(bytes,
                             {{"\r\r\n", "\n"}, {"\r\n", "\n"}, {"\r", "\n"}, {"\xC2\xA0", " "}});
}

bool IsWideText(absl::string_view bytes) { return WideEncoding(bytes) != nullptr; }

bool IsUtf8(absl::string_view text) {
  return google::protobuf::internal::IsStructurallyValidUTF8(text.data(), text.size());
}

std::string Printable(absl::string_view text) {
  std::string result;
  while (!text.empty()) {
    const size_t length = PrintableLength(text);
    if (length == 0) absl::StrAppendFormat(&result, "\\x%02x", static_cast<unsigned char>(text[0]));
    result.append(text.data(), length);
    text.remove_prefix(std::max<size_t>(length, 1));
  }
  return result;
}

std::string Quote(absl::string_view text) {
  constexpr size_t kShown = 80;
  return absl::StrCat("'", Printable(text.substr(0, kShown)), text.size() > kShown ? "...'" : "'");
}

std::string FileLabel(absl::string_view file_name) {
  constexpr size_t kShown = 1000;
  return file_name.empty() ? "input" : Printable(file_name.substr(0, kShown));
}

std::string QuoteWithoutPassword(absl::string_view word) {
  const size_t scheme = word.find("://");
  return Quote(scheme == absl::string_view::npos ? std::string(word)
                                                 : absl::StrCat(word.substr(0, scheme), "://..."));
}

std::string EscapeXml(absl::string_view text) {
  return absl::StrReplaceAll(Printable(text), {{"&", "&amp;"},
                                               {"<", "&lt;"},
                                               {">", "&gt;"},
                                               {"\"", "&quot;"},
                                               {"'", "&#39;"},
                                               // U+FFFE and U+FFFF, which XML has no way to write.
                                               {"\xEF\xBF\xBE", "\xEF\xBF\xBD"},
                                               {"\xEF\xBF\xBF", "\xEF\xBF\xBD"}});
}

absl::Status CheckName(absl::string_view kind, absl::string_view name) {
  if (absl::StripAsciiWhitespace(name).empty()) return Invalid("the ", kind, " needs a name");
  if (name.size() > limits::kNameBytes) {
    return Invalid(kind, " name ", Quote(name), " is longer than ", limits::kNameBytes, " bytes");
  }
  if (Printable(name) != name) {
    return Invalid(kind, " name ", Quote(name), " has control characters or is not UTF-8");
  }
  return absl::OkStatus();
}

std::string Grouped(uint64_t number) {
  std::string digits = absl::StrCat(number);
  for (int i = static_cast<int>(digits.size()) - 3; i > 0; i -= 3) digits.insert(i, 1, ',');
  return digits;
}

std::string Counted(uint64_t number, absl::string_view noun) {
  return absl::StrCat(Grouped(number), " ", noun, number == 1 ? "" : "s");
}

std::string Fingerprint(absl::string_view data) {
  const XXH128_hash_t hash = XXH3_128bits(data.data(), data.size());
  return absl::StrFormat("%016x%016x", hash.high64, hash.low64);
}

std::string EnumWord(absl::string_view name, absl::string_view prefix) {
  return absl::AsciiStrToLower(absl::StripPrefix(name, prefix));
}

}  // namespace nanoate
