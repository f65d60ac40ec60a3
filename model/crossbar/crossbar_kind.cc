// The crossbar of resistive cells as a kind of fabric.
#include <array>
#include <cmath>

#include "absl/strings/ascii.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_replace.h"
#include "model/base/bits.h"
#include "model/base/csv.h"
#include "model/base/limits.h"
#include "model/base/text.h"
#include "model/crossbar/cells.h"
#include "model/defects/defect_csv.h"
#include "model/fabric_kind.h"

namespace nanoate {
namespace {

// By the code of a verdict.
using StateNames = std::array<absl::string_view, CodeOf(CellVerdict::kUnproven) + 1>;
constexpr StateNames kOfOnSite = {
    "", "stuck_off", "marginal_on", "unread_on", "unreliable_on", "assumed_on", "unproven_on"};
constexpr StateNames kOfOffSite = {
    "", "stuck_on", "marginal_off", "unread_off", "unreliable_off", "assumed_off", "unproven_off"};

absl::Status ReadCellRow(const CsvRow& row, DefectMap& map) {
  enum Column { kRow, kCol, kFault, kArray };
  const CellLayout layout(map.fabric.crossbar());
  ASSIGN_OR_RETURN(const int64_t array,
                   layout.arrays > 1 || row.Has(kArray) ? row.Index(kArray, layout.arrays) : 0);
  ASSIGN_OR_RETURN(const int64_t cell_row, row.Index(kRow, layout.rows));
  ASSIGN_OR_RETURN(const int64_t col, row.Index(kCol, layout.cols));
  std::string fault =
      absl::StrReplaceAll(absl::AsciiStrToLower(row.Text(kFault)), {{" ", "_"}, {"-", "_"}});
  if (fault == "open") fault = "stuck_off";
  if (fault == "closed") fault = "stuck_on";
  bool known = false;
  for (const bool on : {true, false}) {
    const StateNames& names = on ? kOfOnSite : kOfOffSite;
    for (size_t code = 1; code < names.size(); ++code) {
      const auto verdict = static_cast<CellVerdict>(code);
      // Without its ending, a name stands for both states.
      if (fault != names[code] &&
          (verdict == CellVerdict::kStuck || fault + (on ? "_on" : "_off") != names[code]))
        continue;
      const size_t site = layout.Site(layout.Address(array, cell_row, col), on);
      if (const CellVerdict earlier = map.cell(site);
          earlier != CellVerdict::kGood && earlier != verdict)
        return Invalid("an earlier row calls the same cell ", names[CodeOf(earlier)]);
      map.Set(site, verdict);
      known = true;
    }
  }
  if (known) return absl::OkStatus();
  return Invalid("fault ", Quote(row.Text(kFault)),
                 " is not stuck_on or stuck_off; nor marginal, unreliable, unread, assumed or "
                 "unproven, each alone or with _on or _off");
}

// The arrays side by side, with a white line between them.
class CellGrid : public DefectGrid {
 public:
  explicit CellGrid(const DefectMap& map) : map_(map), layout_(map.fabric.crossbar()) {
    const double ratio = static_cast<double>(layout_.rows) / layout_.cols;
    across_ = std::min<size_t>(layout_.arrays, std::ceil(std::sqrt(layout_.arrays * ratio)));
    width = across_ * (layout_.cols + 1) - 1;
    height = CeilDiv(layout_.arrays, across_) * (layout_.rows + 1) - 1;
  }

  // The worse of the cell's two states.
  uint32_t Colour(size_t x, size_t y) const override {
    const size_t array = y / (layout_.rows + 1) * across_ + x / (layout_.cols + 1);
    const size_t row = y % (layout_.rows + 1);
    const size_t col = x % (layout_.cols + 1);
    if (array >= layout_.arrays || row == layout_.rows || col == layout_.cols) return rgb::kWhite;
    const size_t address = layout_.Address(array, row, col);
    const CellVerdict on = map_.cell(layout_.Site(address, true));
    const CellVerdict off = map_.cell(layout_.Site(address, false));
    const auto failed = [](CellVerdict state) {
      return !IsReliedOn(state) && state != CellVerdict::kUnread;
    };
    if (failed(on) && failed(off)) return rgb::kInk;
    if (on == CellVerdict::kStuck) return rgb::kNeverConnects;
    if (off == CellVerdict::kStuck) return rgb::kAlwaysConnects;
    if (on == CellVerdict::kMarginal || off == CellVerdict::kMarginal) return rgb::kGreen;
    if (failed(on) || failed(off)) return rgb::kNotKnown;
    if (on == CellVerdict::kUnread || off == CellVerdict::kUnread) return rgb::kYellow;
    return on == CellVerdict::kAssumed || off == CellVerdict::kAssumed ? rgb::kFaint : rgb::kGrey;
  }

 private:
  const DefectMap& map_;
  const CellLayout layout_;
  size_t across_ = 1;
};

class Crossbars : public FabricKind {
 public:
  Crossbars()
      : FabricKind({.name = "crossbar",
                    .part_noun = "cell",
                    .csv_header = "array,row,col,fault",
                    .bloom_keys = 2,
                    .ndm_version = 2,
                    .capability = v1::CAPABILITY_CROSSBAR}) {}

  void FillDefaults(v1::Fabric& fabric) const override {
    fabric.mutable_crossbar()->set_arrays(CellLayout(fabric.crossbar()).arrays);
  }

  absl::Status CheckShape(const v1::Fabric& fabric) const override {
    const v1::Crossbar& crossbar = fabric.crossbar();
    const CellLayout layout(crossbar);
    RETURN_IF_ERROR(CheckRange("crossbar.rows", layout.rows, 1, limits::kCrossbarSide));
    RETURN_IF_ERROR(CheckRange("crossbar.cols", layout.cols, 1, limits::kCrossbarSide));
    RETURN_IF_ERROR(CheckRange("crossbar.arrays", layout.arrays, 1, limits::kPlaBlocks));
    RETURN_IF_ERROR(CheckRange("crossbar.output_cols", crossbar.output_cols(), 0, layout.cols - 1));
    RETURN_IF_ERROR(CheckRange("the number of cells", layout.cells(), 1, limits::kCrossbarCells));
    constexpr double kLeastOhms = 1e-3;
    constexpr double kMostOhms = 1e15;
    if (!(crossbar.on_ohms() >= kLeastOhms && crossbar.off_ohms() <= kMostOhms &&
          static_cast<float>(crossbar.on_ohms()) < static_cast<float>(crossbar.off_ohms()))) {
      return Invalid("a crossbar needs on_ohms below off_ohms, both from ", kLeastOhms, " to ",
                     kMostOhms, "; they are ", crossbar.on_ohms(), " and ", crossbar.off_ohms());
    }
    return absl::OkStatus();
  }

  absl::Status CheckTakesCircuits(const v1::Fabric& fabric) const override {
    if (fabric.crossbar().rows() > limits::kPlaProducts)
      return Invalid("a crossbar for logic has at most ", Grouped(limits::kPlaProducts), " rows");
    if (fabric.crossbar().output_cols() > 0) return absl::OkStatus();
    return Invalid("fabric ", Quote(fabric.name()), " has no output_cols, so it takes no circuits");
  }

  std::string Describe(const v1::Fabric& fabric) const override {
    const v1::Crossbar& crossbar = fabric.crossbar();
    const CellLayout layout(crossbar);
    return absl::StrFormat("crossbar of %s%d x %d cells%s, on to %.15g ohms, off from %.15g",
                           layout.arrays == 1 ? "" : Counted(layout.arrays, "array") + " of ",
                           layout.rows, layout.cols,
                           crossbar.output_cols() == 0
                               ? ""
                               : " with " + Counted(crossbar.output_cols(), "output column"),
                           crossbar.on_ohms(), crossbar.off_ohms());
  }

  uint64_t SiteCount(const v1::Fabric& fabric) const override { return 2 * PartCount(fabric); }

  uint64_t PartCount(const v1::Fabric& fabric) const override {
    return CellLayout(fabric.crossbar()).cells();
  }

  uint8_t UnknownCode() const override { return CodeOf(CellVerdict::kUnread); }

  absl::string_view FaultName(const v1::Fabric& fabric, uint64_t site,
                              uint8_t code) const override {
    if (code >= kOfOnSite.size()) return "";
    return (site < PartCount(fabric) ? kOfOnSite : kOfOffSite)[code];
  }

  DefectCounts CountDefects(const DefectMap& map) const override {
    const size_t cells = PartCount(map.fabric);
    DefectCounts counts;
    CountStates(map, 0, cells, counts);
    CountStates(map, cells, cells, counts);
    uint32_t usable = 0;
    for (size_t i = 0; i < cells; ++i)
      usable += int{IsReliedOn(map.cell(i))} & int{IsReliedOn(map.cell(cells + i))};
    counts.usable = usable;
    for (const absl::string_view name :
         {kOfOnSite[CodeOf(CellVerdict::kAssumed)], kOfOffSite[CodeOf(CellVerdict::kAssumed)]}) {
      const auto found = counts.faults.find(std::string(name));
      if (found != counts.faults.end()) counts.assumed += found->second;
    }
    return counts;
  }

  std::unique_ptr<DefectGrid> Grid(const DefectMap& map) const override {
    return std::make_unique<CellGrid>(map);
  }

  absl::Status ReadCsv(const ListFile& file, DefectMap& map) const override {
    return nanoate::ReadCsv(file, DefectColumns({"row", "col", "fault", "array"}, 3),
                            [&](const CsvRow& row) { return ReadCellRow(row, map); });
  }

  std::string CsvRowOf(const v1::Fabric& fabric, uint64_t site, uint8_t code) const override {
    const CellLayout layout(fabric.crossbar());
    return absl::StrCat(layout.Place(site % layout.cells()), ",", FaultName(fabric, site, code));
  }

  uint64_t RowStride(const v1::Fabric& fabric) const override { return fabric.crossbar().cols(); }

  absl::StatusOr<std::vector<SiteWindow>> ParseWindow(const v1::Fabric& fabric,
                                                      absl::string_view text) const override {
    enum Number { kArray, kRow, kCol, kRows, kCols, kNumbers };
    std::vector<uint64_t> n = WindowNumbers(text);
    if (n.size() % 2 == 0) n.insert(n.begin(), 0);
    if (n.size() == kRows) n.resize(kNumbers, 1);
    if (n.size() != kNumbers) return Invalid(Quote(text), " is not [ARRAY,]ROW,COL[,ROWS,COLS]");
    const CellLayout layout(fabric.crossbar());
    if (n[kArray] >= layout.arrays || n[kRow] + n[kRows] > layout.rows ||
        n[kCol] + n[kCols] > layout.cols || n[kRows] == 0) {
      return Invalid(Quote(text), " is no window of a ", Describe(fabric));
    }
    std::vector<SiteWindow> windows;
    for (const bool on : {true, false}) {
      windows.push_back({layout.Site(layout.Address(n[kArray], n[kRow], n[kCol]), on), n[kCols],
                         n[kRows], layout.cols});
    }
    return windows;
  }

  // The odd key keeps an assumption from passing as proof; a false hit overstates what is assumed.
  uint8_t BloomKeys(uint8_t code) const override {
    return code == CodeOf(CellVerdict::kAssumed) ? kOddKey : kEvenKey;
  }

  // So that the filter of a map without assumptions shows none.
  bool BloomFlag(const DefectMap& map) const override {
    return std::ranges::count(map.codes(), CodeOf(CellVerdict::kAssumed)) > 0;
  }

  uint8_t StateFromBloom(const v1::Fabric& fabric, uint64_t site,
                         HasBloomKey has_key) const override {
    if (has_key(site, kEvenKey)) return CodeOf(CellVerdict::kUnproven);
    return has_key(site, kOddKey) && has_key(SiteCount(fabric), kEvenKey)
               ? CodeOf(CellVerdict::kAssumed)
               : kGoodCode;
  }
};

}  // namespace

const FabricKind& CrossbarKind() {
  static const Crossbars kind;
  return kind;
}

}  // namespace nanoate
