// A fault shows in one reading at least. With n passes of which f must be wrong, it is missed if n
// - f + 1 of them are misread, and a good reading raises an alarm if f are. The guard takes the
// fewest passes that keep both rare. A tester that has never misread gets one pass, and the weaker
// bound that its readings bear out, unless an escape rate was asked for.
#include "server/online/misread_guard.h"

#include <algorithm>

#include "absl/strings/str_format.h"
#include "model/base/binomial.h"
#include "server/checks/statistics.h"

namespace nanoate {
namespace {

constexpr uint32_t kMostPasses = 31;
constexpr double kFalseAlarmsOfEpoch = 1e-3;
constexpr uint32_t kRetestsAfterAlarm = 2;
// To begin with, where an escape rate is asked for. 300 right readings bear it out.
constexpr double kRateOfUnknownTester = 0.01;

double PriorRate(const v1::Checks& checks, double tested_rate) {
  if (checks.has_misread()) return checks.misread();
  return std::max(tested_rate, checks.site_misreads() >= 0.5
                                   ? UpperRate(checks.site_misreads(), checks.site_readings())
                                   : 0);
}

uint32_t MisreadsToHide(const Voting& voting) { return voting.passes - voting.failing_passes + 1; }

double ChanceOfHiding(const Voting& voting, double rate) {
  return BinomialTail(voting.passes, MisreadsToHide(voting), rate);
}

}  // namespace

MisreadGuard::MisreadGuard(const v1::Checks& checks, double tested_rate,
                           stored::v1::OnlineMisreads& state)
    : escape_rate_(checks.escape_rate() > 0 ? checks.escape_rate() : kDefaultEscapeRate),
      rate_is_asked_(checks.escape_rate_asked()),
      prior_rate_(PriorRate(checks, tested_rate)),
      state_(state) {
  if (state_.passes() > 0) return;
  state_.set_passes(1);
  state_.set_failing_passes(1);
}

void MisreadGuard::Count(uint64_t readings, uint64_t misreads) {
  state_.set_readings(state_.readings() + readings);
  state_.set_misreads(state_.misreads() + misreads);
  if (state_.weakest_passes() == 0 ||
      MisreadsToHide(voting()) <
          MisreadsToHide({state_.weakest_passes(), state_.weakest_failing_passes()})) {
    state_.set_weakest_passes(state_.passes());
    state_.set_weakest_failing_passes(state_.failing_passes());
  }
}

// What was known before stands until the run's own readings speak against it. A rate that is asked
// for has to be borne out by those readings alone.
double MisreadGuard::PlannedRate() const {
  const double misreads = state_.misreads();
  const double shown = UpperRate(misreads, state_.readings());
  if (rate_is_asked_)
    return std::max(prior_rate_, misreads > 0 ? shown : std::min(shown, kRateOfUnknownTester));
  const bool as_expected = prior_rate_ > 0 && misreads <= prior_rate_ * state_.readings() + 1;
  return as_expected ? prior_rate_ : shown;
}

absl::StatusOr<bool> MisreadGuard::Reconsider(uint64_t readings_of_epoch, bool after_alarm) {
  if (!rate_is_asked_ && prior_rate_ == 0 && state_.misreads() == 0) return false;
  if (!after_alarm && state_.readings() < 2 * state_.chosen_at()) return false;
  state_.set_chosen_at(std::max<uint64_t>(state_.readings(), 1));
  const double rate = PlannedRate();
  const auto adopt = [&](const Voting& chosen) {
    const bool changed = chosen != voting();
    state_.set_passes(chosen.passes);
    state_.set_failing_passes(chosen.failing_passes);
    return changed;
  };
  for (uint32_t passes = 1; passes <= kMostPasses; ++passes) {
    for (uint32_t failing = 1;
         failing <= passes && ChanceOfHiding({passes, failing}, rate) <= escape_rate_; ++failing) {
      if (BinomialTail(passes, failing, rate) * readings_of_epoch <= kFalseAlarmsOfEpoch)
        return adopt({passes, failing});
    }
  }
  // So few readings overstate the rate.
  constexpr uint64_t kMisreadsToJudge = 30;
  if (state_.misreads() < kMisreadsToJudge) return adopt({kMostPasses, kMostPasses / 2});
  return Refused("the tester is too noisy to reach the escape rate");
}

void MisreadGuard::NoteUnexplainedAlarm() { state_.set_retests_left(kRetestsAfterAlarm); }

bool MisreadGuard::TakeRetest() {
  if (state_.retests_left() == 0) return false;
  state_.set_retests_left(state_.retests_left() - 1);
  return true;
}

v1::TesterReport MisreadGuard::Report() const {
  v1::TesterReport report;
  report.set_readings(state_.readings());
  report.set_misread_rate(state_.misreads() / std::max<double>(state_.readings(), 1));
  // A guess or an earlier test can only make the bound worse than the run's own readings show.
  const double rate = std::max(PlannedRate(), UpperRate(state_.misreads(), state_.readings()));
  report.set_escape_bound(
      state_.weakest_passes() == 0
          ? 0
          : ChanceOfHiding({state_.weakest_passes(), state_.weakest_failing_passes()}, rate));
  return report;
}

void MisreadGuard::Conclude(Outcome& outcome) const {
  const v1::TesterReport& report = *outcome.report.mutable_tester_report() = Report();
  const std::string of_escapes =
      absl::StrFormat("the bound on escapes is %.2g for each fault", report.escape_bound());
  if (report.misread_rate() > 0) {
    outcome.warnings.push_back(absl::StrFormat("the tester misread %.2g of its readings; %s",
                                               report.misread_rate(), of_escapes));
  }
  if (!outcome.error.empty()) return;
  if (rate_is_asked_ && report.escape_bound() > escape_rate_) {
    outcome.error = absl::StrFormat(
        "%s, and %.2g was asked for: %s", of_escapes, escape_rate_,
        state_.misreads() > 0
            ? "the tester misread more than the first passes allowed for; give a higher --misread"
            : "the run had too few readings to show that the tester is good enough; run more "
              "cycles");
  } else if (!rate_is_asked_ && report.escape_bound() > kWeakEscapeBound) {
    outcome.warnings.push_back(of_escapes + "; give --escape-rate RATE for a lower one");
  }
}

}  // namespace nanoate
