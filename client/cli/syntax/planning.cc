// The commands that need no chip.
#include "client/cli/syntax/syntax.h"
#include "client/studies/studies.h"

namespace nanoate::cli {
namespace {

void AddEstimates(Syntax root, Arguments& arguments) {
  const auto estimate = root.Group("estimate", "Plan with the papers' formulas");
  const auto row = estimate.Add("output-row", EstimateOutputRow,
                                "Where a row-by-row mapping's output leaves a mesh");
  auto& asked = arguments.output_row;
  row.Setting<uint32_t>("--size N", "Blocks from the west edge to the east",
                        [&](auto n) { asked.set_size(n); })
      .Required();
  row.Setting<uint32_t>("--input-blocks N", "Gates of the first level",
                        [&](auto n) { asked.set_input_blocks(n); })
      .Required();
  row.Setting<double>("--defect-rate RATE", "Chance that a block is faulty",
                      [&](auto p) { asked.set_defect_rate(p); })
      .Required();

  const auto size =
      estimate.Add("block-size", EstimateBlockSize, "How large PLA blocks must be for a yield");
  auto& sized = arguments.block_size;
  size.Setting<uint32_t>("--literals N", "Input lines that a function needs",
                         [&](auto n) { sized.set_literals(n); })
      .Required();
  size.Setting<uint32_t>("--terms N", "Product lines that it needs",
                         [&](auto n) { sized.set_terms(n); })
      .Required();
  size.Setting<uint64_t>("--functions N", "Functions that must all work (default 1)",
                         [&](auto n) { sized.set_functions(n); });
  size.Setting<double>("--open RATE", "Chance that a crosspoint is open",
                       [&](auto p) { sized.set_open_rate(p); });
  size.Setting<double>("--closed RATE", "Chance that it is closed",
                       [&](auto p) { sized.set_closed_rate(p); });
  size.Setting<double>("--line RATE", "Chance that a line is broken",
                       [&](auto p) { sized.set_line_rate(p); });
  const auto yield = size.Setting<double>("--yield SHARE", "Share of the chips that must work",
                                          [&](auto y) { sized.set_yield(y); });
  size.Triple("--block K,M,N", "Instead, give the yield of this block",
              [&](auto k, auto m, auto n) {
                sized.mutable_block()->set_inputs(k);
                sized.mutable_block()->set_products(m);
                sized.mutable_block()->set_outputs(n);
              })
      .Excludes(yield);
}

void AddStudy(Syntax root, Arguments& arguments) {
  const auto study =
      root.Add("study", Study, "Repeat a paper's experiment, with our default beside it");
  study.Footer(StudyList());
  study.Text("NAME", arguments.study, "One of the studies below");
  study.Text("--out FOLDER", arguments.out, "Where to write the table, the CSV and the plots")
      .Required();
  study.Text(
      "--circuits FOLDER", arguments.circuits,
      "Has the benchmark circuits, in mcnc/ and mcnc-large/ (default $NANOATE_SHARED/circuits)");
  study.Value("--samples N", arguments.samples, "Chips for each point (default: the study's own)");
}

}  // namespace

void AddPlanningCommands(Syntax root, Arguments& arguments) {
  AddEstimates(root, arguments);
  AddStudy(root, arguments);
}

}  // namespace nanoate::cli
