#include "client/studies/studies.h"
#include "nanoate/v1/analysis.pb.h"

namespace nanoate {
namespace {

// The OR of so many products of two inputs: a function with that many input blocks.
Circuit SumOfPairs(int terms) {
  Circuit circuit{.name = absl::StrCat("pairs", terms)};
  std::vector<Signal> products;
  for (int i = 0; i < terms; ++i) {
    const std::vector<Signal> pair = {circuit.AddSignal(), circuit.AddSignal()};
    circuit.inputs.insert(circuit.inputs.end(), pair.begin(), pair.end());
    products.push_back(circuit.gates.emplace_back(Gate::And(circuit.AddSignal(), pair)).output);
  }
  circuit.outputs = {circuit.gates.emplace_back(Gate::Or(circuit.AddSignal(), products)).output};
  return circuit;
}

v1::MappingSpec Method(const std::string& name) {
  v1::MappingSpec spec;
  spec.set_method(name);
  return spec;
}

absl::Status AddChances(Lab& lab, const std::string& series, int input_blocks, double rate,
                        Figure& figure) {
  v1::EstimateOutputRowRequest request;
  request.set_size(10);
  request.set_input_blocks(input_blocks);
  request.set_defect_rate(rate);
  ASSIGN_OR_RETURN(const auto response, lab.client().Call<v1::EstimateOutputRowResponse>(request));
  for (int j = 0; j < response.chances_size(); ++j) {
    figure.Add(series, input_blocks + j, Estimate::Exactly(response.chances(j)));
  }
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<Figures> StudyOutputRow(Lab& lab) {
  Figure by_rate{"8", "Figure 8: output row against the defect rate", "Output row", "Chance",
                 "Equations 1 and 2, for N = 10 and i = 3."};
  Figure by_inputs{"9", "Figure 9: output row against the input blocks", "Output row", "Chance",
                   "Equations 1 and 2, for N = 10 and p = 8%."};
  for (const int percent : {2, 5, 8, 10, 15}) {
    RETURN_IF_ERROR(
        AddChances(lab, absl::StrCat("paper: p = ", percent, "%"), 3, percent / 100.0, by_rate));
  }
  for (const int blocks : {2, 3, 4, 5}) {
    RETURN_IF_ERROR(AddChances(lab, absl::StrCat("paper: i = ", blocks), blocks, 0.08, by_inputs));
  }

  const std::string note =
      "The OR of i products of two inputs, on 40 x 40 blocks with k = 8. He plots chosen numbers "
      "of faulty blocks; these are random chips. His text gives trends, and no values.";
  Figure density{"10", "Figure 10: logic density", "Input blocks, i", "Nanoblocks used, % of all",
                 note};
  Figure effective{"11", "Figure 11: effective logic density", "Input blocks, i",
                   "Nanoblocks with a gate, % of those used", note};
  Figure row{"rows", "Output row, as mapped", "Input blocks, i", "Output row", note};
  ASSIGN_OR_RETURN(const v1::Fabric fabric, lab.Mesh(40, 40, 8));
  for (const int percent : {0, 10}) {
    std::vector<Lab::Specimen> chips;
    for (uint64_t seed = 1; std::cmp_less_equal(seed, percent == 0 ? 1 : lab.samples()); ++seed) {
      ASSIGN_OR_RETURN(Lab::Tested tested,
                       lab.Test(fabric, {seed, 0, {{"block", percent / 100.0}}}));
      chips.push_back(std::move(tested.specimen));
    }
    for (const char* method : {"rows", "negotiated"}) {
      const std::string series = absl::StrCat(method, ", ", percent, "% defective");
      for (int terms = 2; terms <= 7; ++terms) {
        std::vector<double> samples[3];
        for (const Lab::Specimen& chip : chips) {
          ASSIGN_OR_RETURN(const auto mapping, lab.Map(chip, SumOfPairs(terms), Method(method)));
          if (!mapping) continue;
          samples[0].push_back(mapping->mesh().logic_density());
          samples[1].push_back(mapping->mesh().effective_logic_density());
          samples[2].push_back(mapping->mesh().output_row());
        }
        if (samples[0].empty()) continue;
        density.Add(series, terms, Estimate::Mean(samples[0], 100));
        effective.Add(series, terms, Estimate::Mean(samples[1], 100));
        row.Add(series, terms, Estimate::Mean(samples[2]));
      }
    }
  }
  return Figures{by_rate, by_inputs, density, effective, row};
}

absl::StatusOr<Figures> StudyMeshMapping(Lab& lab) {
  const std::string note = "k = 8, with the map from the adaptive test. Every readback is proven.";
  Figure success{"success", "Success against the defect rate", "Defective blocks, %",
                 "Chips that take the circuit, %", "128 x 128 blocks, " + note};
  Figure area{"area", "Area against the defect rate", "Defective blocks, %", "Blocks in use",
              "128 x 128 blocks, " + note};
  Figure suite{"circuits", "Benchmark circuits at 10% defective", "Circuit",
               "Chips that take the circuit, %", "256 x 256 blocks, " + note};
  const auto measure =
      [&](int rows, int cols, double percent, const std::vector<std::string>& names,
          const std::vector<std::string>& methods, const auto& report) -> absl::Status {
    ASSIGN_OR_RETURN(const v1::Fabric fabric, lab.Mesh(rows, cols, 8));
    std::map<std::pair<std::string, std::string>, std::vector<double>> blocks;
    for (uint64_t seed = 1; std::cmp_less_equal(seed, lab.samples()); ++seed) {
      ASSIGN_OR_RETURN(const Lab::Tested tested,
                       lab.Test(fabric, {seed, 0, {{"block", percent / 100}}}));
      for (const std::string& name : names) {
        ASSIGN_OR_RETURN(const Circuit circuit, lab.Benchmark("mcnc/" + name + ".blif"));
        for (const std::string& method : methods) {
          ASSIGN_OR_RETURN(const auto mapping, lab.Map(tested.specimen, circuit, Method(method)));
          std::vector<double>& used = blocks[{name, method}];
          if (mapping) used.push_back(mapping->blocks_used());
        }
      }
    }
    for (const auto& [key, used] : blocks) report(key.first, key.second, used);
    return absl::OkStatus();
  };
  for (const double percent : {0, 5, 10, 15, 20, 25}) {
    RETURN_IF_ERROR(measure(128, 128, percent, {"cm82a", "z4ml"}, {"negotiated", "rows"},
                            [&](auto& name, auto& method, auto& used) {
                              success.Add(absl::StrCat(name, ", ", method), percent,
                                          Estimate::Share(used.size(), lab.samples(), 100));
                              if (!used.empty())
                                area.Add(absl::StrCat(name, ", ", method), percent,
                                         Estimate::Mean(used));
                            }));
  }
  RETURN_IF_ERROR(measure(256, 256, 10, {"cm82a", "z4ml", "i1", "count", "C432", "C880", "alu2"},
                          {"negotiated"}, [&](auto& name, auto& method, auto& used) {
                            suite.Add(method, name,
                                      Estimate::Share(used.size(), lab.samples(), 100));
                          }));
  // `rows` has to cross the mesh from west to east, which a narrow one makes cheap.
  Figure narrow{"narrow", "Success on a narrow mesh, 10% defective", "Circuit",
                "Chips that take the circuit, %", "128 x 32 blocks, " + note};
  Figure narrow_area{"narrow-area", "Area there", "Circuit", "Blocks in use", narrow.note};
  RETURN_IF_ERROR(measure(128, 32, 10, {"cm82a", "z4ml"}, {"negotiated", "rows"},
                          [&](auto& name, auto& method, auto& used) {
                            narrow.Add(method, name,
                                       Estimate::Share(used.size(), lab.samples(), 100));
                            if (!used.empty()) narrow_area.Add(method, name, Estimate::Mean(used));
                          }));
  return Figures{success, area, suite, narrow, narrow_area};
}

}  // namespace nanoate
