#include "model/tables/quantity.h"

#include <charconv>
#include <limits>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "model/base/text.h"

namespace nanoate {
namespace {

std::optional<double> PrefixScale(absl::string_view prefix, Dimension dimension) {
  // No cell has megasiemens or megaamperes, so there a capital M is a header in capitals.
  const bool mega = dimension == Dimension::kOhms || dimension == Dimension::kNone;
  if (prefix == "M") return mega ? 1e6 : 1e-3;
  static constexpr std::pair<absl::string_view, double> kPrefixes[] = {
      {"", 1},     {"k", 1e3},       {"kilo", 1e3},    {"meg", 1e6},    {"mega", 1e6},
      {"g", 1e9},  {"giga", 1e9},    {"t", 1e12},      {"m", 1e-3},     {"milli", 1e-3},
      {"u", 1e-6}, {"\u00B5", 1e-6}, {"\u03BC", 1e-6}, {"\xB5", 1e-6},  {"micro", 1e-6},
      {"n", 1e-9}, {"nano", 1e-9},   {"p", 1e-12},     {"pico", 1e-12}, {"f", 1e-15}};
  for (const auto& [name, scale] : kPrefixes) {
    if (absl::EqualsIgnoreCase(prefix, name)) return scale;
  }
  return std::nullopt;
}

// Whether the text is "12,345,678" with that separator, up to its decimals.
bool IsGrouped(absl::string_view text, char separator) {
  if (!absl::ConsumePrefix(&text, "-")) absl::ConsumePrefix(&text, "+");
  text = text.substr(0, text.find_first_not_of(std::string("0123456789") + separator));
  const std::vector<absl::string_view> groups =
      absl::StrSplit(absl::StripTrailingAsciiWhitespace(text), separator);
  return groups.size() > 1 && !groups[0].empty() && groups[0].size() <= 3 && groups[0][0] != '0' &&
         std::all_of(groups.begin() + 1, groups.end(),
                     [](absl::string_view group) { return group.size() == 3; });
}

bool IsMissing(absl::string_view text) {
  for (const absl::string_view word : {"", "na", "n/a", "none", "null", "-", "--"}) {
    if (absl::EqualsIgnoreCase(text, word)) return true;
  }
  return IsSpreadsheetError(text);
}

}  // namespace

std::optional<Unit> ParseUnit(absl::string_view text) {
  static constexpr std::pair<absl::string_view, Dimension> kNames[] = {
      {"ohms", Dimension::kOhms},       {"ohm", Dimension::kOhms},
      {"\u03A9", Dimension::kOhms},     {"\u2126", Dimension::kOhms},
      {"siemens", Dimension::kSiemens}, {"amperes", Dimension::kAmperes},
      {"ampere", Dimension::kAmperes},  {"amps", Dimension::kAmperes},
      {"volts", Dimension::kVolts},     {"volt", Dimension::kVolts},
      {"s", Dimension::kSiemens},       {"a", Dimension::kAmperes},
      {"v", Dimension::kVolts},         {"", Dimension::kNone}};
  text = absl::StripAsciiWhitespace(text);
  if (text.empty()) return std::nullopt;
  for (const auto& [name, dimension] : kNames) {
    if (!absl::EndsWithIgnoreCase(text, name)) continue;
    const absl::string_view prefix =
        absl::StripAsciiWhitespace(text.substr(0, text.size() - name.size()));
    if (const std::optional<double> scale = PrefixScale(prefix, dimension))
      return Unit{dimension, *scale};
  }
  return std::nullopt;
}

DecimalMark MarkOf(absl::string_view text) {
  const size_t comma = text.rfind(',');
  const size_t point = text.rfind('.');
  if (comma != text.npos && point != text.npos)
    return comma > point ? DecimalMark::kComma : DecimalMark::kPoint;
  if (comma != text.npos && !IsGrouped(text, ',')) return DecimalMark::kComma;
  if (point != text.npos && !IsGrouped(text, '.')) return DecimalMark::kPoint;
  if (comma != text.find(',')) return DecimalMark::kPoint;
  return point != text.find('.') ? DecimalMark::kComma : DecimalMark::kUnseen;
}

absl::StatusOr<Quantity> ParseQuantity(absl::string_view text, DecimalMark mark) {
  text = absl::StripAsciiWhitespace(text);
  if (IsMissing(text)) return Quantity{std::numeric_limits<double>::quiet_NaN()};
  if (absl::EqualsIgnoreCase(text, "true")) return Quantity{1};
  if (absl::EqualsIgnoreCase(text, "false")) return Quantity{0};
  std::string plain =
      absl::StrReplaceAll(absl::StripPrefix(text, "+"),
                          {{"\u2212", "-"}, {"\u221E", "inf"}, {"\u202F", " "}, {"\u2019", "'"}});
  for (const char separator : {' ', '\''}) {
    if (IsGrouped(plain, separator)) std::erase(plain, separator);
  }
  const auto not_a_number = [&] { return Invalid(Quote(text), " is not a number"); };
  if (mark == DecimalMark::kUnseen) mark = MarkOf(plain);
  if (mark == DecimalMark::kUnseen && (IsGrouped(plain, ',') || IsGrouped(plain, '.'))) {
    return Invalid(Quote(text),
                   " may have decimals or thousands; say --decimal point or --decimal comma");
  }
  const char thousands = mark == DecimalMark::kComma ? '.' : ',';
  if (absl::StrContains(plain, thousands) && !IsGrouped(plain, thousands)) return not_a_number();
  std::erase(plain, thousands);
  std::ranges::replace(plain, ',', '.');

  Quantity quantity;
  const auto [end, error] =
      std::from_chars(plain.data(), plain.data() + plain.size(), quantity.number);
  if (error != std::errc()) return not_a_number();
  if (*end == '\0') return quantity;
  quantity.unit = ParseUnit(end);
  if (!quantity.unit) return not_a_number();
  return quantity;
}

bool IsSpreadsheetError(absl::string_view text) {
  for (const absl::string_view error :
       {"#N/A", "#DIV/0!", "#NUM!", "#VALUE!", "#REF!", "#NAME?", "#NULL!"}) {
    if (absl::StartsWithIgnoreCase(text, error)) return true;
  }
  return false;
}

}  // namespace nanoate
