#include "client/cli/inputs.h"
#include "client/studies/studies.h"
#include "nanoate/v1/analysis.pb.h"

namespace nanoate {
namespace {

SimSpec PlaRates(uint64_t seed, double open, double closed, double line) {
  return {seed, 0, {{"open", open / 100}, {"closed", closed / 100}, {"line", line / 100}}};
}

absl::StatusOr<v1::Run> ConfigureChip(Lab& lab, const Lab::Specimen& chip, const Circuit& circuit,
                                      const std::string& search, bool spares = false) {
  v1::RunSpec spec;
  spec.mutable_configure()->set_spares(spares);
  spec.mutable_configure()->set_search(search);
  ASSIGN_OR_RETURN(*spec.mutable_configure()->mutable_circuit_id(),
                   cli::Upload(lab.client(), circuit));
  return lab.Run(chip, spec);
}

// Over i1 to i10; each is a mean over functions, with its interval over the rounds of chips.
struct SuiteMeans {
  Estimate success;
  Estimate tries;
  Estimate tries_of_mapped;
  Estimate switches;
  Estimate cycles;
  double area_ratio = 0;
};

absl::StatusOr<SuiteMeans> ConfigureSuite(Lab& lab, const std::array<int, 3>& block,
                                          const std::array<double, 3>& rates,
                                          const std::string& search) {
  ASSIGN_OR_RETURN(const v1::Fabric fabric, lab.Pla(1500, block[0], block[1], block[2]));
  std::vector<double> samples[4];
  uint64_t functions = 0;
  uint64_t own = 0;
  double area = 0;
  for (uint64_t seed = 1; std::cmp_less_equal(seed, lab.samples()); ++seed) {
    double sums[4] = {};
    double count = 0;
    double mapped = 0;
    for (int i = 1; i <= 10; ++i) {
      ASSIGN_OR_RETURN(const Circuit circuit, lab.Benchmark(absl::StrCat("mcnc/i", i, ".blif")));
      ASSIGN_OR_RETURN(const Lab::Specimen chip,
                       lab.Make(fabric, PlaRates(10 * seed + i, rates[0], rates[1], rates[2])));
      ASSIGN_OR_RETURN(const v1::Run run, ConfigureChip(lab, chip, circuit, search));
      const v1::ConfigureOutcome& outcome = run.configure();
      count += outcome.functions();
      mapped += outcome.functions_mapped();
      own += outcome.functions_on_own_block();
      area += outcome.area_ratio() * outcome.functions();
      sums[0] += outcome.tries();
      sums[1] += outcome.tries_of_mapped();
      sums[2] += outcome.switch_configurations();
      sums[3] += outcome.test_cycles();
    }
    functions += static_cast<uint64_t>(count);
    for (int i = 0; i < 4; ++i) samples[i].push_back(sums[i] / (i == 1 ? mapped : count));
  }
  return SuiteMeans{Estimate::Share(own, functions, 100), Estimate::Mean(samples[0]),
                    Estimate::Mean(samples[1]),           Estimate::Mean(samples[2]),
                    Estimate::Mean(samples[3]),           area / functions};
}

// Figure 3, and the same function tried on simulated blocks.
absl::StatusOr<Figure> SuccessOfOneFunction(Lab& lab) {
  Figure figure{"3", "Figure 3: chance that a function works",
                "Open, closed and line rates together, %", "Success, %",
                "A parity of three inputs (6 literals, 4 terms); the three rates are equal."};
  constexpr int kCopies = 400;
  Circuit parities{.name = "parities"};
  for (int i = 0; i < kCopies; ++i) {
    const std::vector<Signal> inputs = {parities.AddSignal(), parities.AddSignal(),
                                        parities.AddSignal()};
    parities.inputs.insert(parities.inputs.end(), inputs.begin(), inputs.end());
    parities.gates.push_back(
        {parities.outputs.emplace_back(parities.AddSignal()), inputs, "100010001111", 4});
  }
  for (const auto& [inputs, products, outputs] : {std::tuple(7, 7, 3), {9, 12, 3}}) {
    ASSIGN_OR_RETURN(const v1::Fabric fabric, lab.Pla(kCopies, inputs, products, outputs));
    const std::string size = absl::StrCat("(", inputs, ",", products, ",", outputs, ")");
    for (const double percent : {3, 9, 15, 21, 30}) {
      v1::EstimateBlockSizeRequest request;
      request.set_literals(6);
      request.set_terms(4);
      request.set_open_rate(percent / 300);
      request.set_closed_rate(percent / 300);
      request.set_line_rate(percent / 300);
      *request.mutable_block() = fabric.pla();
      ASSIGN_OR_RETURN(const auto analysis,
                       lab.client().Call<v1::EstimateBlockSizeResponse>(request));
      figure.Add("paper: formula, " + size, percent, Estimate::Exactly(100 * analysis.success()));
      for (const std::string search : {"greedy", "adaptive"}) {
        ASSIGN_OR_RETURN(const Lab::Specimen chip,
                         lab.Make(fabric, PlaRates(1, percent / 3, percent / 3, percent / 3)));
        ASSIGN_OR_RETURN(const v1::Run run, ConfigureChip(lab, chip, parities, search));
        figure.Add(absl::StrCat(search, ", ", size), percent,
                   Estimate::Share(run.configure().functions_on_own_block(),
                                   run.configure().functions(), 100));
      }
    }
  }
  return figure;
}

}  // namespace

absl::StatusOr<Figures> StudyConfigure(Lab& lab) {
  const std::string suite = "i1 to i10, cut to three inputs";
  const std::string rates = "Open, closed and line rates, %";
  const std::string placed = "Functions that work on their own block, %";
  ASSIGN_OR_RETURN(Figure formula, SuccessOfOneFunction(lab));
  Figures figures = {
      formula,
      {"5a", "Figure 5(a): success at high defect rates", rates, placed,
       suite + ", on blocks of 7 inputs, 7 terms and 3 outputs. Exhaustive stops at 1,000 tries."},
      {"5b", "Figure 5(b): tries", rates, "Tries for each function",
       suite + ", on blocks of 7 inputs, 7 terms and 3 outputs.", true},
      {"6", "Figure 6: success of the greedy search", rates, placed,
       suite + ". Their block sizes are not given."},
      {"7a", "Figure 7(a): success against redundancy", "Area ratio", placed,
       suite + ", at 6%, 2%, 2%."},
      {"7b", "Figure 7(b): switch configurations", "Area ratio", "For each function",
       suite + ", at 6%, 2%, 2%."},
      {"7c", "Figure 7(c): test cycles", "Area ratio", "For each function",
       suite + ", at 6%, 2%, 2%."}};
  const auto label = [](const std::array<double, 3>& r) {
    return absl::StrCat(r[0], "/", r[1], "/", r[2]);
  };
  for (const std::array<double, 3>& r : {std::array<double, 3>{10, 10, 5}, {15, 15, 10}}) {
    for (const std::string search : {"adaptive", "exhaustive"}) {
      ASSIGN_OR_RETURN(const SuiteMeans means, ConfigureSuite(lab, {7, 7, 3}, r, search));
      figures[1].Add(search, label(r), means.success);
      figures[2].Add(search, label(r), means.tries);
      figures[2].Add(search + ", those that work", label(r), means.tries_of_mapped);
    }
  }
  for (const std::string search : {"adaptive", "greedy"}) {
    for (const std::array<double, 3>& r :
         {std::array<double, 3>{6, 2, 2}, {10, 6, 6}, {10, 10, 5}}) {
      for (const std::array<int, 3>& block : {std::array{6, 4, 1}, {7, 7, 3}}) {
        ASSIGN_OR_RETURN(const SuiteMeans means, ConfigureSuite(lab, block, r, search));
        figures[3].Add(absl::StrCat(search, ", (", block[0], ",", block[1], ",", block[2], ")"),
                       label(r), means.success);
      }
    }
    for (const std::array<int, 3>& block :
         {std::array{6, 4, 1}, {6, 5, 2}, {7, 7, 3}, {9, 10, 4}}) {
      ASSIGN_OR_RETURN(const SuiteMeans means, ConfigureSuite(lab, block, {6, 2, 2}, search));
      const double ratio = std::round(10 * means.area_ratio) / 10;
      figures[4].Add(search, ratio, means.success);
      figures[5].Add(search, ratio, means.switches);
      figures[6].Add(search, ratio, means.cycles);
    }
  }
  figures[3].Add("paper: area ratio 2.6", "6/2/2", Estimate::Exactly(80));
  return figures;
}

absl::StatusOr<Figures> StudyChipYield(Lab& lab) {
  ASSIGN_OR_RETURN(const Circuit i10, lab.Benchmark("mcnc/i10.blif"));
  ASSIGN_OR_RETURN(const v1::Fabric roomy, lab.Pla(5000, 7, 7, 3));
  ASSIGN_OR_RETURN(const Lab::Specimen perfect, lab.Make(roomy, {}));
  ASSIGN_OR_RETURN(const v1::Run counted, ConfigureChip(lab, perfect, i10, "adaptive"));
  const uint64_t functions = counted.configure().functions();
  ASSIGN_OR_RETURN(const v1::Fabric fabric,
                   lab.Pla(static_cast<int>(functions + functions / 20), 7, 7, 3));
  Figure figure{
      "yield", "Whole i10 chips that work", "Method", "Chips, %",
      absl::StrCat("15% open, 15% closed, 10% broken lines; ", functions, " functions and ",
                   fabric.pla().blocks(),
                   " blocks of 7 inputs, 7 terms and 3 outputs. Every readback is proven.")};
  Figure tries{"tries", "Tries on those chips", "Method", "Tries for each function", figure.note};
  std::map<std::string, int> working;
  std::map<std::string, std::vector<double>> tried;
  for (uint64_t seed = 1; std::cmp_less_equal(seed, lab.samples()); ++seed) {
    ASSIGN_OR_RETURN(const Lab::Tested tested, lab.Test(fabric, PlaRates(seed, 15, 15, 10)));
    ASSIGN_OR_RETURN(const auto mapping, lab.Map(tested.specimen, i10));
    working["test, then map"] += mapping.has_value();
    for (const std::string search : {"adaptive", "exhaustive", "greedy"}) {
      ASSIGN_OR_RETURN(const v1::Run run, ConfigureChip(lab, tested.specimen, i10, search, true));
      const v1::ConfigureOutcome& outcome = run.configure();
      if (outcome.mapping_id() != 0)
        RETURN_IF_ERROR(lab.CheckReadback(tested.specimen, outcome.mapping_id(), i10));
      working[search + ", with spares"] += outcome.mapping_id() != 0;
      working[search + ", without"] += outcome.functions_on_own_block() == functions;
      tried[search].push_back(1.0 * outcome.tries() / functions);
    }
  }
  for (const auto& [method, chips] : working)
    figure.Add("measured", method, Estimate::Share(chips, lab.samples(), 100));
  for (const auto& [search, each] : tried) tries.Add("measured", search, Estimate::Mean(each));
  return Figures{figure, tries};
}

}  // namespace nanoate
