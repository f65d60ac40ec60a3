#include "model/patterns/svf_text.h"

#include <algorithm>
#include <array>
#include <cstring>

#include "absl/strings/str_format.h"
#include "model/patterns/header_comment.h"

namespace nanoate {
namespace {

// A line of SVF may have 256 characters. Three values of up to kSvfShortDigits share one line, and
// longer values each begin a line of their own.
constexpr size_t kSvfShortDigits = 64;
constexpr size_t kSvfDigitsOfLine = 200;

constexpr char kSvfDigits[] = "0123456789ABCDEF";
constexpr std::array<char, 512> kSvfDigitsOfByte = [] {
  std::array<char, 512> pairs{};
  for (size_t byte = 0; byte < 256; ++byte) {
    pairs[2 * byte] = kSvfDigits[byte / 16];
    pairs[2 * byte + 1] = kSvfDigits[byte % 16];
  }
  return pairs;
}();

size_t SvfLinesOfValue(absl::string_view value, size_t bits) {
  return value.empty() ? 1 : CeilDiv(WordBytes(bits), kSvfDigitsOfLine / 2);
}

// The highest bit comes first. An empty value is written as 0, which SVF extends with zeros.
void AppendSvfValue(absl::string_view value, size_t bits, std::string& text) {
  if (value.empty()) {
    text += '0';
    return;
  }
  const size_t start = text.size();
  text.resize(start + CeilDiv(bits, 4) + SvfLinesOfValue(value, bits) - 1);
  char* out = &text[start];

  // The highest byte may be only partly used, and have only one digit.
  size_t left = WordBytes(bits) - 1;
  const size_t top_bits = bits - 8 * left;
  const size_t top = static_cast<uint8_t>(value[left]) & LowBits(top_bits);
  if (top_bits > 4) *out++ = kSvfDigits[top / 16];
  *out++ = kSvfDigits[top % 16];

  for (size_t room = kSvfDigitsOfLine / 2 - 1;; room = kSvfDigitsOfLine / 2) {
    for (const size_t stop = left - std::min(left, room); left > stop; out += 2)
      std::memcpy(out, &kSvfDigitsOfByte[2 * static_cast<uint8_t>(value[--left])], 2);
    if (left == 0) return;
    *out++ = '\n';
  }
}

bool IsShortInSvf(const Scan& scan) { return scan.bits <= 4 * kSvfShortDigits; }

bool ComparesInSvf(const Scan& scan) { return scan.kind == Scan::kData && !scan.compared.empty(); }

}  // namespace

std::string SvfPreamble(const v1::PatternHeader& header, const v1::Port& completed) {
  std::string text = HeaderComment(header, "!");
  if (completed.clock_hz() > 0)
    absl::StrAppendFormat(&text, "FREQUENCY %.6E HZ;\n", completed.clock_hz());
  return text + "TRST OFF;\nENDIR IDLE;\nENDDR IDLE;\n";
}

void AppendSvfScan(const Scan& scan, std::string& text) {
  if (scan.kind == Scan::kReset) {
    text += "STATE RESET;\nSTATE IDLE;\n";
    return;
  }
  absl::StrAppend(&text, scan.kind == Scan::kData ? "SDR " : "SIR ", scan.bits, " TDI (");
  AppendSvfValue(scan.shifted_in, scan.bits, text);
  if (ComparesInSvf(scan)) {
    text += IsShortInSvf(scan) ? ") TDO (" : ")\nTDO (";
    AppendSvfValue(scan.expected, scan.bits, text);
    text += IsShortInSvf(scan) ? ") MASK (" : ")\nMASK (";
    AppendSvfValue(scan.compared, scan.bits, text);
  }
  text += ");\n";
}

size_t SvfLinesOf(const Scan& scan) {
  if (scan.kind == Scan::kReset) return 2;
  const size_t lines = SvfLinesOfValue(scan.shifted_in, scan.bits);
  if (!ComparesInSvf(scan) || IsShortInSvf(scan)) return lines;
  return lines + SvfLinesOfValue(scan.expected, scan.bits) +
         SvfLinesOfValue(scan.compared, scan.bits);
}

}  // namespace nanoate
