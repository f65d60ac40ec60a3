// Goes once through the results of lots and their defect maps, and sums them up in every way that
// yield.proto has.
#include "server/analysis/lot_analysis.h"

#include <map>
#include <set>
#include "model/base/abandon.h"
#include "model/base/limits.h"
#include "model/base/text.h"
#include "model/fabric_kind.h"
#include "model/lot/bins.h"
#include "server/analysis/alarms.h"
#include "server/analysis/stacks.h"
#include "storage/stores/chip_store.h"
#include "storage/stores/defect_store.h"
#include "storage/stores/lot_store.h"
#include "storage/stores/result_store.h"

namespace nanoate {
namespace {

constexpr int kStepsOfHistogram = 50;
constexpr uint64_t kMostSitesOfStack = uint64_t{1} << 24;
// Beyond so many sites in all, only some of the dies are stacked.
constexpr uint64_t kMostSitesStacked = 1'000'000'000;
constexpr int kMostRows = 10'000;  // Of wafers, and of sites, in a response.

void AddToPoint(const v1::DieResult& first, const v1::DieResult& last, v1::YieldPoint& point) {
  point.set_tested(point.tested() + 1);
  point.set_first_passed(point.first_passed() + first.passed());
  point.set_passed(point.passed() + last.passed());
  point.set_mean_usable(point.mean_usable() +
                        (UsableShare(last.test()) - point.mean_usable()) / point.tested());
}

void AddPareto(const std::map<std::string, uint64_t>& counts,
               google::protobuf::RepeatedPtrField<v1::Tally>& bars) {
  std::vector<std::pair<std::string, uint64_t>> sorted(counts.begin(), counts.end());
  std::ranges::stable_sort(sorted, std::greater(), [](const auto& entry) { return entry.second; });
  for (const auto& [name, count] : sorted) {
    v1::Tally& bar = *bars.Add();
    bar.set_name(name);
    bar.set_count(count);
  }
}

class LotReader {
 public:
  LotReader(Database& database, const v1::Fabric& fabric, uint64_t dies) : database_(database) {
    analysis_.mutable_usable_histogram()->Resize(kStepsOfHistogram, 0);
    const uint64_t sites = KindOf(fabric).SiteCount(fabric);
    if (sites > kMostSitesOfStack) {
      analysis_.add_warnings(
          "the chips are too large to be stacked, so no place that fails on many dies is looked "
          "for");
      return;
    }
    chips_.emplace(fabric);
    stack_every_ = 1 + sites * dies / kMostSitesStacked;
    if (stack_every_ > 1)
      analysis_.add_warnings(absl::StrCat("one die in ", stack_every_, " is stacked"));
  }

  absl::Status AddLot(const std::string& lot) {
    analysis_.add_lots()->set_lot(lot);
    v1::ListWafersRequest list;
    list.set_lot(lot);
    do {
      ASSIGN_OR_RETURN(const auto page,
                       database_.Read([&](Sql& sql) { return store::ListWafers(sql, list); }));
      for (const v1::Wafer& wafer : page.wafers()) RETURN_IF_ERROR(AddWafer(lot, wafer.name()));
      list.set_page_token(page.next_page_token());
    } while (!list.page_token().empty());
    return absl::OkStatus();
  }

  v1::LotAnalysis Finish() && {
    AddPareto(bins_, *analysis_.mutable_bins());
    AddPareto(faults_, *analysis_.mutable_faults());
    OrderWafersByTime();
    StackWafers();
    AddAlarms(first_results_, analysis_);
    if (chips_) chips_->AddTo(analysis_);
    std::ranges::sort(*analysis_.mutable_sites(),
                      [](const v1::SiteYield& a, const v1::SiteYield& b) {
                        return std::pair(a.tester(), a.site()) < std::pair(b.tester(), b.site());
                      });
    Shorten(*analysis_.mutable_wafers(), "wafers");
    Shorten(*analysis_.mutable_sites(), "sites");
    return std::move(analysis_);
  }

 private:
  struct SiteSums {
    size_t index;
    double readings = 0;
    double misreads = 0;
  };

  absl::Status AddWafer(const std::string& lot, const std::string& wafer) {
    std::map<std::pair<int, int>, std::vector<v1::DieResult>> by_die;
    v1::ListDieResultsRequest list;
    list.set_lot(lot);
    list.set_wafer(wafer);
    list.set_page_size(1000);
    do {
      StopIfAbandoned();
      ASSIGN_OR_RETURN(auto page,
                       database_.Read([&](Sql& sql) { return store::ListDieResults(sql, list); }));
      for (v1::DieResult& result : *page.mutable_results()) {
        if (result.void_reason().empty())
          by_die[{result.y(), result.x()}].push_back(std::move(result));
      }
      list.set_page_token(page.next_page_token());
    } while (!list.page_token().empty());
    std::erase_if(by_die, [](const auto& entry) { return entry.second.back().held(); });
    if (by_die.empty()) return absl::OkStatus();
    v1::YieldPoint& point = *analysis_.add_wafers();
    point.set_lot(lot);
    point.set_wafer(wafer);
    for (auto& [place, results] : by_die) {
      std::erase_if(results, [](const v1::DieResult& result) { return result.held(); });
      AddDie(results);
      RETURN_IF_ERROR(StackChip(results.back()));
    }
    return absl::OkStatus();
  }

  void AddDie(const std::vector<v1::DieResult>& results) {
    const v1::DieResult& first = results.front();
    const v1::DieResult& last = results.back();
    for (v1::YieldPoint* point : {analysis_.mutable_total(), &*analysis_.mutable_lots()->rbegin(),
                                  &*analysis_.mutable_wafers()->rbegin()})
      AddToPoint(first, last, *point);
    ++bins_[absl::StrCat(last.bin(), " ", last.bin_name())];
    for (const auto& [fault, count] : last.faults()) faults_[fault] += count;
    ++*analysis_.mutable_usable_histogram()->Mutable(
        std::min<int>(UsableShare(last.test()) * kStepsOfHistogram, kStepsOfHistogram - 1));
    passed_.push_back(last.passed());
    first_results_.push_back({.wafer = analysis_.wafers_size() - size_t{1},
                              .site = AddToSite(first),
                              .x = first.x(),
                              .y = first.y(),
                              .usable = UsableShare(first.test()),
                              .misread_rate = first.tester_report().misread_rate(),
                              .time = first.end_time().seconds() + first.end_time().nanos() / 1e9});
    for (size_t i = 1; i < results.size(); ++i) {
      AddToSite(results[i]);
      analysis_.set_retests(analysis_.retests() + 1);
      analysis_.set_retests_same_bin(analysis_.retests_same_bin() +
                                     (results[i].bin() == results[i - 1].bin()));
      analysis_.set_retests_same_verdict(analysis_.retests_same_verdict() +
                                         (results[i].passed() == results[i - 1].passed()));
    }
  }

  // Returns the site's index.
  size_t AddToSite(const v1::DieResult& result) {
    const auto [entry, is_new] =
        sites_.try_emplace({result.tester(), result.site()}, SiteSums{sites_.size()});
    SiteSums& sums = entry->second;
    v1::SiteYield& site = is_new ? *analysis_.add_sites() : *analysis_.mutable_sites(sums.index);
    site.set_tester(result.tester());
    site.set_site(result.site());
    site.set_tested(site.tested() + 1);
    site.set_passed(site.passed() + result.passed());
    site.set_mean_usable(site.mean_usable() +
                         (UsableShare(result.test()) - site.mean_usable()) / site.tested());
    sums.readings += result.tester_report().readings();
    sums.misreads += result.tester_report().misread_rate() * result.tester_report().readings();
    site.set_misread_rate(sums.misreads / std::max(sums.readings, 1.0));
    return sums.index;
  }

  absl::Status StackChip(const v1::DieResult& result) {
    StopIfAbandoned();
    if (!chips_ || passed_.size() % stack_every_ != 0) return absl::OkStatus();
    const auto stored = database_.Read([&](Sql& sql) {
      return store::LoadDefectMap(sql, result.chip(), result.test().defect_map_version());
    });
    if (absl::IsNotFound(stored.status())) return absl::OkStatus();  // Dropped for a Bloom filter.
    RETURN_IF_ERROR(stored.status());
    ASSIGN_OR_RETURN(const DefectMap map, stored->packed.Unpack());
    chips_->Add(map);
    return absl::OkStatus();
  }

  void OrderWafersByTime() {
    std::vector<std::pair<double, size_t>> times(analysis_.wafers_size());
    for (const DieSample& die : first_results_)
      times[die.wafer] = {times[die.wafer].first + die.time / analysis_.wafers(die.wafer).tested(),
                          die.wafer};
    std::ranges::sort(times);
    std::vector<size_t> new_index(times.size());
    const auto unordered = std::exchange(*analysis_.mutable_wafers(), {});
    for (const auto& [time, wafer] : times) {
      new_index[wafer] = analysis_.wafers_size();
      *analysis_.add_wafers() = unordered[static_cast<int>(wafer)];
    }
    for (DieSample& die : first_results_) die.wafer = new_index[die.wafer];
  }

  void StackWafers() {
    if (first_results_.empty()) return;
    const auto [left, right] = std::ranges::minmax(first_results_, {}, &DieSample::x);
    const auto [top, bottom] = std::ranges::minmax(first_results_, {}, &DieSample::y);
    HeatCounter failures(left.x, top.y, right.x - left.x + 1, bottom.y - top.y + 1);
    for (size_t i = 0; i < passed_.size(); ++i)
      failures.Add(first_results_[i].x, first_results_[i].y, !passed_[i]);
    *analysis_.mutable_wafer_stack() = failures.Shares();
  }

  template <typename List>
  void Shorten(List& rows, absl::string_view what) {
    if (rows.size() <= kMostRows) return;
    rows.DeleteSubrange(kMostRows, rows.size() - kMostRows);
    analysis_.add_warnings(
        absl::StrCat("only the first ", Grouped(kMostRows), " ", what, " are listed"));
  }

  Database& database_;
  v1::LotAnalysis analysis_;
  std::map<std::string, uint64_t> bins_;
  std::map<std::string, uint64_t> faults_;
  std::map<std::pair<std::string, uint32_t>, SiteSums> sites_;
  // These two have an entry for each die.
  std::vector<DieSample> first_results_;
  std::vector<bool> passed_;
  std::optional<ChipStack> chips_;
  uint64_t stack_every_ = 1;
};

}  // namespace

absl::StatusOr<v1::LotAnalysis> AnalyzeLots(Database& database,
                                            const v1::AnalyzeLotsRequest& request) {
  const std::set<std::string> names(request.lots().begin(), request.lots().end());
  if (names.empty() || names.size() > limits::kLotsOfAnalysis)
    return Invalid("an analysis takes from 1 to ", limits::kLotsOfAnalysis, " lots");
  std::vector<v1::Lot> lots;
  uint64_t dies = 0;
  ASSIGN_OR_RETURN(const v1::Fabric fabric,
                   database.Read([&](Sql& sql) -> absl::StatusOr<v1::Fabric> {
                     for (v1::GetLotRequest named; const std::string& name : names) {
                       named.set_name(name);
                       ASSIGN_OR_RETURN(const v1::GetLotResponse state, store::GetLot(sql, named));
                       dies += lots.emplace_back(state.lot()).counts().tested();
                       if (state.lot().fabric() != lots[0].fabric())
                         return Invalid("lots ", Quote(lots[0].name()), " and ", Quote(name),
                                        " have different fabrics");
                     }
                     return store::GetFabric(sql, lots[0].fabric());
                   }));
  std::ranges::stable_sort(lots, {}, [](const v1::Lot& lot) {
    return std::pair(lot.create_time().seconds(), lot.create_time().nanos());
  });
  LotReader reader(database, fabric, dies);
  for (const v1::Lot& lot : lots) RETURN_IF_ERROR(reader.AddLot(lot.name()));
  return std::move(reader).Finish();
}

}  // namespace nanoate
