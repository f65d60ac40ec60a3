#include "model/tables/line_splitter.h"

#include <array>
#include <charconv>
#include <cstring>
#include <limits>

#include "absl/strings/ascii.h"

namespace nanoate {
namespace {

bool IsBlank(char c) { return c == ' ' || c == '\t'; }

// Reads a number that begins at `at`; returns its end, or `at` if there is none.
inline const char* TakeNumber(const char* at, const char* end, double& number) {
  // Most numbers are a few digits, perhaps with a point. The digits and the power of ten are then
  // exact, so one division rounds as the general parser does, in a third of its time.
  constexpr int kExactDigits = 15;
  static constexpr std::array<double, kExactDigits + 1> kPowersOfTen = {
      1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15};
  int64_t digits = 0;
  int count = 0;
  const char* next = at;
  const auto take_digits = [&] {
    for (; next < end && *next >= '0' && *next <= '9' && count <= kExactDigits; ++next, ++count)
      digits = 10 * digits + (*next - '0');
  };
  take_digits();
  const int before_point = count;
  if (next < end && *next == '.') {
    ++next;
    take_digits();
  }
  if (count > 0 && count <= kExactDigits && (next == end || (*next | 0x20) != 'e')) {
    number = static_cast<double>(digits) / kPowersOfTen[count - before_point];
    return next;
  }
  const auto [stop, error] = std::from_chars(at, end, number);
  return error == std::errc() ? stop : at;
}

}  // namespace

void SplitLine(absl::string_view line, char separator, TableRow& row) {
  row.numbers.clear();
  row.cells.clear();
  const auto separates = [&](char c) { return separator == ' ' ? IsBlank(c) : c == separator; };
  const bool points_are_decimal = row.mark == DecimalMark::kPoint;
  const char* const end = line.data() + line.size();
  for (const char* at = line.data();; ++at) {
    while (at < end && IsBlank(*at) && (separator == ' ' || *at != separator)) ++at;
    if (at == end && separator == ' ') return;
    const char* const start = at;
    double number = 0;
    at = TakeNumber(start, end, number);
    absl::string_view cell(start, at - start);
    if (at == start || (at < end && !separates(*at))) {
      for (bool quoted = false; at < end && (quoted || !separates(*at)); ++at) quoted ^= *at == '"';
      cell = absl::StripAsciiWhitespace(absl::string_view(start, at - start));
      if (cell.size() >= 2 && cell.front() == '"' && cell.back() == '"')
        cell = cell.substr(1, cell.size() - 2);
      if (cell.empty() || TakeNumber(cell.begin(), cell.end(), number) != cell.end()) {
        number = std::numeric_limits<double>::quiet_NaN();
      }
    }
    if (!points_are_decimal && cell.find('.') != cell.npos)
      number = std::numeric_limits<double>::quiet_NaN();
    row.numbers.push_back(number);
    row.cells.emplace_back(cell.data(), cell.size());
    if (at == end) return;
  }
}

}  // namespace nanoate
