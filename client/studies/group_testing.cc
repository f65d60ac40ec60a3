#include "client/studies/studies.h"
#include "model/base/binomial.h"

namespace nanoate {
namespace {

struct PoolResults {
  std::vector<double> yields;
  std::vector<double> tilings;
};

absl::StatusOr<PoolResults> TestPools(Lab& lab, const v1::Fabric& fabric, double rate,
                                      const v1::TestSpec& spec, int chips) {
  PoolResults results;
  for (uint64_t seed = 1; std::cmp_less_equal(seed, chips); ++seed) {
    ASSIGN_OR_RETURN(const Lab::Tested tested,
                     lab.Test(fabric, {seed, 0, {{"component", rate}}}, spec));
    if (tested.score.escapes != 0) return Internal(tested.specimen.name, " has escapes");
    results.yields.push_back(tested.score.recovery());
    results.tilings.push_back(tested.run.reconfigurations());
  }
  return results;
}

// The chip's entropy over the most that a tiling can say: each circuit has limit + 2 answers.
double CountingBound(double rate, int limit) {
  const double entropy = -rate * std::log2(rate) - (1 - rate) * std::log2(1 - rate);
  return 101 * entropy / std::log2(limit + 2);
}

}  // namespace

absl::StatusOr<Figures> StudyGroupTesting(Lab& lab) {
  Figure table{
      "table-1", "Table 1: pass-or-fail circuits", "Defect rate and tilings", "Yield, %",
      absl::StrCat("11 x 11 components, circuits of 11, ", 200 * lab.samples(), " chips.")};
  ASSIGN_OR_RETURN(const v1::Fabric small, lab.Pool(121, 11, 0));
  for (const auto& [rate, tilings, published] : {std::tuple(0.009, 1, 91.34),
                                                 {0.009, 2, 99.29},
                                                 {0.09, 1, 38.05},
                                                 {0.09, 2, 62.05},
                                                 {0.09, 5, 91.17},
                                                 {0.09, 10, 99.24}}) {
    v1::TestSpec spec = StrategyNamed("tilings");
    spec.mutable_pool()->set_yield(1);
    spec.mutable_pool()->set_max_tilings(tilings);
    ASSIGN_OR_RETURN(const PoolResults results,
                     TestPools(lab, small, rate, spec, 200 * lab.samples()));
    const std::string x = absl::StrCat("p = ", rate, ", t = ", tilings);
    table.Add("tilings", x, Estimate::Mean(results.yields, 100));
    table.Add("paper: achieved", x, Estimate::Exactly(published));
    table.Add("paper: equation 1", x,
              Estimate::Exactly(100 * (1 - std::pow(1 - Binomial(10, 0, rate), tilings))));
  }

  const std::string note = "101 x 101 components, circuits of 101. No chip had an escape.";
  Figure yield{"3", "Figure 3: yield", "Defective components, %", "Yield, %", note};
  Figure cost{"tilings", "Tilings for figure 3", "Defective components, %", "Tilings", note, true};
  for (const int limit : {2, 4, 8}) {
    ASSIGN_OR_RETURN(const v1::Fabric fabric, lab.Pool(101 * 101, 101, limit));
    for (const double percent : {5, 10, 13}) {
      for (const char* name : {"adaptive", "two-phase"}) {
        ASSIGN_OR_RETURN(const PoolResults results,
                         TestPools(lab, fabric, percent / 100, StrategyNamed(name), lab.samples()));
        yield.Add(absl::StrCat(name, ", limit ", limit), percent,
                  Estimate::Mean(results.yields, 100));
        cost.Add(absl::StrCat(name, ", limit ", limit), percent, Estimate::Mean(results.tilings));
      }
      v1::TestSpec once = StrategyNamed("two-phase");
      once.mutable_pool()->set_assignment_rounds(1);
      once.mutable_pool()->set_location_rounds(1);
      ASSIGN_OR_RETURN(const PoolResults in_202,
                       TestPools(lab, fabric, percent / 100, once, lab.samples()));
      yield.Add(absl::StrCat("two-phase in 202, limit ", limit), percent,
                Estimate::Mean(in_202.yields, 100));
      cost.Add(absl::StrCat("bound, limit ", limit), percent,
               Estimate::Exactly(CountingBound(percent / 100, limit)));
    }
  }
  yield.Add("paper: over, limit 4", 10, Estimate::Exactly(80));
  return Figures{table, yield, cost};
}

}  // namespace nanoate
