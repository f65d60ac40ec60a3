// Looks for causes of low yield in where, when and by whom the dies were tested. rank_statistics.h
// has the method.
//
// Each test first takes out what the others look for, so that one cause draws one alarm: wafers
// differ from each other, and their edges from their middles.
#include "server/analysis/alarms.h"

#include <iterator>
#include <map>
#include <numeric>
#include "absl/container/flat_hash_map.h"
#include "absl/strings/str_format.h"
#include "model/base/abandon.h"
#include "model/base/text.h"
#include "server/analysis/rank_statistics.h"

namespace nanoate {
namespace {

constexpr double kShareOfEdge = 0.25;
constexpr size_t kDiesOfRing = 25;
constexpr size_t kMostRings = 8;
constexpr size_t kMostClusters = 20;
// With fewer wafers, the dies are cut into so many stretches of time instead.
constexpr size_t kWafersForDrift = 5;
constexpr size_t kStretchesForDrift = 10;
// A die's test has misread if its rate is above so many times the median.
constexpr double kMisreadsOverMedian = 3;

std::vector<DieSample> DiesWithPosition(const std::vector<DieSample>& dies) {
  std::vector<DieSample> placed;
  std::ranges::copy_if(dies, std::back_inserter(placed), &DieSample::has_position);
  return placed;
}

// FindEdge and FindClusters need every die to have a position.
class AlarmSearch {
 public:
  AlarmSearch(const std::vector<DieSample>& dies, v1::LotAnalysis& analysis)
      : dies_(dies), analysis_(analysis) {
    outward_ = Ranks(SquaredRadii(DiesWithPosition(dies)));
    const size_t ring_count = std::clamp<size_t>(outward_.size() / kDiesOfRing, 1, kMostRings);
    for (size_t placed = 0; const DieSample& die : dies) {
      wafers_.push_back(die.wafer);
      // The parts without a position count as a ring of their own.
      rings_.push_back(die.has_position ? static_cast<size_t>(outward_[placed++] * ring_count)
                                        : ring_count);
    }
    within_wafer_ = across_wafers_ = NormalScores(Column(&DieSample::usable));
    SubtractGroupMeans(wafers_, within_wafer_);
    SubtractGroupMeans(rings_, across_wafers_);
    within_ring_ = within_wafer_;
    SubtractGroupMeans(rings_, within_ring_);
    SubtractGroupMeans(wafers_, within_ring_);
  }

  void FindSites() {
    const size_t sites = analysis_.sites_size();
    if (sites < 2) return;
    const std::vector<double> beside_peers = ChancesWithinWafers();
    const std::vector<double> by_wafers = ChancesOfWholeWafers();
    std::vector<double> rates = Column(&DieSample::misread_rate);
    std::ranges::nth_element(rates, rates.begin() + rates.size() / 2);
    const double usual_rate = kMisreadsOverMedian * rates[rates.size() / 2];
    std::vector<double> tested(sites);
    std::vector<double> misread(sites);
    for (const DieSample& die : dies_) {
      ++tested[die.site];
      misread[die.site] += die.misread_rate > usual_rate;
    }
    const double all_misread = std::accumulate(misread.begin(), misread.end(), 0.0);
    for (size_t site = 0; site < sites; ++site) {
      const double of_yield = std::min(beside_peers[site], by_wafers[site]);
      const double of_misreads =
          ChanceOfHits(all_misread, misread[site], tested[site] / dies_.size());
      const double chance = 3 * sites * std::min(of_yield, of_misreads);
      if (chance > kChanceOfFalseAlarm) continue;
      const auto [own, others] = MeanUsable([&](size_t i) { return dies_[i].site == site; });
      v1::Alarm& alarm =
          Raise(v1::ALARM_KIND_SITE, chance,
                absl::StrFormat(
                    "site %d of tester %s finds %.1f%% usable on %s, and the other sites %.1f%%",
                    analysis_.sites(site).site(), Quote(analysis_.sites(site).tester()), own,
                    Counted(tested[site], "die"), others));
      if (misread[site] > 0)
        absl::StrAppendFormat(alarm.mutable_evidence(),
                              "; it has %.0f of the %.0f tests with unusual misreads",
                              misread[site], all_misread);
      alarm.set_tester(analysis_.sites(site).tester());
      alarm.set_site(analysis_.sites(site).site());
    }
  }

  void FindEdge() {
    const auto on_edge = [&](size_t i) { return outward_[i] > 1 - kShareOfEdge; };
    double count = 0;
    double sum = 0;
    for (size_t i = 0; i < dies_.size(); ++i) {
      count += on_edge(i);
      sum += on_edge(i) ? within_wafer_[i] : 0;
    }
    const double chance =
        LowSumBound(within_wafer_).Chance(count * (1 - count / dies_.size()), sum);
    if (chance > kChanceOfFalseAlarm) return;
    const auto [edge, middle] = MeanUsable(on_edge);
    Raise(v1::ALARM_KIND_EDGE, chance,
          absl::StrFormat("the outermost %s have %.1f%% usable, and the others %.1f%%",
                          Counted(count, "die"), edge, middle));
  }

  // The worst square of 3 by 3, or 5 by 5, on each wafer.
  void FindClusters() {
    absl::flat_hash_map<std::tuple<size_t, int, int>, size_t> at;
    for (size_t i = 0; i < dies_.size(); ++i) at[{dies_[i].wafer, dies_[i].x, dies_[i].y}] = i;
    const LowSumBound bound(within_ring_);
    std::map<size_t, Square> worst;  // By wafer.
    for (const DieSample& middle : dies_) {
      StopIfAbandoned();
      for (const int reach : {1, 2}) {
        Square square{&middle};
        double sum = 0;
        for (int y = middle.y - reach; y <= middle.y + reach; ++y) {
          for (int x = middle.x - reach; x <= middle.x + reach; ++x) {
            const auto found = at.find({middle.wafer, x, y});
            if (found == at.end()) continue;
            ++square.dies;
            square.usable += dies_[found->second].usable;
            sum += within_ring_[found->second];
          }
        }
        square.chance = 2.0 * dies_.size() * bound.Chance(square.dies, sum);
        if (square.chance > kChanceOfFalseAlarm) continue;
        Square& known = worst.try_emplace(middle.wafer, square).first->second;
        if (square.chance < known.chance) known = square;
      }
    }
    for (size_t raised = 0; const auto& entry : worst) {
      if (raised++ < kMostClusters) RaiseCluster(entry.second);
    }
    if (worst.size() > kMostClusters)
      analysis_.add_warnings(
          absl::StrCat(worst.size() - kMostClusters, " more wafers have a cluster"));
  }

  void FindDrift() {
    const size_t wafers = analysis_.wafers_size();
    std::vector<size_t> stretches = wafers_;
    const size_t count = wafers >= kWafersForDrift ? wafers : kStretchesForDrift;
    if (dies_.size() < 2 * count) return;
    if (wafers < kWafersForDrift) {
      const std::vector<double> order = Ranks(Column(&DieSample::time));
      for (size_t i = 0; i < dies_.size(); ++i)
        stretches[i] = static_cast<size_t>(order[i] * count);
    }
    const double chance = ChanceOfTrend(MeansBy(stretches, across_wafers_));
    if (chance > kChanceOfFalseAlarm) return;
    const double early = MeanUsable([&](size_t i) { return 3 * stretches[i] < count; }).first;
    const double late =
        MeanUsable([&](size_t i) { return 3 * (count - 1 - stretches[i]) < count; }).first;
    Raise(v1::ALARM_KIND_DRIFT, chance,
          absl::StrFormat("the first third of the %s has %.1f%% usable, and the last third %.1f%%",
                          wafers >= kWafersForDrift ? "wafers" : "tests", early, late));
  }

 private:
  struct Square {
    const DieSample* middle;
    int dies = 0;
    double usable = 0;  // Their sum.
    double chance = 1;
  };

  std::vector<double> Column(double DieSample::*field) const {
    std::vector<double> values;
    for (const DieSample& die : dies_) values.push_back(die.*field);
    return values;
  }

  // From the middle of the box around all dies, since the wafers of a lot have one layout.
  static std::vector<double> SquaredRadii(const std::vector<DieSample>& dies) {
    if (dies.empty()) return {};
    const auto [left, right] = std::ranges::minmax(dies, {}, &DieSample::x);
    const auto [top, bottom] = std::ranges::minmax(dies, {}, &DieSample::y);
    const auto square = [](double at, double low, double high) {
      const double offset = (2 * at - low - high) / (high - low + 1);  // Dies need not be square.
      return offset * offset;
    };
    std::vector<double> radii;
    for (const DieSample& die : dies)
      radii.push_back(square(die.x, left.x, right.x) + square(die.y, top.y, bottom.y));
    return radii;
  }

  // In the order of the groups, leaving out the empty ones.
  static std::vector<double> MeansBy(const std::vector<size_t>& groups,
                                     const std::vector<double>& values) {
    std::map<size_t, std::pair<double, double>> sums;
    for (size_t i = 0; i < values.size(); ++i) {
      sums[groups[i]].first += values[i];
      ++sums[groups[i]].second;
    }
    std::vector<double> means;
    for (const auto& entry : sums) means.push_back(entry.second.first / entry.second.second);
    return means;
  }

  // In percent: of the dies chosen, and of the others.
  template <typename Chosen>
  std::pair<double, double> MeanUsable(const Chosen& chosen) const {
    std::vector<size_t> groups;
    for (size_t i = 0; i < dies_.size(); ++i) groups.push_back(chosen(i) ? 0 : 1);
    const std::vector<double> means = MeansBy(groups, Column(&DieSample::usable));
    return {100 * means.front(), 100 * means.back()};
  }

  // A site that has most of a wafer can hardly differ from that wafer's mean, so those dies count
  // less.
  std::vector<double> ChancesWithinWafers() const {
    std::map<std::pair<size_t, size_t>, double> counts;  // By site and wafer.
    std::vector<double> of_wafer(analysis_.wafers_size());
    std::vector<double> sums(analysis_.sites_size());
    for (size_t i = 0; i < dies_.size(); ++i) {
      ++counts[{dies_[i].site, dies_[i].wafer}];
      ++of_wafer[dies_[i].wafer];
      sums[dies_[i].site] += within_ring_[i];
    }
    std::vector<double> draws(sums.size());
    for (const auto& [key, count] : counts)
      draws[key.first] += count * (1 - count / of_wafer[key.second]);
    return ChancesOf(LowSumBound(within_ring_), draws, sums);
  }

  // Where one site tests a whole wafer, the wafers are all that can be compared.
  std::vector<double> ChancesOfWholeWafers() const {
    constexpr size_t kShared = SIZE_MAX;
    std::map<size_t, size_t> site_of;
    for (const DieSample& die : dies_) {
      size_t& site = site_of.try_emplace(die.wafer, die.site).first->second;
      if (site != die.site) site = kShared;
    }
    std::vector<double> residuals = Ranks(MeansBy(wafers_, across_wafers_));
    SubtractGroupMeans(std::vector<size_t>(residuals.size()), residuals);
    std::vector<double> draws(analysis_.sites_size());
    std::vector<double> sums(draws.size());
    for (size_t i = 0; const auto& [wafer, site] : site_of) {
      const double residual = residuals[i++];
      if (site == kShared) continue;
      ++draws[site];
      sums[site] += residual;
    }
    return ChancesOf(LowSumBound(residuals), draws, sums);
  }

  static std::vector<double> ChancesOf(const LowSumBound& bound, const std::vector<double>& draws,
                                       const std::vector<double>& sums) {
    std::vector<double> chances;
    for (size_t i = 0; i < draws.size(); ++i)
      chances.push_back(draws[i] < 1 ? 1 : bound.Chance(draws[i], sums[i]));
    return chances;
  }

  v1::Alarm& Raise(v1::AlarmKind kind, double chance, const std::string& evidence) {
    v1::Alarm& alarm = *analysis_.add_alarms();
    alarm.set_kind(kind);
    alarm.set_chance(chance);
    alarm.set_evidence(evidence);
    return alarm;
  }

  void RaiseCluster(const Square& square) {
    const v1::YieldPoint& wafer = analysis_.wafers(square.middle->wafer);
    v1::Alarm& alarm =
        Raise(v1::ALARM_KIND_CLUSTER, square.chance,
              absl::StrFormat("the %d dies around (%d, %d) of wafer %s of lot %s have %.1f%% "
                              "usable, and the wafer %.1f%%",
                              square.dies, square.middle->x, square.middle->y, Quote(wafer.wafer()),
                              Quote(wafer.lot()), 100 * square.usable / square.dies,
                              100 * wafer.mean_usable()));
    alarm.set_lot(wafer.lot());
    alarm.set_wafer(wafer.wafer());
    alarm.set_x(square.middle->x);
    alarm.set_y(square.middle->y);
  }

  const std::vector<DieSample>& dies_;
  v1::LotAnalysis& analysis_;
  // For each die with a position: the rank of its distance from the middle.
  std::vector<double> outward_;
  // Each of the others has an entry for each die.
  std::vector<size_t> wafers_;
  std::vector<size_t> rings_;
  std::vector<double> within_wafer_;   // The score of its usable share, less its wafer's mean.
  std::vector<double> across_wafers_;  // The same, less its ring's.
  std::vector<double> within_ring_;    // Less both.
};

}  // namespace

void AddAlarms(const std::vector<DieSample>& first_results, v1::LotAnalysis& analysis) {
  if (first_results.empty()) return;
  AlarmSearch search(first_results, analysis);
  search.FindSites();
  if (const std::vector<DieSample> placed = DiesWithPosition(first_results); !placed.empty()) {
    AlarmSearch spatial(placed, analysis);
    spatial.FindEdge();
    spatial.FindClusters();
  }
  search.FindDrift();
}

}  // namespace nanoate
