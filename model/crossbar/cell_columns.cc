#include "model/crossbar/cell_columns.h"

#include <algorithm>

#include "absl/strings/ascii.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "model/base/text.h"

namespace nanoate {
namespace {

// "Read current (nA)" has the word "readcurrent" and a unit; "kOhm" has a unit alone.
struct ColumnName {
  explicit ColumnName(absl::string_view text) {
    std::vector<absl::string_view> parts =
        absl::StrSplit(text, absl::ByAnyChar(" _-/.,()[]#"), absl::SkipEmpty());
    if (!parts.empty()) unit = ParseUnit(parts.back());
    if (unit && unit->dimension == Dimension::kNone && parts.size() == 1) unit.reset();
    if (unit) parts.pop_back();
    if (unit && !parts.empty() && parts.back() == "in") parts.pop_back();
    word = absl::AsciiStrToLower(absl::StrJoin(parts, ""));
  }

  bool Is(std::initializer_list<absl::string_view> words) const {
    return std::ranges::count(words, word) > 0;
  }

  Dimension dimension() const {
    if (unit && unit->dimension != Dimension::kNone) return unit->dimension;
    if (Is({"resistance", "res", "r", "rread", "readresistance"})) return Dimension::kOhms;
    if (Is({"conductance", "cond", "g"})) return Dimension::kSiemens;
    if (Is({"current", "i", "iread", "readcurrent"})) return Dimension::kAmperes;
    return Is({"voltage", "vread", "readvoltage"}) ? Dimension::kVolts : Dimension::kNone;
  }

  std::string word;
  std::optional<Unit> unit;
};

}  // namespace

absl::StatusOr<CellColumns> CellColumns::FromNames(const std::vector<std::string>& names) {
  const std::vector<ColumnName> parsed(names.begin(), names.end());
  std::vector<bool> taken(names.size());
  absl::Status clash;
  // Gives `column`, unless it has one, the free column whose name `suits`.
  const auto find = [&](int& column, const auto& suits) {
    if (column >= 0) return;
    for (size_t i = 0; i < names.size(); ++i) {
      if (taken[i] || names[i].empty() || !suits(parsed[i])) continue;
      if (column >= 0) {
        clash.Update(Invalid("the columns ", Quote(names[column]), " and ", Quote(names[i]),
                             " could be the same thing; name those to use with --columns, such as "
                             "--columns row,col,,ohms"));
      }
      column = static_cast<int>(i);
      taken[i] = true;
    }
  };
  const auto named = [&](int& column, std::initializer_list<absl::string_view> words) {
    find(column, [&](const ColumnName& name) { return name.Is(words); });
  };
  const auto has = [&](absl::string_view word) {
    return std::ranges::count(parsed, word, &ColumnName::word) > 0;
  };

  CellColumns columns;
  named(columns.row, {"row", "rows", "rowindex", "wordline", "wl", "word"});
  named(columns.col,
        {"col", "cols", "column", "colindex", "columnindex", "bitline", "bl", "c", "j"});
  // Otherwise these are a resistance, a current and a pattern's bit.
  if (has("c")) named(columns.row, {"r"});
  if (has("j")) named(columns.row, {"i"});
  if (has("word")) named(columns.col, {"bit"});
  if (columns.row < 0 || columns.col < 0) named(columns.address, {"address", "addr", "cell"});
  named(columns.array, {"array"});
  named(columns.expect, {"expect"});
  for (const Dimension dimension : {Dimension::kOhms, Dimension::kSiemens, Dimension::kAmperes}) {
    // "Pulse width (s)" is no conductance.
    find(columns.value, [&](const ColumnName& name) {
      const bool seconds =
          dimension == Dimension::kSiemens && !name.Is({"", "conductance", "cond", "g", "value"});
      return name.dimension() == dimension && !seconds;
    });
  }
  named(columns.value, {"value", "reading", "bit"});
  if (columns.NamesCells())
    find(columns.value,
         [](const ColumnName& name) { return name.dimension() == Dimension::kNone; });
  if (columns.value >= 0) {
    const ColumnName& name = parsed[columns.value];
    columns.dimension = name.dimension();
    if (name.unit) columns.scale = name.unit->scale;
  }
  if (columns.dimension != Dimension::kOhms && columns.dimension != Dimension::kSiemens) {
    named(columns.volts, {"vread", "readvoltage", "read"});
    find(columns.volts,
         [](const ColumnName& name) { return name.dimension() == Dimension::kVolts; });
    if (columns.volts >= 0 && parsed[columns.volts].unit)
      columns.volts_scale = parsed[columns.volts].unit->scale;
  }
  columns.arc_one = has("wordline") && has("bitline") && has("readtag");
  RETURN_IF_ERROR(clash);
  return columns;
}

}  // namespace nanoate
