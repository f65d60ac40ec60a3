#include "model/lot/die_list.h"

#include <algorithm>
#include <cmath>
#include <set>
#include <tuple>

#include "absl/strings/match.h"
#include "model/base/csv.h"
#include "model/base/csv_records.h"
#include "model/base/limits.h"
#include "model/base/text.h"

namespace nanoate {
namespace {

// With the headings of STDF and of probers.
CsvColumns DieColumns() {
  return {{"wafer", "x", "y", "chip"},
          3,
          {{"wafer", {"waferid", "wafername", "waferno", "wafernumber", "wfr", "slot"}},
           {"x", {"xcoord", "diex", "xdie", "xindex", "xpos", "xadr", "diecol", "col", "column"}},
           {"y", {"ycoord", "diey", "ydie", "yindex", "ypos", "yadr", "dierow", "row"}},
           {"chip",
            {"chipid", "chipname", "serial", "serialnumber", "serialno", "sn", "s/n", "ecid",
             "dieid", "partid"}}},
          {"lot", "lotid", "lotname", "lotno", "lotnumber"}};
}

// The columns in the order in which the reader is to have them: the required ones come first.
struct DieListLayout {
  CsvColumns columns = DieColumns();
  size_t wafer = 0;
  size_t x = 1;
  size_t y = 2;
  size_t chip = 3;
};

// A file that lacks the headings of a place, but has that of a chip, lists packaged parts.
DieListLayout LayoutOfDieList(const ListFile& file) {
  const absl::StatusOr<std::string> text = DecodeText(file.bytes, file.name);
  const auto fits = [&](const DieListLayout& layout) {
    CsvCursor cursor{*text};
    return TakeHeader(cursor, file.name, layout.columns).ok();
  };
  DieListLayout of_dies;
  if (!text.ok() || fits(of_dies)) return of_dies;
  DieListLayout of_parts{.wafer = 1, .x = 2, .y = 3, .chip = 0};
  of_parts.columns.names = {"chip", "wafer", "x", "y"};
  of_parts.columns.required = 1;
  return fits(of_parts) ? of_parts : of_dies;
}

// A code fence, or the rule under a table's headings, as in a list that was copied from a message.
bool IsMarkdownLine(absl::string_view cell) {
  return absl::StartsWith(cell, "```") || absl::StartsWith(cell, "~~~") ||
         (cell.size() >= 3 && cell.find_first_not_of("-:=| ") == absl::string_view::npos);
}

absl::StatusOr<v1::Die> DieOfListRow(const CsvRow& row, const DieListLayout& layout) {
  constexpr int kFar = limits::kDieCoordinate;
  v1::Die die;
  die.set_chip(std::string(row.Text(layout.chip)));
  die.set_no_position(row.Has(layout.chip) && !row.Has(layout.x) && !row.Has(layout.y));
  if (absl::EqualsIgnoreCase(row.Text(layout.wafer), "total") ||
      (die.no_position() && absl::EqualsIgnoreCase(die.chip(), "total")))
    return Invalid("this is a total, not a die; delete the row");
  if (IsMarkdownLine(row.Text(layout.wafer)) || (die.no_position() && IsMarkdownLine(die.chip())))
    return Invalid("this is a line of Markdown, not a die; delete the row");
  // NumPy writes wafer 3 as 3.000000000000000000e+00.
  const absl::StatusOr<int64_t> number = row.Index(layout.wafer, 1'000'000);
  const bool from_numpy = number.ok() && absl::StrContains(row.Text(layout.wafer), "0000e+");
  die.set_wafer(from_numpy ? absl::StrCat(*number) : std::string(row.Text(layout.wafer)));
  if (die.no_position()) {
    if (die.wafer().empty()) die.set_wafer(kGroupOfParts);
  } else {
    if (!row.Has(layout.x) && !row.Has(layout.y))
      return Invalid("the x is missing; a part without a position needs a chip or a serial number");
    ASSIGN_OR_RETURN(const int x, row.Integer(layout.x, -kFar, kFar));
    ASSIGN_OR_RETURN(const int y, row.Integer(layout.y, -kFar, kFar));
    die.set_x(x);
    die.set_y(y);
    if (die.wafer().empty()) return Invalid("the wafer is missing; a die with x and y needs one");
  }
  RETURN_IF_ERROR(CheckDie(die));
  return die;
}

}  // namespace

absl::Status CheckDie(const v1::Die& die) {
  if (die.no_position() && die.chip().empty())
    return Invalid("a part without a position needs the name of its chip");
  if (die.no_position() && (die.x() != 0 || die.y() != 0))
    return Invalid("part ", Quote(die.chip()), " has no position, so its x and y must be 0");
  if (!die.no_position() || !die.wafer().empty()) RETURN_IF_ERROR(CheckName("wafer", die.wafer()));
  if (!die.chip().empty()) RETURN_IF_ERROR(CheckName("chip", die.chip()));
  for (const int coordinate : {die.x(), die.y()}) {
    if (coordinate >= -limits::kDieCoordinate && coordinate <= limits::kDieCoordinate) continue;
    return Invalid("the die coordinate ", coordinate, " is not within ", limits::kDieCoordinate,
                   " of 0");
  }
  return absl::OkStatus();
}

absl::StatusOr<std::vector<v1::Die>> ParseDieList(const ListFile& file) {
  const DieListLayout layout = LayoutOfDieList(file);
  std::vector<v1::Die> dies;
  std::set<std::tuple<std::string, int, int>> places;
  std::set<std::string> parts;
  const auto take_row = [&](const CsvRow& row) {
    if (dies.size() == limits::kDiesOfCall) {
      return Invalid("more than ", Grouped(limits::kDiesOfCall), " dies; split the file");
    }
    ASSIGN_OR_RETURN(v1::Die die, DieOfListRow(row, layout));
    if (die.no_position() && !parts.insert(die.chip()).second)
      return Invalid("part ", Quote(die.chip()), " is listed twice");
    if (!die.no_position() && !places.emplace(die.wafer(), die.x(), die.y()).second)
      return Invalid("die (", die.x(), ", ", die.y(), ") of wafer ", Quote(die.wafer()),
                     " is listed twice");
    dies.push_back(std::move(die));
    return absl::OkStatus();
  };
  RETURN_IF_ERROR(ReadCsv(file, layout.columns, take_row));
  if (dies.empty()) return Invalid(file.name, ": the file lists no die");
  return dies;
}

std::vector<v1::Die> RoundWafer(const std::string& wafer, int count) {
  const int reach = static_cast<int>(std::sqrt(count / 3.0)) + 2;
  std::vector<std::pair<int, int>> places;  // Row and column.
  for (int y = -reach; y < reach; ++y) {
    for (int x = -reach; x < reach; ++x) places.emplace_back(y, x);
  }
  std::ranges::stable_sort(places, {}, [](const std::pair<int, int>& place) {
    const auto [y, x] = place;
    return (2 * y + 1) * (2 * y + 1) + (2 * x + 1) * (2 * x + 1);
  });
  places.resize(count);
  std::ranges::sort(places);
  int left = 0;
  for (const auto& place : places) left = std::min(left, place.second);
  std::vector<v1::Die> dies(count);
  for (int i = 0; i < count; ++i) {
    dies[i].set_wafer(wafer);
    dies[i].set_x(places[i].second - left);
    dies[i].set_y(places[i].first - places[0].first);
  }
  return dies;
}

}  // namespace nanoate
