// What misreads and intermittent faults cost, and what still escapes.
#include <algorithm>

#include "client/cli/inputs.h"
#include "client/connection/calls.h"
#include "client/studies/studies.h"
#include "model/circuit/abc.h"
#include "model/circuit/interface.h"

namespace nanoate {
namespace {

struct FaultyBench {
  const char* name;
  const char* key;
  double rate;
};

constexpr FaultyBench kBenches[] = {
    {"truthful", nullptr, 0},
    {"1e-3 both ways", "misread", 1e-3},
    {"1e-3 up", "misread_up", 1e-3},
    {"1e-3 down", "misread_down", 1e-3},
    {"1e-2 both ways", "misread", 1e-2},
    {"intermittent", "intermittent", 0.1},
};

// Over the chips of one kind on one bench.
struct BenchTotals {
  void Add(const v1::Run& run, const Score& of_chip) {
    score += of_chip;
    steps += run.reconfigurations();
    check_steps += run.tester_report().check_steps();
    escapes_allowed += run.tester_report().escape_bound() * (of_chip.recovered + of_chip.escapes);
  }
  uint64_t called_good() const { return std::max<uint64_t>(1, score.recovered + score.escapes); }

  Score score;
  double steps = 0;
  double check_steps = 0;
  double escapes_allowed = 0;
};

// A configure run's parts are its functions. A chip that computes wrongly counts as one escape.
absl::Status AddConfigured(Lab& lab, const v1::Fabric& fabric, const SimSpec& sim,
                           const Circuit& circuit, BenchTotals& totals) {
  ASSIGN_OR_RETURN(const Lab::Specimen specimen, lab.Make(fabric, sim));
  v1::RunSpec spec;
  ASSIGN_OR_RETURN(*spec.mutable_configure()->mutable_circuit_id(),
                   cli::Upload(lab.client(), circuit));
  ASSIGN_OR_RETURN(const v1::Run run, lab.Run(specimen, spec));
  if (!run.has_configure()) return Internal(run.error());
  Score score{.good = run.configure().functions(), .recovered = run.configure().functions_mapped()};
  if (run.configure().mapping_id() != 0) {
    ASSIGN_OR_RETURN(const v1::Configuration configuration,
                     call::GetConfiguration(lab.client(), run.configure().mapping_id()));
    ASSIGN_OR_RETURN(const Circuit computed, specimen.chip->Readback(configuration));
    ASSIGN_OR_RETURN(const bool equivalent, Equivalent(LogicOf(circuit), computed, Job()));
    score.escapes = !equivalent;
  }
  totals.Add(run, score);
  return absl::OkStatus();
}

struct Subject {
  const char* name;
  v1::Fabric fabric;
  std::map<std::string, double> rates;
  int chips;                         // For each sample; 3 in all at least.
  const Circuit* circuit = nullptr;  // To configure.
};

absl::StatusOr<BenchTotals> OnEveryChip(Lab& lab, const Subject& subject,
                                        const FaultyBench& bench) {
  BenchTotals totals;
  for (int chip = 1; chip <= std::max(3, subject.chips * lab.samples()); ++chip) {
    SimSpec sim{.seed = static_cast<uint64_t>(chip), .rates = subject.rates};
    if (bench.key != nullptr) sim.bench[bench.key] = bench.rate;
    if (subject.circuit != nullptr) {
      RETURN_IF_ERROR(AddConfigured(lab, subject.fabric, sim, *subject.circuit, totals));
      continue;
    }
    ASSIGN_OR_RETURN(const Lab::Tested tested, lab.Test(subject.fabric, sim));
    totals.Add(tested.run, tested.score);
  }
  return totals;
}

}  // namespace

absl::StatusOr<Figures> StudyMisreads(Lab& lab) {
  ASSIGN_OR_RETURN(const Circuit circuit, lab.Benchmark("mcnc/C880.blif"));
  ASSIGN_OR_RETURN(const v1::Fabric pla, lab.Pla(1000, 7, 7, 3));
  ASSIGN_OR_RETURN(const v1::Fabric mesh, lab.Mesh(256, 256, 5));
  ASSIGN_OR_RETURN(const v1::Fabric pool, lab.Pool(10201, 101, 4));
  ASSIGN_OR_RETURN(const v1::Fabric large_pool, lab.Pool(65536, 11, 1));
  v1::Fabric cells;
  cells.mutable_crossbar()->set_rows(64);
  cells.mutable_crossbar()->set_cols(64);
  cells.mutable_crossbar()->set_on_ohms(30'000);
  cells.mutable_crossbar()->set_off_ohms(60'000);
  ASSIGN_OR_RETURN(cells, lab.Add(cells));
  const std::map<std::string, double> of_crosspoints = {{"open", 0.09}, {"closed", 0.01}};
  const Subject subjects[] = {{"PLA array", pla, of_crosspoints, 1},
                              {"mesh", mesh, {{"block", 0.1}}, 1},
                              {"pool of 101", pool, {{"component", 0.1}}, 0},
                              {"pool of 11", large_pool, {{"component", 0.1}}, 1},
                              {"crossbar", cells, of_crosspoints, 15},
                              {"configure", pla, of_crosspoints, 1, &circuit}};

  const std::string note = "A tenth of the parts are defective. Each bench gets the same chips.";
  Figure parts{"parts", "Parts called good", "Bench", "Parts", note};
  Figure escapes{"escapes", "Escapes", "Bench", "Escapes per million", note};
  Figure bounds{"bounds", "The bound that the runs stated", "Bench", "Escapes per million", note};
  Figure lost{"lost", "Good parts lost, over a truthful tester", "Bench", "Points", note};
  Figure steps{"steps", "Steps, over a truthful tester", "Bench", "Times",
               "For the truthful tester: over the same runs without their checks."};
  for (const Subject& subject : subjects) {
    BenchTotals truthful;
    for (const FaultyBench& bench : kBenches) {
      ASSIGN_OR_RETURN(const BenchTotals totals, OnEveryChip(lab, subject, bench));
      if (bench.key == nullptr) truthful = totals;
      const double before = truthful.steps - (bench.key == nullptr ? truthful.check_steps : 0);
      parts.Add(subject.name, bench.name, Estimate::Exactly(totals.called_good()));
      escapes.Add(subject.name, bench.name,
                  Estimate::Share(totals.score.escapes, totals.called_good(), 1e6));
      bounds.Add(subject.name, bench.name,
                 Estimate::Exactly(1e6 * totals.escapes_allowed / totals.called_good()));
      lost.Add(subject.name, bench.name,
               Estimate::Exactly(100 * (truthful.score.recovery() - totals.score.recovery())));
      steps.Add(subject.name, bench.name, Estimate::Exactly(totals.steps / before));
    }
  }
  return Figures{parts, escapes, bounds, lost, steps};
}

}  // namespace nanoate
