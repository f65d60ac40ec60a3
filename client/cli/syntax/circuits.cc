// The commands that put circuits onto chips.
#include "client/cli/syntax/syntax.h"

namespace nanoate::cli {
namespace {

Option CircuitFile(Syntax command, Arguments& arguments) {
  CircuitSources& circuit = arguments.circuit;
  const Option files = command.Texts(
      "CIRCUIT", circuit.files, "A BLIF, PLA, .bench or AIGER file, or Verilog files (.v, .sv)");
  for (const Option option : {
           command.Text("--top MODULE", circuit.top, "The top module"),
           command.Texts("-I,--include FOLDER", circuit.include_folders,
                         "Look for included files there too"),
           command.Texts("-D,--define NAME[=TEXT]", circuit.defines, "Define a macro"),
           command.Texts("-P,--param,--parameter NAME=VALUE", circuit.parameters,
                         "Set a parameter of the top module"),
       }) {
    option.Under("For Verilog");
  }
  return files;
}

void Readback(Syntax command, Arguments& arguments) {
  command.Text("--readback FILE", arguments.readback,
               "Write as BLIF what the simulated chip computes, with its faults");
}

void Cut(Syntax command, Arguments& arguments) {
  const auto cut = [&arguments] { return arguments.mapping.mutable_cut(); };
  command.Setting<uint32_t>("--cut-inputs N", "PLA array: most signals that a function reads",
                            [=](auto n) { cut()->set_function_inputs(n); });
  command.Triple("--cut N,P,M", "PLA array: most signals, terms and functions in a block",
                 [=](auto n, auto p, auto m) {
                   cut()->set_inputs(n);
                   cut()->set_terms(p);
                   cut()->set_outputs(m);
                 });
}

void ConfigurationOut(Syntax command, Arguments& arguments) {
  command.Text("--out FILE", arguments.out,
               "Write the configuration (.json, .txtpb, .pb) or a picture (.svg);\n"
               "patterns that load and check it (.svf, .stil) or its bitstream (.bin);\n"
               "for a crossbar also each cell's target (.csv, .npy)");
  AddPortFile(command, arguments);
}

void ThresholdsOut(Syntax command, Arguments& arguments) {
  command.Text("--thresholds FILE", arguments.thresholds,
               "Crossbar: write the sense threshold of each line in use (.csv)");
}

void AddCircuit(Syntax root, Arguments& arguments) {
  const auto circuit = root.Group("circuit", "Check and convert circuit files");
  CircuitFile(circuit.Add("check", CircuitCheck, "Read a circuit and give its size"), arguments);
  const auto convert = circuit.Add("convert", CircuitConvert, "Write a circuit as flat BLIF");
  CircuitFile(convert, arguments);
  convert.Text("--out FILE", arguments.out, "The .blif file to write").Required();
}

void AddMap(Syntax root, Arguments& arguments) {
  const auto map = root.Add("map", Map, "Fit a circuit around a tested chip's defects");
  map.Footer(
      "  nanoate map W03-12-7 alu.blif --out alu.json\n"
      "  nanoate map --defects W03-12-7.ndm alu.blif --out alu.json");
  ChipOrDefectsFile(map, arguments);
  CircuitFile(map, arguments).Optional();
  ConfigurationOut(map, arguments);
  Readback(map, arguments);
  map.Text("--method NAME", *arguments.mapping.mutable_method(),
           "Mesh: negotiated (default), or Kundaikar's rows and rows-pos");
  Cut(map, arguments);
  map.Setting<double>("--min-margin X",
                      "Crossbar: refuse a read margin below this, with exit status 1",
                      [&arguments](double x) { arguments.mapping.set_min_margin(x); });
  ThresholdsOut(map, arguments);
  map.Setting<double>("--time-limit SECONDS", "Give up after this long (default 900)",
                      [&arguments](double t) { arguments.mapping.set_time_limit(t); });
  Sim(map, arguments);

  const auto mapping = root.Group("mapping", "See stored mappings");
  mapping.Add("list", MappingList, "List the mappings")
      .Text("--chip NAME", arguments.chip, "Only this chip's");
  mapping.Add("show", MappingShow, "Describe a mapping")
      .Value("ID", arguments.id, "The mapping's number");
  const auto write = mapping.Add("export", MappingExport, "Write a stored mapping to a file");
  write.Value("ID", arguments.id, "The mapping's number");
  ConfigurationOut(write, arguments);
  ThresholdsOut(write, arguments);
}

void AddConfigure(Syntax root, Arguments& arguments) {
  const auto configure =
      root.Add("configure", Configure, "Make a PLA array work by trying, without a defect map");
  v1::ConfigureSpec& spec = arguments.configure;
  Chip(configure, arguments);
  CircuitFile(configure, arguments);
  Fabric(configure, arguments);
  configure.Text("--search NAME", *spec.mutable_search(),
                 "adaptive (default), greedy or exhaustive");
  configure.Setting<uint32_t>("--cut-inputs N", "Most signals that a function reads (default 3)",
                              [&](auto n) { spec.set_function_inputs(n); });
  configure.Setting<uint32_t>("--max-tries N",
                              "Tries on one block (default 40; greedy and exhaustive 1000)",
                              [&](auto n) { spec.set_max_tries(n); });
  configure
      .Flag("--spares", "Use spare blocks also with greedy and exhaustive",
            [&] { spec.set_spares(true); })
      .Excludes(configure.Flag("--no-spares", "Keep each function on its own block",
                               [&] { spec.set_spares(false); }));
  ConfigurationOut(configure, arguments);
  Readback(configure, arguments);
  AddMeta(configure, arguments);
  Priority(configure, arguments);
  Checks(configure, arguments);
  Sim(configure, arguments);
}

void AddVerify(Syntax root, Arguments& arguments) {
  const auto verify =
      root.Add("verify", Verify, "Load a mapping, and check that the chip computes or holds it");
  verify.Footer("The exit status is 0 if the chip works, and 1 if it does not.");
  Chip(verify, arguments);
  verify.Setting<uint64_t>("--mapping ID", "Which mapping (default the chip's newest)",
                           [&](auto id) { arguments.verify.set_mapping_id(id); });
  verify.Flag("--repair", "Find where it fails and map again, until it works or nothing fits",
              [&] { arguments.verify.set_repair(true); });
  for (const Option option : {
           verify.Setting<double>("--max-error X",
                                  "Fail if the relative error that is read back is higher\n"
                                  "(default: a margin over the placement's own)",
                                  [&](double x) { arguments.verify.set_max_error(x); }),
           verify.Setting<double>("--tolerance SHARE",
                                  "Write a cell again if it is further from its target,\n"
                                  "as a share of the range of conductance in use",
                                  [&](double share) { arguments.tolerance = share; }),
           verify.Setting<uint32_t>("--attempts N", "Most writes of one cell (default 10)",
                                    [&](uint32_t n) { arguments.write_attempts = n; }),
       }) {
    option.Under("For a matrix or a network");
  }
  ConfigurationOut(verify, arguments);
  AddInsertion(verify, arguments);
  AddMeta(verify, arguments);
  Priority(verify, arguments);
  Checks(verify, arguments);
  SimOrNoWait(verify, arguments);
}

void AddOnline(Syntax root, Arguments& arguments) {
  const auto online = root.Add("online", Online,
                               "Run a circuit on a tested PLA array, and repair it as devices die");
  v1::OnlineSpec& spec = arguments.online;
  spec.set_stimulus_seed(1);
  Chip(online, arguments);
  CircuitFile(online, arguments);
  online.Setting<uint64_t>("--cycles N", "Cycles to commit", [&](auto n) { spec.set_cycles(n); })
      .Required();
  // 0 would stand for the default.
  online.Setting<uint32_t>("--group-size N",
                           "Blocks in a test group, two of them surrogates (default 6)",
                           [&](auto n) { spec.set_group_size(std::max(n, 1U)); });
  online.Flag("--adapt-groups", "Make the groups smaller as faults get frequent",
              [&] { spec.set_adapt_group_size(true); });
  online.Flag("--no-rollback", "Commit wrong outputs, to show what rollback is for",
              [&] { spec.set_without_rollback(true); });
  online.Setting<uint32_t>("--reprogram-cycles N",
                           "What reprogramming costs in each epoch (default 0)",
                           [&](auto n) { spec.set_reprogram_cycles(n); });
  online.Flag("--epoch-by-epoch", "Make each epoch a step, even for a tester that takes schedules",
              [&] { spec.set_epoch_by_epoch(true); });
  Checks(online, arguments);
  Cut(online, arguments);
  AddInsertion(online, arguments);
  AddMeta(online, arguments);
  Priority(online, arguments);
  Sim(online, arguments);
  for (const Option option : {
           online.Value("--fault-period N", arguments.wear.fault_period,
                        "Mean cycles between permanent faults that change a block's function"),
           online.Value("--transient-period N", arguments.wear.transient_period,
                        "The same for transient faults"),
           online.Value("--harmless-period N", arguments.wear.harmless_period,
                        "The same for permanent faults that change nothing at first"),
           online.Setting<uint64_t>("--stimulus-seed N", "Chooses the inputs (default 1)",
                                    [&](auto n) { spec.set_stimulus_seed(n); }),
           online.Text("--outputs FILE", arguments.out,
                       "Write the committed outputs, a line for each cycle"),
       }) {
    option.Under("With a simulated chip");
  }

  const auto vectors = root.Add("vectors", Vectors, "Make test vectors for a PLA file");
  vectors.Text("FILE", arguments.file, "An Espresso PLA file");
  vectors.Text("--out FILE", arguments.out, "Write the vectors and the right outputs as CSV");
  for (const auto command : {online, vectors}) {
    command.Text("--vectors NAME", *spec.mutable_vectors(),
                 "packed (default), closest-term or closest-term-clear");
  }
}

}  // namespace

void AddCircuitCommands(Syntax root, Arguments& arguments) {
  AddCircuit(root, arguments);
  AddMap(root, arguments);
  AddConfigure(root, arguments);
  AddVerify(root, arguments);
  AddOnline(root, arguments);
}

}  // namespace nanoate::cli
