// SINF, the text format in which probers and die sorters exchange the bins of a wafer.
#include "client/reports/lot_report.h"

#include <algorithm>
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "model/base/text.h"

namespace nanoate {

absl::StatusOr<std::string> SinfMap(const v1::Lot& lot, const WaferRecord& record) {
  constexpr size_t kMostPlaces = 10'000'000;
  const auto [left, right] = std::ranges::minmax(record.dies, {}, &v1::Die::x);
  const auto [top, bottom] = std::ranges::minmax(record.dies, {}, &v1::Die::y);
  const size_t columns = right.x() - left.x() + 1;
  const size_t rows = bottom.y() - top.y() + 1;
  if (columns * rows > kMostPlaces)
    return Invalid("the dies of wafer ", Quote(record.wafer.name()),
                   " lie too far apart for a map");
  std::vector<std::vector<std::string>> codes(rows, std::vector<std::string>(columns, "__"));
  for (const v1::Die& die : record.dies) {
    codes[die.y() - top.y()][die.x() - left.x()] = die.has_result() && !die.result().held()
                                                       ? absl::StrFormat("%02X", die.result().bin())
                                                       : "@@";
  }
  std::vector<std::string> good;
  for (const v1::BinRule& rule : lot.recipe().bins())
    good.push_back(absl::StrFormat("%02X", rule.bin()));
  // We know neither the notch nor the size of a die. The reference is the first die, counted
  // from 1.
  const v1::Die& first = record.dies.front();
  std::string text = absl::StrFormat(
      "DEVICE:%s\nLOT:%s\nWAFER:%s\nFNLOC:180\nROWCT:%d\nCOLCT:%d\nBCEQU:%s\nREFPX:%d\nREFPY:%"
      "d\nDUTMS:mm\nXDIES:0\nYDIES:0\n",
      lot.fabric(), lot.name(), record.wafer.name(), rows, columns, absl::StrJoin(good, " "),
      first.x() - left.x() + 1, first.y() - top.y() + 1);
  for (const std::vector<std::string>& row : codes)
    absl::StrAppend(&text, "RowData:", absl::StrJoin(row, " "), "\n");
  return text;
}

}  // namespace nanoate
