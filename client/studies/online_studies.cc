#include "client/cli/inputs.h"
#include "client/simulator/online_chip.h"
#include "client/studies/online_checks.h"
#include "client/studies/studies.h"

namespace nanoate {
namespace {

struct Published {
  const char* name;
  int inputs;  // Means over the blocks, from Table I.
  int terms;
  int outputs;
  int most_vectors;
};

constexpr Published kTableI[] = {
    {"alu4", 13, 83, 2, 324},   {"apex2", 23, 18, 3, 282},    {"apex4", 9, 71, 2, 355},
    {"bigkey", 20, 88, 4, 375}, {"des", 22, 38, 7, 266},      {"diffeq", 23, 51, 6, 555},
    {"dsip", 24, 51, 4, 204},   {"elliptic", 22, 35, 8, 402}, {"ex1010", 11, 81, 1, 467},
    {"ex5p", 7, 25, 9, 116},    {"frisc", 23, 42, 6, 462},    {"misex3", 24, 83, 2, 320},
    {"pdc", 16, 91, 3, 331},    {"s38417", 19, 30, 8, 220},   {"s38584.1", 22, 31, 10, 265},
    {"seq", 20, 21, 5, 244},    {"spla", 13, 69, 8, 325},     {"tseng", 23, 50, 8, 457}};

// Passes steps on to a chip, and keeps the first setups that it sees.
class SetupRecorder : public SimChip {
 public:
  SetupRecorder(std::unique_ptr<SimChip> chip, std::vector<v1::BlockSetup>& setups)
      : chip_(std::move(chip)), setups_(setups) {}

  absl::StatusOr<std::string> Apply(const v1::Step& step) override {
    constexpr size_t kSetupsGraded = 4;
    for (const v1::BlockSetup& setup : step.online().setups()) {
      if (setups_.size() < kSetupsGraded && !setup.patterns().empty()) setups_.push_back(setup);
    }
    return chip_->Apply(step);
  }
  absl::StatusOr<Circuit> Readback(const v1::Configuration& configuration) const override {
    return chip_->Readback(configuration);
  }
  Score Judge(const DefectMap& map) const override { return chip_->Judge(map); }

 private:
  std::unique_ptr<SimChip> chip_;
  std::vector<v1::BlockSetup>& setups_;
};

// One chip's defects, tested once, and as many fresh copies of it as the study wears out.
class Bench {
 public:
  static absl::StatusOr<Bench> Make(Lab& lab) {
    ASSIGN_OR_RETURN(const v1::Fabric fabric, lab.Pla(1000, 56, 110, 12));
    ASSIGN_OR_RETURN(Lab::Tested tested, lab.Test(fabric, Defects()));
    ASSIGN_OR_RETURN(std::string ndm, call::ExportDefectMap(lab.client(), tested.specimen.name));
    return Bench(lab, fabric, std::move(ndm));
  }

  absl::StatusOr<v1::OnlineOutcome> Run(const std::string& name, const std::string& vectors,
                                        int group_size, double period, uint64_t cycles,
                                        uint32_t reprogram_cycles = 0) {
    ASSIGN_OR_RETURN(const Circuit circuit, lab_.Benchmark("mcnc-large/" + name + ".blif"));
    ASSIGN_OR_RETURN(Lab::Specimen copy, lab_.Make(fabric_, Defects()));
    RETURN_IF_ERROR(
        call::ImportDefectMap(lab_.client(), copy.name, fabric_.name(), "map", ndm_).status());
    std::string committed;
    setups_.clear();
    // Every method meets the same faults.
    copy.chip = std::make_unique<SetupRecorder>(
        MakeOnlineChip(std::move(dynamic_cast<PlaChip&>(*copy.chip)),
                       {circuit.gates.size(), period},
                       [&](absl::string_view lines) { absl::StrAppend(&committed, lines); }),
        setups_);
    v1::RunSpec spec;
    v1::OnlineSpec& online = *spec.mutable_online();
    ASSIGN_OR_RETURN(*online.mutable_circuit_id(), cli::Upload(lab_.client(), circuit));
    online.set_vectors(vectors);
    online.set_group_size(group_size);
    online.set_cycles(cycles);
    online.set_reprogram_cycles(reprogram_cycles);
    online.mutable_cut()->set_inputs(25);
    online.mutable_cut()->set_terms(100);
    online.mutable_cut()->set_outputs(10);
    ASSIGN_OR_RETURN(const v1::Run run, lab_.Run(copy, spec));
    if (!run.error().empty()) return Internal(name, ": ", run.error());
    if (right_of_ != std::pair(name, cycles))
      right_ = RightOutputs(circuit, online.stimulus_seed(), cycles);
    right_of_ = {name, cycles};
    if (committed != right_) return Internal(name, ": ", vectors, " committed wrong outputs");
    return run.online();
  }

  // Adds the grades of the last run's first setups.
  absl::Status AddGrades(VectorGrade& sum) const {
    const DefectMap faults = RandomPlaFaults(fabric_, Defects());
    for (const v1::BlockSetup& setup : setups_) {
      ASSIGN_OR_RETURN(const VectorGrade score, GradeVectors(faults, setup));
      sum = {sum.harmful + score.harmful, sum.detected + score.detected};
    }
    return absl::OkStatus();
  }

 private:
  Bench(Lab& lab, v1::Fabric fabric, std::string ndm)
      : lab_(lab), fabric_(std::move(fabric)), ndm_(std::move(ndm)) {}
  static SimSpec Defects() { return {1, 0, {{"open", 0.1}, {"closed", 0.01}, {"line", 0.02}}}; }

  Lab& lab_;
  v1::Fabric fabric_;
  std::string ndm_;
  std::vector<v1::BlockSetup> setups_;
  std::pair<std::string, uint64_t> right_of_;  // The circuit and the cycles that `right_` is for.
  std::string right_;
};

constexpr char kOnlineNote[] =
    "Cut to (25,100,10), on (56,110,12) blocks with 10% open, 1% closed and 2% broken lines. ";
constexpr char kFaultNote[] =
    "Only faults that change their block's function count; diagnosis is lost time.";

absl::Status AddCircuits(Lab& lab, Bench& bench, Figures& figures) {
  Figure sizes{"table-1", "Table I: mean size of a block", "Circuit",
               "Signals (n), terms (p) and outputs (m)", kOnlineNote};
  Figure most{"table-1-vectors", "Table I: most vectors of a block", "Circuit", "Vectors",
              kOnlineNote};
  Figure mean{"5", "Figure 5: vectors for a block", "Circuit", "Mean number of vectors",
              kOnlineNote};
  Figure progress{"progress", "Groups of 6, a fault every 10,000 cycles", "Circuit",
                  "Progress ratio", kFaultNote};
  Figure summary{"summary", "Over the 18 circuits", "Measure", "Mean", kFaultNote};
  std::map<std::string, std::vector<double>> samples;
  Figure graded{
      "graded", "Single faults that change a function", "Vectors", "Faults",
      "Four blocks of each circuit, graded one fault at a time by the simulated chip's model."};
  std::map<std::string, VectorGrade> grades;

  for (const Published& paper : kTableI) {
    std::map<std::string, double> vectors;
    for (const std::string method : {"packed", "closest-term"}) {
      ASSIGN_OR_RETURN(const v1::OnlineOutcome outcome,
                       bench.Run(paper.name, method, 6, 10'000, 10'000 * lab.samples()));
      const v1::OnlineBlocks& blocks = outcome.blocks();
      const v1::VectorCoverage& coverage = blocks.coverage();
      const auto each = [&](double sum) { return Estimate::Exactly(sum / blocks.count()); };
      vectors[method] = coverage.vectors();
      mean.Add(method, paper.name, each(coverage.vectors()));
      most.Add(method, paper.name, Estimate::Exactly(blocks.most_vectors()));
      progress.Add(method, paper.name, Estimate::Exactly(outcome.progress_ratio()));
      samples["progress ratio, " + method].push_back(outcome.progress_ratio());
      RETURN_IF_ERROR(bench.AddGrades(grades[method]));
      if (method != "packed") continue;
      mean.Add("n + p", paper.name, each(blocks.inputs() + blocks.terms()));
      for (const auto& [letter, ours, theirs] : {std::tuple("n", blocks.inputs(), paper.inputs),
                                                 {"p", blocks.terms(), paper.terms},
                                                 {"m", blocks.outputs(), paper.outputs}}) {
        sizes.Add(letter, paper.name, each(ours));
        sizes.Add(absl::StrCat("paper: ", letter), paper.name, Estimate::Exactly(theirs));
      }
    }
    most.Add("paper", paper.name, Estimate::Exactly(paper.most_vectors));
    samples["packed vectors over closest-term"].push_back(vectors["packed"] /
                                                          vectors["closest-term"]);
  }
  for (const auto& [measure, values] : samples)
    summary.Add("measured", measure, Estimate::Mean(values));
  summary.Add("paper", "progress ratio, closest-term", Estimate::Exactly(0.85));

  for (const auto& [method, score] : grades) {
    graded.Add("all", method, Estimate::Exactly(score.harmful));
    graded.Add("missed", method, Estimate::Exactly(score.harmful - score.detected));
  }
  figures = {sizes, most, mean, progress, graded, summary};
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<Figures> StudyReprogramming(Lab& lab) {
  constexpr double kFaultPeriod = 10'000;
  ASSIGN_OR_RETURN(Bench bench, Bench::Make(lab));
  const std::string note = absl::StrCat(
      "Groups of 6, and a fault every 10,000 cycles. The mean of ex5p, misex3 and tseng. ",
      kFaultNote);
  Figure progress{"progress", "Progress against the cost of reprogramming", "Cycles for each epoch",
                  "Progress ratio", note};
  std::map<std::pair<int, std::string>, std::vector<double>> ratios;
  for (const char* name : {"ex5p", "misex3", "tseng"}) {
    for (const std::string method : {"packed", "closest-term"}) {
      v1::OnlineOutcome free;
      for (const int cost : {0, 1, 3, 10, 30, 100}) {
        ASSIGN_OR_RETURN(
            const v1::OnlineOutcome outcome,
            bench.Run(name, method, 6, kFaultPeriod, kFaultPeriod * lab.samples(), cost));
        if (cost == 0) free = outcome;
        ratios[{cost, method}].push_back(outcome.progress_ratio());
        // The paper's epochs are as long as its tests, whatever they cost.
        if (method != "packed")
          ratios[{cost, method + ", epochs not stretched"}].push_back(
              1.0 * free.safe_cycle() / (free.elapsed_cycles() + cost * free.epochs()));
      }
    }
  }
  for (const auto& [key, values] : ratios)
    progress.Add(key.second, key.first, Estimate::Mean(values));
  return Figures{progress};
}

absl::StatusOr<Figures> StudyOnline(Lab& lab) {
  ASSIGN_OR_RETURN(Bench bench, Bench::Make(lab));
  Figures figures;
  RETURN_IF_ERROR(AddCircuits(lab, bench, figures));
  const std::string note = absl::StrCat("The mean of ex5p, misex3 and tseng. ", kFaultNote);
  Figure by_period{"6", "Figure 6: progress against the fault period", "Cycles between faults",
                   "Progress ratio", "Groups of 6. " + note};
  Figure by_size{"7", "Figure 7: progress against the group size", "Blocks in a group",
                 "Progress ratio", "A fault every 10,000 cycles. " + note};
  const auto add = [&](Figure& figure, double x, int group_size, double period) -> absl::Status {
    for (const std::string method : {"packed", "closest-term"}) {
      std::vector<double> ratios;
      for (const char* name : {"ex5p", "misex3", "tseng"}) {
        ASSIGN_OR_RETURN(const auto outcome,
                         bench.Run(name, method, group_size, period,
                                   static_cast<uint64_t>(period * lab.samples())));
        ratios.push_back(outcome.progress_ratio());
      }
      figure.Add(method, x, Estimate::Mean(ratios));
    }
    return absl::OkStatus();
  };
  for (const double period : {1000, 3000, 10'000, 30'000})
    RETURN_IF_ERROR(add(by_period, period, 6, period));
  by_period.Add("paper", 10'000, Estimate::Exactly(0.85));
  for (const int size : {3, 6, 9, 12}) {
    RETURN_IF_ERROR(add(by_size, size, size, 10'000));
    by_size.Add("paper: 0.03 less for each block", size,
                Estimate::Exactly(0.85 - 0.03 * (size - 6)));
  }
  figures.insert(figures.end(), {by_period, by_size});
  return figures;
}

}  // namespace nanoate
