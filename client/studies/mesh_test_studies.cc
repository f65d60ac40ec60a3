// The mesh strategies against k and against the defect rate.
#include "client/studies/studies.h"

namespace nanoate {
namespace {

// The crosspoint defect rate at which equations 1, 2 and 12 give his 76%, 91% and 96% for k = 5.
constexpr double kHisRate = 0.011;

struct Variant {
  const char* name;
  v1::ComparatorScope scope;
  bool recovery;

  v1::TestSpec Spec() const {
    v1::TestSpec spec = StrategyNamed("comparator");
    v1::ComparatorOptions& options = *spec.mutable_comparator();
    options.set_scope(scope);
    options.set_recovery(recovery);
    options.mutable_times()->set_program(1);
    options.mutable_times()->set_setup(1);
    options.mutable_times()->set_test(10);
    return spec;
  }
};

constexpr Variant kFull{"full", v1::COMPARATOR_SCOPE_FULL, false};
constexpr Variant kReduced{"reduced", v1::COMPARATOR_SCOPE_REDUCED, false};
constexpr Variant kCustomised{"customised", v1::COMPARATOR_SCOPE_CUSTOMISED, false};
constexpr Variant kRecovering{"reduced, with recovery", v1::COMPARATOR_SCOPE_REDUCED, true};

// The share of the nanoblocks that are declared fit for both gates, or for either.
absl::StatusOr<Estimate> Utilisation(Lab& lab, const v1::Fabric& fabric, const v1::TestSpec& spec,
                                     bool either) {
  std::vector<double> shares;
  for (uint64_t seed = 1; std::cmp_less_equal(seed, lab.samples()); ++seed) {
    ASSIGN_OR_RETURN(const Lab::Tested tested,
                     lab.Test(fabric, {seed, 0, {{"crosspoint", kHisRate}}}, spec));
    const size_t cols = fabric.mesh().cols();
    double fit = 0;
    for (size_t site = 0; site < tested.map.codes().size(); ++site) {
      const BlockState state = tested.map.block(site);
      fit += (site / cols + site % cols) % 2 == 0 &&
             (state == BlockState::kGood ||
              (either ? IsProvenOnlyAsGate(state) : state == BlockState::kGatesOnly));
    }
    shares.push_back(2 * fit / tested.map.codes().size());
  }
  return Estimate::Mean(shares, 100);
}

}  // namespace

absl::StatusOr<Figures> StudyComparator(Lab& lab) {
  const std::string measured =
      "64 x 64 blocks with 1.1% of the crosspoints faulty. His formulas leave out faulty "
      "comparators, "
      "and the crosspoints that C1 to C4 use.";
  const std::string timed =
      "Equations 3 to 11, with t_p = t_s = 1 and t_test = 10; he gives no values.";
  Figure steps{"16", "Figure 16: configurations", "k", "Reconfigurations",
               "Wang and Chakrabarty apply each configuration in three or four allocations."};
  Figure both{"17", "Figure 17: utilisation", "k", "Nanoblocks fit for both gates, %", measured};
  Figure time{"18", "Figure 18: test time", "k", "Time, in t_p",
              timed + " He reports 29% less at k = 5."};
  Figure either{"19", "Figure 19: utilisation with recovery", "k", "Nanoblocks fit for a gate, %",
                measured};
  Figure extra{"20", "Figure 20: test time with recovery", "k", "Time, in t_p", timed};
  for (int k = 3; k <= 10; ++k) {
    ASSIGN_OR_RETURN(const v1::Fabric fabric, lab.Mesh(64, 64, k));
    for (const Variant& variant : {kFull, kReduced, kCustomised, kRecovering}) {
      v1::EstimateTestRequest request;
      request.set_fabric(fabric.name());
      *request.mutable_spec() = variant.Spec();
      ASSIGN_OR_RETURN(const auto estimate, lab.client().Call<v1::EstimateTestResponse>(request));
      ASSIGN_OR_RETURN(const Estimate used,
                       Utilisation(lab, fabric, variant.Spec(), variant.recovery));
      (variant.recovery ? either : both).Add(variant.name, k, used);
      if (!variant.recovery) {
        steps.Add(variant.name, k, Estimate::Exactly(estimate.reconfigurations()));
        time.Add(variant.name, k, Estimate::Exactly(estimate.seconds()));
      }
      if (variant.scope == kReduced.scope)
        extra.Add(variant.name, k, Estimate::Exactly(estimate.seconds()));
    }
    for (const char* name : {"test-group", "adaptive"}) {
      ASSIGN_OR_RETURN(const auto tested,
                       lab.Test(fabric, {1, 0, {{"block", 0.1}}}, StrategyNamed(name)));
      steps.Add(name, k, Estimate::Exactly(tested.run.reconfigurations()));
    }
    for (const bool any_gate : {false, true}) {
      ASSIGN_OR_RETURN(const Estimate used, Utilisation(lab, fabric, {}, any_gate));
      (any_gate ? either : both).Add("adaptive", k, used);
    }
    const auto formula = [](int crosspoints) {
      return Estimate::Exactly(100 * std::pow(1 - kHisRate, crosspoints));
    };
    steps.Add("paper: 2k + 10", k, Estimate::Exactly(2 * k + 10));
    steps.Add("paper: 4k + 6 (Wang)", k, Estimate::Exactly(4 * k + 6));
    steps.Add("paper: 8k + 5 (Tehranipoor)", k, Estimate::Exactly(8 * k + 5));
    both.Add("paper: U1", k, formula(k * k));
    both.Add("paper: U2", k, formula(2 * (k - 1)));
    either.Add("paper: U3", k, formula(k - 1));
  }
  return Figures{steps, both, time, either, extra};
}

absl::StatusOr<Figures> StudyMeshRecovery(Lab& lab) {
  const std::string x_label = "Defective blocks, %";
  const std::string note = "256 x 256 blocks, k = 5, every kind of fault.";
  Figure nanoblocks{"nanoblocks", "Recovery of nanoblocks", x_label,
                    "Good nanoblocks declared usable, %", note};
  Figure switchblocks{"switchblocks", "Recovery of switchblocks", x_label,
                      "Good switchblocks declared usable, %", note};
  Figure escapes{"escapes", "Escapes", x_label, "Escapes per million blocks", note};
  Figure small{"10x10", "Wang and Chakrabarty's 10 x 10 case", "Strategy", "Recovery, %",
               "10% of the blocks defective. Their figure is one sample."};
  Figure theirs{"published-faults", "On the faults that the papers test", "Strategy",
                "Good nanoblocks declared usable, %",
                "256 x 256 blocks, k = 5; 10% of the nanoblocks defective, none with "
                "crosspoint_on, and no switchblock."};
  Figure their_escapes{"published-escapes", "Escapes there", "Strategy",
                       "Escapes per million nanoblocks", theirs.note};
  Figure steps{"steps", "Steps there", "Strategy", "Reconfigurations", theirs.note};
  ASSIGN_OR_RETURN(const v1::Fabric large, lab.Mesh(256, 256, 5));
  ASSIGN_OR_RETURN(const v1::Fabric tiny, lab.Mesh(10, 10, 5));
  for (const std::string name : {"adaptive", "comparator", "test-group"}) {
    for (const double percent : {1, 5, 10, 15, 20, 30}) {
      std::vector<double> samples[2];
      Score total;
      for (uint64_t seed = 1; std::cmp_less_equal(seed, lab.samples()); ++seed) {
        ASSIGN_OR_RETURN(const auto tested, lab.Test(large, {seed, 0, {{"block", percent / 100}}},
                                                     StrategyNamed(name)));
        samples[0].push_back(tested.score.nanoblock_recovery());
        samples[1].push_back(tested.score.switchblock_recovery());
        total += tested.score;
      }
      nanoblocks.Add(name, percent, Estimate::Mean(samples[0], 100));
      switchblocks.Add(name, percent, Estimate::Mean(samples[1], 100));
      const uint64_t half = uint64_t{256} * 128 * lab.samples();
      escapes.Add(name + ", nanoblocks", percent,
                  Estimate::Share(total.escapes - total.switchblock_escapes, half, 1e6));
      escapes.Add(name + ", switchblocks", percent,
                  Estimate::Share(total.switchblock_escapes, half, 1e6));
    }
    std::vector<double> found;
    std::vector<double> taken;
    uint64_t escaped = 0;
    for (uint64_t seed = 1; std::cmp_less_equal(seed, lab.samples()); ++seed) {
      ASSIGN_OR_RETURN(const auto tested,
                       lab.Test(large, {seed, 0, {{"published", 0.1}}}, StrategyNamed(name)));
      found.push_back(tested.score.nanoblock_recovery());
      taken.push_back(tested.run.reconfigurations());
      escaped += tested.score.escapes;
    }
    theirs.Add("measured", name, Estimate::Mean(found, 100));
    their_escapes.Add("measured", name,
                      Estimate::Share(escaped, uint64_t{256} * 128 * lab.samples(), 1e6));
    steps.Add("measured", name, Estimate::Mean(taken));
    std::vector<double> samples;
    for (uint64_t seed = 1; std::cmp_less_equal(seed, 10 * lab.samples()); ++seed) {
      ASSIGN_OR_RETURN(const auto tested,
                       lab.Test(tiny, {seed, 0, {{"block", 0.1}}}, StrategyNamed(name)));
      samples.push_back(tested.score.recovery());
    }
    small.Add("measured", name, Estimate::Mean(samples, 100));
  }
  small.Add("paper", "test-group", Estimate::Exactly(76.9));
  return Figures{nanoblocks, switchblocks, escapes, theirs, their_escapes, steps, small};
}

absl::StatusOr<Figures> StudyMeshEscapes(Lab& lab) {
  struct Mix {
    const char* name;
    int side;
    SimSpec sim;
  };
  // Faults hide each other only where they are dense. The last mix takes the most steps by far.
  const Mix mixes[] = {{"single faults", 1000, {0, 0, {{"block", 0.15}}}},
                       {"clustered", 1000, {0, 4, {{"block", 0.1}, {"wire", 0.005}}}},
                       {"several faults a block",
                        1000,
                        {0, 0, {{"block", 0.1}, {"crosspoint", 0.01}, {"wire", 0.02}}}},
                       {"inside switchblocks too",
                        300,
                        {0,
                         0,
                         {{"block", 0.15},
                          {"switch_open", 0.02},
                          {"switch_closed", 0.01},
                          {"switch_wire", 0.003}}}}};
  Figure escapes{"escapes", "Escapes of the adaptive strategy", "k", "Escapes, counted"};
  uint64_t seed = 0;
  uint64_t blocks = 0;
  for (int k = 3; k <= 8; ++k) {
    for (auto [name, side, sim] : mixes) {
      ASSIGN_OR_RETURN(const v1::Fabric fabric, lab.Mesh(side, side, k));
      Score total;
      for (int i = 0; i < lab.samples(); ++i) {
        sim.seed = ++seed;
        ASSIGN_OR_RETURN(const auto tested, lab.Test(fabric, sim));
        total += tested.score;
        blocks += static_cast<uint64_t>(side) * side;
      }
      escapes.Add(name, k, Estimate::Exactly(total.escapes));
    }
  }
  escapes.note = absl::StrCat(blocks / 1'000'000, " million blocks in all.");
  return Figures{escapes};
}

}  // namespace nanoate
