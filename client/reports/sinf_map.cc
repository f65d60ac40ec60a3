// SINF, the text format in which probers and die sorters exchange the bins of a wafer.
//
// Invariant: no die that has failed gets a code that BCEQU lists as good, since a sorter picks the
// dies with those codes. A bin's number alone does not ensure this. Another tester may use one
// number for both verdicts, and a die that passed one insertion may have failed the next.
#include "client/reports/lot_report.h"

#include <algorithm>
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "model/base/text.h"
#include "model/lot/bins.h"

namespace nanoate {
namespace {

// A code has two hex digits, and the highest ones mark edge and reference dies. These two codes
// stand for all the bins that do not fit below them.
constexpr uint32_t kSinfOtherGood = 0xEF;
constexpr uint32_t kSinfOtherBad = 0xF0;

class SinfCodes {
 public:
  SinfCodes(const LotView& view, const std::vector<v1::Die>& dies) {
    for (const v1::BinCount& bin : view.lot.counts().bins()) {
      if (bin.passed()) AddGood(bin.bin());
    }
    // A die may have been graded since the lot was counted.
    for (const v1::Die& die : dies) {
      const v1::DieResult* result = view.ResultOf(die);
      if (result != nullptr && result->passed()) AddGood(result->bin());
    }
    // Readers take 01 for good if the list is empty.
    if (good_.empty()) AddGood(kSinfOtherGood);
  }

  static uint32_t OfPassed(uint32_t bin) { return std::min(bin, kSinfOtherGood); }

  uint32_t OfFailed(uint32_t bin) const {
    return bin >= kSinfOtherGood || IsGood(bin) ? kSinfOtherBad : bin;
  }

  std::string GoodList() const {
    std::vector<std::string> codes;
    for (const uint32_t code : good_) codes.push_back(absl::StrFormat("%02X", code));
    return absl::StrJoin(codes, " ");
  }

 private:
  bool IsGood(uint32_t code) const { return std::ranges::count(good_, code) > 0; }

  void AddGood(uint32_t bin) {
    if (!IsGood(OfPassed(bin))) good_.push_back(OfPassed(bin));
  }

  std::vector<uint32_t> good_;
};

// Degrees clockwise from the top. The format has no word for "unknown", and the bottom is usual.
int NotchDegrees(char side) {
  if (side == 'U') return 0;
  if (side == 'R') return 90;
  return side == 'L' ? 270 : 180;
}

WaferGeometry GeometryOfWafer(const LotView& view, const WaferRecord& record,
                              std::vector<std::string>& warnings) {
  MetaValues meta;
  for (const v1::Die& die : record.dies) {
    for (const v1::DieResult& result : die.insertion_results()) {
      if (view.insertion.empty() || result.insertion() == view.insertion) meta.Add(result.meta());
    }
  }
  meta.AddDefaults(view.lot.meta());
  return WaferGeometry::Of(meta, warnings);
}

}  // namespace

absl::StatusOr<std::string> SinfMap(const LotView& view, const WaferRecord& record,
                                    std::vector<std::string>& warnings) {
  constexpr size_t kMostPlaces = 10'000'000;
  const auto [left, right] = std::ranges::minmax(record.dies, {}, &v1::Die::x);
  const auto [top, bottom] = std::ranges::minmax(record.dies, {}, &v1::Die::y);
  const size_t columns = right.x() - left.x() + 1;
  const size_t rows = bottom.y() - top.y() + 1;
  if (columns * rows > kMostPlaces)
    return Invalid("the dies of wafer ", Quote(record.wafer.name()),
                   " lie too far apart for a map");
  const SinfCodes codes(view, record.dies);
  std::vector<std::vector<std::string>> grid(rows, std::vector<std::string>(columns, "__"));
  uint64_t failed_elsewhere = 0;
  for (const v1::Die& die : record.dies) {
    std::string& cell = grid[die.y() - top.y()][die.x() - left.x()];
    const v1::DieResult* result = view.ResultOf(die);
    if (result == nullptr || result->held()) {
      cell = "@@";
    } else if (!result->passed()) {
      cell = absl::StrFormat("%02X", codes.OfFailed(result->bin()));
    } else if (!die.result().passed() && !die.result().held()) {
      cell = absl::StrFormat("%02X", codes.OfFailed(kRejectBin));
      ++failed_elsewhere;
    } else {
      cell = absl::StrFormat("%02X", SinfCodes::OfPassed(result->bin()));
    }
  }
  std::vector<std::string> comments = view.Unfinished();
  if (failed_elsewhere > 0) {
    comments.push_back("the map rejects " + Counted(failed_elsewhere, "die") +
                       " that passed this insertion but failed overall");
    warnings.push_back("wafer " + Quote(record.wafer.name()) + ": " + comments.back());
  }
  const WaferGeometry geometry = GeometryOfWafer(view, record, warnings);
  // The reference is the first die, counted from 1.
  const v1::Die& first = record.dies.front();
  std::string text = absl::StrFormat(
      "DEVICE:%s\nLOT:%s\nWAFER:%s\nFNLOC:%d\nROWCT:%d\nCOLCT:%d\nBCEQU:%s\nREFPX:%d\nREFPY:%d\n"
      "DUTMS:mm\nXDIES:%g\nYDIES:%g\n",
      view.lot.fabric(), view.lot.name(), record.wafer.name(), NotchDegrees(geometry.notch), rows,
      columns, codes.GoodList(), first.x() - left.x() + 1, first.y() - top.y() + 1,
      geometry.die_width, geometry.die_height);
  if (!comments.empty()) absl::StrAppend(&text, "COMMENT:", absl::StrJoin(comments, "; "), "\n");
  for (const std::vector<std::string>& row : grid)
    absl::StrAppend(&text, "RowData:", absl::StrJoin(row, " "), "\n");
  return text;
}

}  // namespace nanoate
