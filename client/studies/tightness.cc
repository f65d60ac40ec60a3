// How few spare lines, and how many stuck cells, a crossbar can have and still take a circuit.
#include <numeric>

#include "client/simulator/crossbar_chip.h"
#include "client/studies/studies.h"
#include "model/base/random.h"
#include "model/circuit/interface.h"
#include "model/crossbar/logic.h"
#include "server/mapping/pla/local_search.h"
#include "storage/map_codes/packed_map.h"

namespace nanoate {
namespace {

constexpr int kTightInputs = 16;
constexpr int kTightTerms = 100;
constexpr int kTightOutputs = 8;

// Random terms are too far apart for minimising to help, so both methods place the same cover.
SopNetwork RandomCover() {
  Random random(1);
  SopNetwork network{.sources = kTightInputs, .functions = std::vector<Function>(kTightOutputs)};
  for (int t = 0; t < kTightTerms; ++t) {
    Term term;
    for (uint32_t input = 1; input <= kTightInputs; ++input) {
      if (random.Chance(0.55)) term.push_back(LiteralOf(input, random.Chance(0.5)));
    }
    for (int f = 0; f < kTightOutputs; ++f) {
      if (f == t % kTightOutputs || random.Chance(0.15)) network.functions[f].push_back(term);
    }
  }
  for (int f = 0; f < kTightOutputs; ++f)
    network.sinks.push_back(LiteralOf(network.SignalOfFunction(f)));
  return network;
}

std::vector<int> FirstNumbers(size_t count) {
  std::vector<int> numbers(count);
  std::iota(numbers.begin(), numbers.end(), 0);
  return numbers;
}

// Random columns, and rows by the mapper's own matching, with as many tries as the mapper has
// moves.
bool FitsByPlainMatching(const SopNetwork& network, const DefectMap& cells) {
  constexpr int kTries = 21'000;
  const DefectMap defects = PlaDefectsOf(cells);
  const Crossbar crossbar(BlockDefects(defects, 0));
  const std::vector<int> functions = FirstNumbers(kTightOutputs);
  const Cluster cluster(network, {functions.begin(), functions.end()});
  Random random(1);
  for (int i = 0; i < kTries; ++i) {
    Assignment assignment{FirstNumbers(cluster.literals.size()), FirstNumbers(cluster.terms.size()),
                          FirstNumbers(crossbar.layout.outputs)};
    assignment.inputs.resize(crossbar.layout.inputs, Assignment::kHigh);
    random.Shuffle(assignment.inputs);
    random.Shuffle(assignment.outputs);
    assignment.outputs.resize(kTightOutputs);
    if (MatchTerms(crossbar, cluster, assignment)) return true;
  }
  return false;
}

absl::StatusOr<v1::Fabric> CrossbarWithSpares(Lab& lab, int percent) {
  const auto lines = [&](int needed) { return needed + (needed * percent + 50) / 100; };
  v1::Fabric fabric;
  v1::Crossbar& crossbar = *fabric.mutable_crossbar();
  crossbar.set_rows(lines(kTightTerms));
  crossbar.set_cols(lines(2 * kTightInputs) + lines(kTightOutputs));
  crossbar.set_output_cols(lines(kTightOutputs));
  crossbar.set_on_ohms(30'000);
  crossbar.set_off_ohms(60'000);
  return lab.Add(fabric);
}

}  // namespace

absl::StatusOr<Figures> StudyTightness(Lab& lab) {
  const SopNetwork network = RandomCover();
  const Circuit circuit = Normalised(ToCircuit(network));
  Figures figures;
  for (const int spare : {0, 10, 50}) {
    Figure& figure = figures.emplace_back(Figure{
        absl::StrCat("spare-", spare), absl::StrCat("Crossbars with ", spare, "% spare lines"),
        "Stuck cells, %", "Chips that take the circuit, %",
        "100 random terms of 16 inputs, and 8 outputs. Two stuck cells in three are on. Both "
        "methods get the same true map."});
    ASSIGN_OR_RETURN(const v1::Fabric fabric, CrossbarWithSpares(lab, spare));
    for (const double percent : {3.0, 6.0, 9.0, 12.0, 15.0}) {
      uint64_t mapped = 0;
      uint64_t matched = 0;
      for (int seed = 1; seed <= lab.samples(); ++seed) {
        const SimSpec sim{
            static_cast<uint64_t>(seed), 0, {{"closed", percent / 150}, {"open", percent / 300}}};
        ASSIGN_OR_RETURN(const Lab::Specimen specimen, lab.Make(fabric, sim));
        const DefectMap cells = RandomCrossbarFaults(fabric, sim);
        RETURN_IF_ERROR(call::ImportDefectMap(lab.client(), specimen.name, fabric.name(), "map",
                                              PackedMap::Exact(cells).bytes())
                            .status());
        ASSIGN_OR_RETURN(const std::optional<v1::Mapping> mapping, lab.Map(specimen, circuit));
        mapped += mapping.has_value();
        matched += FitsByPlainMatching(network, cells);
      }
      figure.Add("map", percent, Estimate::Share(mapped, lab.samples(), 100));
      figure.Add("plain matching", percent, Estimate::Share(matched, lab.samples(), 100));
    }
  }
  return figures;
}

}  // namespace nanoate
