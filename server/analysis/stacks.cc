// Dies are stacked by counting, for each site of the chip, the dies in which it is not good. A site
// is suspect if its count is unlikely at the mean rate of the sites of its kind, even after
// allowing for the number of sites.
#include "server/analysis/stacks.h"

#include <array>
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "model/base/bits.h"
#include "model/base/text.h"
#include "model/defects/defect_png.h"
#include "model/fabric_kind.h"
#include "model/pla/layout.h"
#include "server/analysis/alarms.h"
#include "server/analysis/rank_statistics.h"

namespace nanoate {
namespace {

constexpr size_t kCellsOfSide = 128;
constexpr int kPlacesListed = 100;
constexpr size_t kPlacesNamed = 3;
// With many dies the slight preferences of a test would show, so a place must also be much worse.
constexpr double kTimesUsualRate = 2;
constexpr double kOverUsualRate = 0.1;

constexpr size_t kKindsOfSite = 5;

// Sites of one kind are expected to fail alike.
size_t KindOfSite(const v1::Fabric& fabric, uint64_t site) {
  switch (fabric.kind_case()) {
    case v1::Fabric::kPla: {
      const PlaLayout layout(fabric.pla());
      const size_t within = site % layout.sites();
      if (within < layout.crosspoints())
        return within % (layout.inputs + layout.outputs) >= layout.inputs;
      return 2 + (within >= layout.ProductSite(0)) + (within >= layout.OutputSite(0));
    }
    case v1::Fabric::kMesh:
      return (site / fabric.mesh().cols() + site % fabric.mesh().cols()) % 2;
    case v1::Fabric::kCrossbar:
      return site >= KindOf(fabric).PartCount(fabric);
    case v1::Fabric::kPool:
      return 0;
    case v1::Fabric::KIND_NOT_SET:
      break;
  }
  ThrowUnknownKind(fabric);
}

// "block 3, product 2", from the columns of a defect list.
std::string PlaceName(const v1::Fabric& fabric, uint64_t site) {
  const FabricKind& kind = KindOf(fabric);
  const std::vector<std::string> columns = absl::StrSplit(kind.facts.csv_header, ',');
  const std::vector<std::string> cells = absl::StrSplit(kind.CsvRowOf(fabric, site, 1), ',');
  std::vector<std::string> parts;
  for (size_t i = 0; i < cells.size(); ++i) {
    if (columns[i] != "fault" && !cells[i].empty()) parts.push_back(columns[i] + " " + cells[i]);
  }
  return absl::StrJoin(parts, ", ");
}

HeatCounter CounterOver(const v1::Fabric& fabric) {
  const GridSize grid = GridOf(DefectMap::Flawless(fabric));
  return {0, 0, grid.width, grid.height};
}

}  // namespace

HeatCounter::HeatCounter(int left, int top, size_t columns, size_t rows)
    : left_(left),
      top_(top),
      step_(CeilDiv(std::max(columns, rows), kCellsOfSide)),
      width_(CeilDiv(columns, step_)),
      cells_(width_ * CeilDiv(rows, step_)) {}

v1::Heatmap HeatCounter::Shares() const {
  v1::Heatmap map;
  map.set_width(width_);
  map.set_left(left_);
  map.set_top(top_);
  map.set_step(step_);
  for (const Cell& cell : cells_)
    map.add_shares(cell.all == 0 ? -1 : static_cast<float>(cell.hits) / cell.all);
  return map;
}

ChipStack::ChipStack(const v1::Fabric& fabric)
    : fabric_(fabric), failures_(KindOf(fabric).SiteCount(fabric)), picture_(CounterOver(fabric)) {}

void ChipStack::Add(const DefectMap& map) {
  ++dies_;
  for (size_t site = 0; site < failures_.size(); ++site)
    failures_[site] += map.codes()[site] != kGoodCode;
  const std::unique_ptr<DefectGrid> grid = KindOf(fabric_).Grid(map);
  for (size_t y = 0; y < grid->height; ++y) {
    for (size_t x = 0; x < grid->width; ++x) {
      const uint32_t colour = grid->Colour(x, y);
      // White is a gap between blocks, but on a mesh a good switchblock.
      if (colour != rgb::kWhite || fabric_.has_mesh())
        picture_.Add(x, y, colour != rgb::kGrey && colour != rgb::kWhite);
    }
  }
}

void ChipStack::AddTo(v1::LotAnalysis& analysis) const {
  if (dies_ == 0) return;
  *analysis.mutable_chip_stack() = picture_.Shares();
  std::array<double, kKindsOfSite> failures{};
  std::array<double, kKindsOfSite> trials{};
  for (size_t site = 0; site < failures_.size(); ++site) {
    failures[KindOfSite(fabric_, site)] += failures_[site];
    trials[KindOfSite(fabric_, site)] += dies_;
  }
  struct Suspect {
    double chance;
    size_t site;
    double usual;
  };
  std::vector<Suspect> suspects;
  for (size_t site = 0; site < failures_.size(); ++site) {
    const size_t kind = KindOfSite(fabric_, site);
    const double usual = failures[kind] / trials[kind];
    if (failures_[site] <
        dies_ * std::min(kTimesUsualRate * usual + kOverUsualRate, (1 + usual) / 2))
      continue;
    const double chance = failures_.size() * ChanceOfHits(dies_, failures_[site], usual);
    if (chance <= kChanceOfFalseAlarm) suspects.push_back({chance, site, usual});
  }
  if (suspects.empty()) return;
  std::ranges::stable_sort(suspects, {}, &Suspect::chance);
  v1::Alarm& alarm = *analysis.add_alarms();
  alarm.set_kind(v1::ALARM_KIND_PLACE);
  alarm.set_chance(suspects[0].chance);
  std::vector<std::string> parts;
  for (const Suspect& suspect : suspects) {
    if (alarm.places_size() == kPlacesListed) break;
    alarm.add_places(PlaceName(fabric_, suspect.site));
    if (parts.size() == kPlacesNamed) continue;
    parts.push_back(absl::StrFormat("%s fails on %s of %s, and its like on %.1f%%",
                                    *alarm.places().rbegin(), Grouped(failures_[suspect.site]),
                                    Counted(dies_, "die"), 100 * suspect.usual));
  }
  if (suspects.size() > parts.size())
    parts.push_back(
        absl::StrCat("so do ", Grouped(suspects.size() - parts.size()), " more places"));
  alarm.set_evidence(absl::StrJoin(parts, "; "));
}

}  // namespace nanoate
