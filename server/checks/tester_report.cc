#include "server/checks/tester_report.h"

#include <algorithm>
#include <utility>

#include "absl/strings/str_format.h"
#include "model/fabric.h"
#include "server/checks/statistics.h"

namespace nanoate {
namespace {

// Any part that was not called good may be intermittent, and stands for others that hid.
double BadPerGood(const Outcome& outcome) {
  if (!outcome.defects) return 1;
  const DefectCounts counts = CountDefects(*outcome.defects);
  const auto good = static_cast<double>(counts.usable - counts.usable_by_share);
  return (PartCount(outcome.defects->fabric) - good + UpperCount(0)) / std::max(good, 1.0);
}

}  // namespace

double IntermittentEscapes(const TesterModel& model, int margin, const Outcome& outcome) {
  return model.intermittent() ? BadPerGood(outcome) * ChanceOfHoldingStill(margin) : 0;
}

double EscapeBoundOf(const TesterModel& model, int margin, const Outcome& outcome) {
  return std::min(1.0, model.EscapeBound(margin + outcome.confirmed) +
                           IntermittentEscapes(model, margin, outcome));
}

void AddTesterReport(const TesterModel& model, const ProbeWatch& probe, const CheckTotals& totals,
                     Outcome& outcome) {
  v1::TesterReport& report = *outcome.report.mutable_tester_report();
  report.set_misread_rate(model.seen_rate());
  report.set_readings(model.readings());
  report.set_intermittent(model.intermittent());
  report.set_escape_bound(1);
  report.set_check_steps(totals.check_steps + outcome.confirmed);
  if (outcome.tester_at_fault) return;

  report.set_escape_bound(EscapeBoundOf(model, totals.margin, outcome));
  report.set_flawless_unconfirmed(probe.flawless() && !probe.control_passed());

  const bool weak =
      !model.rate_is_asked() && report.escape_bound() > kWeakEscapeBound && outcome.error.empty();
  const char* advice = totals.from_patterns
                           ? "; export round 1 with --escape-rate RATE for a lower one"
                           : "; give --escape-rate RATE for a lower one";
  const std::string of_escapes = absl::StrFormat("the bound on escapes is %.2g for each part%s",
                                                 report.escape_bound(), weak ? advice : "");
  if (model.intermittent()) {
    outcome.warnings.push_back("the chip has intermittent faults, so each reading was repeated; " +
                               of_escapes);
  } else if (model.misreads() > 0) {
    outcome.warnings.push_back(
        absl::StrFormat("the tester misread %.2g of the readings that were checked; %s",
                        model.seen_rate(), of_escapes));
  }
  if (std::string warning = probe.Warning(); totals.warns_of_probe && !warning.empty())
    outcome.warnings.push_back(std::move(warning));
  if (weak && !model.intermittent() && model.misreads() == 0)
    outcome.warnings.push_back(of_escapes);
}

std::string RateNotMet(const TesterModel& model, int margin, const Outcome& outcome) {
  return absl::StrFormat("the bound on escapes is %.2g, and %.2g was asked for: %s",
                         EscapeBoundOf(model, margin, outcome), model.escape_rate(),
                         model.intermittent() ? "the chip's intermittent faults may hide too often"
                         : model.misreads() > 0 ? "the tester misreads too often"
                                                : "too few readings could be compared");
}

std::string TooNoisy(const TesterModel& model) {
  return absl::StrFormat(
      "%.0f%% of the readings disagree with their repeats, which is too noisy to reach the escape "
      "rate",
      100 * model.dissent_share());
}

}  // namespace nanoate
