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

absl::StatusOr<std::vector<v1::Die>> ParseDieList(absl::string_view bytes, absl::string_view file) {
  enum Column { kWafer, kX, kY, kChip };
  constexpr int kFar = limits::kDieCoordinate;
  std::vector<v1::Die> dies;
  std::set<std::tuple<std::string, int, int>> places;
  RETURN_IF_ERROR(ReadCsv(bytes, file, {{"wafer", "x", "y", "chip"}, 3}, [&](const CsvRow& row) {
    if (dies.size() == limits::kDiesOfCall) {
      return Invalid("more than ", Grouped(limits::kDiesOfCall), " dies; split the file");
    }
    if (absl::EqualsIgnoreCase(row.Text(kWafer), "total"))
      return Invalid("this is a total, not a die; delete the row");
    v1::Die& die = dies.emplace_back();
    ASSIGN_OR_RETURN(const int x, row.Integer(kX, -kFar, kFar));
    ASSIGN_OR_RETURN(const int y, row.Integer(kY, -kFar, kFar));
    die.set_x(x);
    die.set_y(y);
    die.set_wafer(std::string(row.Text(kWafer)));
    die.set_chip(std::string(row.Text(kChip)));
    if (places.emplace(die.wafer(), x, y).second) return CheckDie(die);
    return Invalid("die (", x, ", ", y, ") of wafer ", Quote(die.wafer()), " is listed twice");
  }));
  if (dies.empty()) return Invalid(file, ": the file lists no die");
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
