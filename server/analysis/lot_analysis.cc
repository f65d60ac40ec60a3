// Goes once through the results of lots and their defect maps, and sums them up in every way that
// yield.proto has.
#include "server/analysis/lot_analysis.h"

#include <algorithm>
#include <map>
#include <optional>
#include <set>
#include "model/base/abandon.h"
#include "model/base/limits.h"
#include "model/base/text.h"
#include "model/fabric_kind.h"
#include "model/lot/bins.h"
#include "server/analysis/die_history.h"
#include "server/analysis/insertion_survey.h"
#include "server/analysis/stacks.h"
#include "server/analysis/yield_points.h"
#include "storage/stores/chip_store.h"
#include "storage/stores/evidence_store.h"
#include "storage/stores/lot_store.h"

namespace nanoate {
namespace {

constexpr int kStepsOfHistogram = 50;
constexpr uint64_t kMostSitesOfStack = uint64_t{1} << 24;
// Beyond so many sites in all, only some of the dies are stacked.
constexpr uint64_t kMostSitesStacked = 1'000'000'000;
constexpr int kMostRows = 10'000;  // Of wafers, of sites, and of groups in a response.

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

// The dies that have a result in the insertion, or in any if it is empty.
absl::StatusOr<uint64_t> DiesToAnalyze(const v1::Lot& lot, const std::string& insertion) {
  if (insertion.empty()) return lot.counts().tested();
  std::vector<std::string> names;
  for (const v1::Insertion& known : lot.insertions()) {
    if (known.name() == insertion) return known.counts().tested();
    names.push_back(known.name());
  }
  return NotFound("lot ", Quote(lot.name()), " has no insertion ", Quote(insertion), "; it has ",
                  names.empty() ? "none yet" : QuotedNames(names));
}

class LotReader {
 public:
  LotReader(Database& database, const v1::AnalyzeLotsRequest& request, const v1::Fabric& fabric,
            uint64_t dies)
      : database_(database), insertion_(request.insertion()) {
    if (!request.by().empty()) groups_.emplace(request.by());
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

  absl::StatusOr<v1::LotAnalysis> Finish() && {
    if (groups_) RETURN_IF_ERROR(groups_->ListIn(analysis_));
    AddPareto(bins_, *analysis_.mutable_bins());
    AddPareto(faults_, *analysis_.mutable_faults());
    wafers_.ListIn(analysis_);
    StackWafers();
    size_t searches = 0;
    for (const auto& entry : surveys_) searches += entry.second.can_alarm();
    for (const std::string& name : insertion_order_)
      std::move(surveys_[name]).AddTo(analysis_, surveys_.size() > 1 ? name : "", searches);
    if (chips_) chips_->AddTo(analysis_);
    Shorten(*analysis_.mutable_wafers(), "wafers");
    Shorten(*analysis_.mutable_sites(), "sites");
    Shorten(*analysis_.mutable_groups(), "groups");
    return std::move(analysis_);
  }

 private:
  struct PlacedVerdict {
    int x;
    int y;
    bool passed;
  };

  absl::Status AddWafer(const std::string& lot, const std::string& wafer) {
    ASSIGN_OR_RETURN(const std::vector<DieHistory> dies,
                     ReadDieHistories(database_, lot, wafer, insertion_));
    for (const DieHistory& die : dies) {
      StopIfAbandoned();
      for (const InsertionHistory& history : die.insertions) AddInsertion(lot, wafer, history);
      if (!die.verdict) continue;
      AddVerdict(lot, wafer, die, *die.verdict);
      RETURN_IF_ERROR(AddDefects(die, *die.verdict));
    }
    return absl::OkStatus();
  }

  void AddInsertion(const std::string& lot, const std::string& wafer,
                    const InsertionHistory& history) {
    const auto [entry, is_new] = surveys_.try_emplace(history.front().insertion());
    if (is_new) insertion_order_.push_back(entry->first);
    entry->second.Add(lot, wafer, history);
    if (groups_) groups_->Add(history);
    for (size_t i = 1; i < history.size(); ++i) {
      analysis_.set_retests(analysis_.retests() + 1);
      analysis_.set_retests_same_bin(analysis_.retests_same_bin() +
                                     (history[i].bin() == history[i - 1].bin()));
      analysis_.set_retests_same_verdict(analysis_.retests_same_verdict() +
                                         (history[i].passed() == history[i - 1].passed()));
    }
  }

  void AddVerdict(const std::string& lot, const std::string& wafer, const DieHistory& die,
                  const v1::DieResult& verdict) {
    const bool first_passed = std::ranges::all_of(
        die.insertions, [](const InsertionHistory& history) { return history.front().passed(); });
    AddToPoint(first_passed, verdict, *analysis_.mutable_total());
    AddToPoint(first_passed, verdict, *analysis_.mutable_lots()->rbegin());
    const v1::DieResult& first = die.insertions.front().front();
    wafers_.Add(lot, wafer, first, first_passed, verdict);
    ++bins_[absl::StrCat(verdict.bin(), " ", verdict.bin_name())];
    if (!first.no_position()) placed_.push_back({first.x(), first.y(), verdict.passed()});
    if (verdict.test().parts() == 0) return;  // The die has only imported results.
    ++*analysis_.mutable_usable_histogram()->Mutable(
        std::min<int>(UsableShare(verdict.test()) * kStepsOfHistogram, kStepsOfHistogram - 1));
  }

  // Counts the die's faults, and stacks its map if it is its turn.
  absl::Status AddDefects(const DieHistory& die, const v1::DieResult& verdict) {
    const auto graded = database_.Read([&](Sql& sql) { return GradedMap(sql, die, insertion_); });
    if (absl::IsNotFound(graded.status())) return absl::OkStatus();
    RETURN_IF_ERROR(graded.status());
    // The version's counts are those of all insertions together, and a result has those of its own.
    const auto& faults = insertion_.empty() ? graded->faults() : verdict.faults();
    for (const auto& [fault, count] : faults) faults_[fault] += count;
    if (!chips_ || ++dies_with_map_ % stack_every_ != 0) return absl::OkStatus();
    const auto stored = database_.Read([&](Sql& sql) {
      return store::LoadInsertionMap(sql, verdict.chip(), graded->version(), insertion_);
    });
    if (absl::IsNotFound(stored.status())) return absl::OkStatus();  // Dropped for a Bloom filter.
    RETURN_IF_ERROR(stored.status());
    ASSIGN_OR_RETURN(const DefectMap map, stored->packed.Unpack());
    chips_->Add(map);
    return absl::OkStatus();
  }

  void StackWafers() {
    if (placed_.empty()) return;
    const auto [left, right] = std::ranges::minmax(placed_, {}, &PlacedVerdict::x);
    const auto [top, bottom] = std::ranges::minmax(placed_, {}, &PlacedVerdict::y);
    HeatCounter failures(left.x, top.y, right.x - left.x + 1, bottom.y - top.y + 1);
    for (const PlacedVerdict& die : placed_) failures.Add(die.x, die.y, !die.passed);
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
  const std::string insertion_;  // Empty for the final results.
  v1::LotAnalysis analysis_;
  std::map<std::string, uint64_t> bins_;
  std::map<std::string, uint64_t> faults_;
  WaferTrend wafers_;
  std::optional<YieldGroups> groups_;
  std::map<std::string, InsertionSurvey> surveys_;
  std::vector<std::string>
      insertion_order_;  // The keys of surveys_, as the dies went through them.
  std::vector<PlacedVerdict> placed_;
  std::optional<ChipStack> chips_;
  uint64_t stack_every_ = 1;
  uint64_t dies_with_map_ = 0;
};

}  // namespace

absl::StatusOr<v1::LotAnalysis> AnalyzeLots(Database& database,
                                            const v1::AnalyzeLotsRequest& request) {
  const std::set<std::string> names(request.lots().begin(), request.lots().end());
  if (names.empty() || names.size() > limits::kLotsOfAnalysis)
    return Invalid("an analysis takes from 1 to ", limits::kLotsOfAnalysis, " lots");
  std::vector<v1::Lot> lots;
  uint64_t dies = 0;
  ASSIGN_OR_RETURN(
      const v1::Fabric fabric, database.Read([&](Sql& sql) -> absl::StatusOr<v1::Fabric> {
        for (v1::GetLotRequest named; const std::string& name : names) {
          named.set_name(name);
          ASSIGN_OR_RETURN(const v1::GetLotResponse state, store::GetLot(sql, named));
          ASSIGN_OR_RETURN(const uint64_t tested, DiesToAnalyze(state.lot(), request.insertion()));
          dies += tested;
          lots.push_back(state.lot());
          if (state.lot().fabric() != lots[0].fabric())
            return Invalid("lots ", Quote(lots[0].name()), " and ", Quote(name),
                           " have different fabrics");
        }
        return store::GetFabric(sql, lots[0].fabric());
      }));
  std::ranges::stable_sort(lots, {}, [](const v1::Lot& lot) {
    return std::pair(lot.create_time().seconds(), lot.create_time().nanos());
  });
  LotReader reader(database, request, fabric, dies);
  for (const v1::Lot& lot : lots) RETURN_IF_ERROR(reader.AddLot(lot.name()));
  return std::move(reader).Finish();
}

}  // namespace nanoate
