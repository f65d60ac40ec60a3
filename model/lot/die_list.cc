#include "model/lot/die_list.h"

#include <algorithm>
#include <cmath>
#include <set>
#include <tuple>

#include "absl/strings/match.h"
#include "model/base/csv.h"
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

}  // namespace

absl::Status CheckDie(const v1::Die& die) {
  RETURN_IF_ERROR(CheckName("wafer", die.wafer()));
  if (!die.chip().empty()) RETURN_IF_ERROR(CheckName("chip", die.chip()));
  for (const int coordinate : {die.x(), die.y()}) {
    if (coordinate >= -limits::kDieCoordinate && coordinate <= limits::kDieCoordinate) continue;
    return Invalid("the die coordinate ", coordinate, " is not within ", limits::kDieCoordinate,
                   " of 0");
  }
  return absl::OkStatus();
}

absl::StatusOr<std::vector<v1::Die>> ParseDieList(const ListFile& file) {
  enum Column { kWafer, kX, kY, kChip };
  constexpr int kFar = limits::kDieCoordinate;
  std::vector<v1::Die> dies;
  std::set<std::tuple<std::string, int, int>> places;
  const auto take_row = [&](const CsvRow& row) {
    if (dies.size() == limits::kDiesOfCall) {
      return Invalid("more than ", Grouped(limits::kDiesOfCall), " dies; split the file");
    }
    if (absl::EqualsIgnoreCase(row.Text(kWafer), "total"))
      return Invalid("this is a total, not a die; delete the row");
    v1::Die die;
    ASSIGN_OR_RETURN(const int x, row.Integer(kX, -kFar, kFar));
    ASSIGN_OR_RETURN(const int y, row.Integer(kY, -kFar, kFar));
    die.set_x(x);
    die.set_y(y);
    // NumPy writes wafer 3 as 3.000000000000000000e+00.
    const absl::StatusOr<int64_t> number = row.Index(kWafer, 1'000'000);
    const bool from_numpy = number.ok() && absl::StrContains(row.Text(kWafer), "0000e+");
    die.set_wafer(from_numpy ? absl::StrCat(*number) : std::string(row.Text(kWafer)));
    die.set_chip(std::string(row.Text(kChip)));
    RETURN_IF_ERROR(CheckDie(die));
    if (!places.emplace(die.wafer(), x, y).second)
      return Invalid("die (", x, ", ", y, ") of wafer ", Quote(die.wafer()), " is listed twice");
    dies.push_back(std::move(die));
    return absl::OkStatus();
  };
  RETURN_IF_ERROR(ReadCsv(file, DieColumns(), take_row));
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
