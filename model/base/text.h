// Text as people save and type it.
#pragma once

#include <cmath>
#include <cstdint>
#include <string>

#include "absl/strings/numbers.h"
#include "model/base/status.h"

namespace nanoate {

// Turns a file's bytes into text with "\n" line ends. Takes UTF-8, and UTF-16 and UTF-32 with a
// byte-order mark (UTF-16 also without). No-break spaces become spaces. Bytes of a legacy code page
// pass through, since they are harmless in comments; check names with IsUtf8. Binary data is
// refused.
absl::StatusOr<std::string> DecodeText(absl::string_view bytes, absl::string_view file);

// Whether a file that begins with these bytes is UTF-16 or UTF-32.
bool IsWideText(absl::string_view bytes);

bool IsUtf8(absl::string_view text);

// A user's text for a message: in quotes, shortened, with control characters escaped.
std::string Quote(absl::string_view text);

// The text with control characters and invalid UTF-8 escaped, so that it cannot steer a terminal
// or forge a line of a log.
std::string Printable(absl::string_view text);

// A file name that came in a request, as it may stand in front of an error.
std::string FileLabel(absl::string_view file_name);

// The text as it may stand in XML or HTML, also within an attribute.
std::string EscapeXml(absl::string_view text);

// Refuses a name that is empty, too long, not UTF-8, or has control characters.
absl::Status CheckName(absl::string_view kind, absl::string_view name);

// 1234567 as "1,234,567".
std::string Grouped(uint64_t number);

// "1 block", "2,000 blocks".
std::string Counted(uint64_t number, absl::string_view noun);

// 32 hex digits that stand for the data. Stable, but not cryptographic.
std::string Fingerprint(absl::string_view data);

// "RUN_STATE_QUEUED" without its prefix, in lower case.
std::string EnumWord(absl::string_view name, absl::string_view prefix);

// A finite decimal number. Unlike CLI11, it does not read 010 as 8 or let -1 wrap around.
template <typename Number>
bool ParseNumber(absl::string_view word, Number& number) {
  if constexpr (std::is_floating_point_v<Number>) {
    return absl::SimpleAtod(word, &number) && std::isfinite(number);
  } else {
    return absl::SimpleAtoi(word, &number);
  }
}

// As Quote, for a word that may be a URL with a password: that is cut off after its scheme.
std::string QuoteWithoutPassword(absl::string_view word);

}  // namespace nanoate
