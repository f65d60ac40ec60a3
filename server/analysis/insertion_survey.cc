#include "server/analysis/insertion_survey.h"

#include <algorithm>
#include "model/base/text.h"
#include "model/lot/bins.h"

namespace nanoate {

void InsertionSurvey::Add(const std::string& lot, const std::string& wafer,
                          const InsertionHistory& history) {
  const v1::DieResult& first = history.front();
  const size_t site = AddToSite(first);
  for (size_t i = 1; i < history.size(); ++i) AddToSite(history[i]);
  if (IsImported(first)) return;
  first_results_.push_back({.wafer = wafers_.Add(lot, wafer, first, first.passed(), history.back()),
                            .site = site,
                            .x = first.x(),
                            .y = first.y(),
                            .usable = UsableShare(first.test()),
                            .misread_rate = first.tester_report().misread_rate(),
                            .time = EndSeconds(first),
                            .has_position = !first.no_position()});
}

size_t InsertionSurvey::AddToSite(const v1::DieResult& result) {
  const auto [entry, is_new] =
      sites_.try_emplace({result.tester(), result.site()}, SiteSums{sites_.size()});
  SiteSums& sums = entry->second;
  v1::SiteYield& site = is_new ? *own_.add_sites() : *own_.mutable_sites(sums.index);
  site.set_tester(result.tester());
  site.set_site(result.site());
  site.set_tested(site.tested() + 1);
  site.set_passed(site.passed() + result.passed());
  if (IsImported(result)) return sums.index;
  site.set_with_usable(site.with_usable() + 1);
  site.set_mean_usable(site.mean_usable() +
                       (UsableShare(result.test()) - site.mean_usable()) / site.with_usable());
  sums.readings += result.tester_report().readings();
  sums.misreads += result.tester_report().misread_rate() * result.tester_report().readings();
  site.set_misread_rate(sums.misreads / std::max(sums.readings, 1.0));
  return sums.index;
}

void InsertionSurvey::AddTo(v1::LotAnalysis& analysis, const std::string& label,
                            size_t searches) && {
  const std::vector<size_t> places = wafers_.ListIn(own_);
  for (DieSample& die : first_results_) die.wafer = places[die.wafer];
  AddAlarms(first_results_, own_);
  const std::string prefix = label.empty() ? "" : absl::StrCat("in insertion ", Quote(label), ", ");
  for (v1::Alarm& alarm : *own_.mutable_alarms()) {
    alarm.set_chance(alarm.chance() * searches);
    if (alarm.chance() > kChanceOfFalseAlarm) continue;
    alarm.set_insertion(label);
    alarm.set_evidence(prefix + alarm.evidence());
    *analysis.add_alarms() = std::move(alarm);
  }
  for (const std::string& warning : own_.warnings()) analysis.add_warnings(prefix + warning);
  // The map has the sites in the order of their testers and their numbers.
  for (const auto& entry : sites_) {
    v1::SiteYield& site = *analysis.add_sites();
    site = own_.sites(entry.second.index);
    site.set_insertion(label);
  }
}

}  // namespace nanoate
