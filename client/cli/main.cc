// The command line: which commands there are, what they take, and their help.
#include <grpc/support/log.h>

#include <CLI/CLI.hpp>

#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_split.h"
#include "client/cli/commands.h"
#include "client/studies/studies.h"
#include "model/base/text.h"

namespace nanoate::cli {
namespace {

class CommandLine {
 public:
  CommandLine() {
    app_.set_version_flag("--version", "nanoate " NANOATE_VERSION);
    app_.require_subcommand(1);
    app_.fallthrough();
    app_.footer(
        "Exit status: 0 done, 1 the job could not be done, 2 bad input, 3 no server.\n"
        "Begin with `nanoate demo`. `nanoate COMMAND --help` says more.");
    auto* server =
        Text(&app_, "--server HOST:PORT", arguments_.server, "Use a running nanoate-server");
    Text(&app_, "--db FILE", arguments_.database,
         "Run the service in this process, on this database (default nanoate.db)")
        ->excludes(server);
    app_.add_flag("--json", arguments_.json, "Print the result as one JSON object");

    auto* demo = Add(&app_, "demo", Demo, "Take an example circuit through the whole job");
    Text(demo, "--out FILE", arguments_.out, "The picture to write (default nanoate-demo.svg)");
    AddRecords();
    AddCircuit();
    AddTest();
    AddDefects();
    AddMap();
    AddConfigure();
    AddOnline();
    AddRuns();
    AddEstimates();
    AddStudy();
  }

  int Run(int argc, char** argv) {
    Console console(arguments_);
    try {
      app_.parse(argc, argv);
    } catch (const CLI::ParseError& error) {
      if (error.get_exit_code() == 0) return app_.exit(error);
      const std::vector<std::string> unknown = app_.remaining(true);
      return console.Finish(Invalid(
          unknown.empty() ? error.what() : "unexpected " + Quote(unknown[0]), "; see --help"));
    }
    for (const std::string& name : {arguments_.chip, arguments_.fabric}) {
      if (!IsUtf8(name)) return console.Finish(Invalid("the name ", Quote(name), " is not UTF-8"));
    }
    return console.Finish(chosen_(arguments_, console));
  }

 private:
  CLI::App* Add(CLI::App* parent, const std::string& name, Command* command,
                const std::string& help) {
    auto* added = parent->add_subcommand(name, help)->footer("");
    return added->callback([this, command] { chosen_ = command; });
  }

  CLI::App* Group(const std::string& name, const std::string& help) {
    return app_.add_subcommand(name, help)->footer("")->require_subcommand(1);
  }

  // `usage` is "--name VALUE", or "NAME" for an argument that is required.
  static CLI::Option* Option(CLI::App* command, const std::string& usage, const std::string& help,
                             const std::function<bool(const std::string&)>& take) {
    const size_t space = usage.find(' ');
    auto* option = command->add_option(
        usage.substr(0, space), [take](const CLI::results_t& words) { return take(words[0]); },
        help);
    return space == std::string::npos ? option->required()
                                      : option->type_name(usage.substr(space + 1));
  }

  template <typename Target>
  static CLI::Option* Text(CLI::App* command, const std::string& usage, Target& target,
                           const std::string& help) {
    return Option(command, usage, help, [&target](const std::string& word) {
      target = word;
      return true;
    });
  }

  // Not CLI11's own, which reads 010 as 8 and lets -1 wrap around.
  template <typename Number>
  static bool Parse(const std::string& word, Number& number) {
    if constexpr (std::is_floating_point_v<Number>) {
      return absl::SimpleAtod(word, &number) && std::isfinite(number);
    } else {
      return absl::SimpleAtoi(word, &number);
    }
  }

  template <typename Number>
  static CLI::Option* Value(CLI::App* command, const std::string& usage, Number& target,
                            const std::string& help) {
    return Option(command, usage, help,
                  [&target](const std::string& word) { return Parse(word, target); });
  }

  void Chip(CLI::App* command) { Text(command, "CHIP", arguments_.chip, "The chip's name"); }

  void Fabric(CLI::App* command) {
    Text(command, "--fabric NAME", arguments_.fabric, "The chip's fabric; needed for a new chip");
  }

  void Version(CLI::App* command) {
    Value(command, "--version N", arguments_.version, "Version of the defect map (default newest)");
  }

  void CircuitFile(CLI::App* command) {
    Text(command, "CIRCUIT", arguments_.file, "A BLIF, Espresso PLA or Verilog (.v, .sv) file");
    Text(command, "--top MODULE", arguments_.top, "The top module of a Verilog file");
  }

  void Sim(CLI::App* command) {
    auto* sim =
        Text(command, "--sim KEY=VALUE,...", arguments_.sim,
             "Simulate a random chip. Keys: seed, cluster, and the rates\n"
             "open, closed, line (PLA array); block, crosspoint, wire (mesh); component (pool)");
    Text(command, "--sim-faults FILE", arguments_.sim_faults,
         "Simulate a chip with the faults of a CSV file")
        ->excludes(sim);
  }

  void Readback(CLI::App* command) {
    Text(command, "--readback FILE", arguments_.readback,
         "Write as BLIF what the simulated chip computes, with its faults");
  }

  // Passes three numbers, with commas between them, to `set`.
  template <typename Set>
  static CLI::Option* Triple(CLI::App* command, const std::string& usage, const std::string& help,
                             const Set& set) {
    return Option(command, usage, help, [set](const std::string& list) {
      const std::vector<std::string> words = absl::StrSplit(list, ',');
      std::array<uint32_t, 3> n{};
      return words.size() == 3 && Parse(words[0], n[0]) && Parse(words[1], n[1]) &&
             Parse(words[2], n[2]) && (set(n[0], n[1], n[2]), true);
    });
  }

  void Cut(CLI::App* command) {
    const auto cut = [this] { return arguments_.mapping.mutable_cut(); };
    Setting<uint32_t>(command, "--cut-inputs N", "PLA array: most signals that a function reads",
                      [=](auto n) { cut()->set_function_inputs(n); });
    Triple(command, "--cut N,P,M", "PLA array: most signals, terms and functions in a block",
           [=](auto n, auto p, auto m) {
             cut()->set_inputs(n);
             cut()->set_terms(p);
             cut()->set_outputs(m);
           });
  }

  CLI::Option* ConfigurationOut(CLI::App* command) {
    return Text(command, "--out FILE", arguments_.out,
                "Write the configuration (.json, .txtpb, .pb) or a picture (.svg)");
  }

  void AddRecords() {
    auto* fabric = Group("fabric", "Describe chip designs");
    Text(Add(fabric, "add", FabricAdd, "Store a fabric"), "FILE", arguments_.file,
         "A Fabric message, as JSON or protobuf text");
    Add(fabric, "list", FabricList, "List the fabrics");
    Text(Add(fabric, "show", FabricShow, "Show one fabric"), "NAME", arguments_.fabric, "Its name");
    Add(Group("chip", "See the registered chips"), "list", ChipList, "List the chips");
  }

  void AddCircuit() {
    auto* circuit = Group("circuit", "Check and convert circuit files");
    CircuitFile(Add(circuit, "check", CircuitCheck, "Read a circuit and give its size"));
    auto* convert = Add(circuit, "convert", CircuitConvert, "Write a circuit as flat BLIF");
    CircuitFile(convert);
    Text(convert, "--out FILE", arguments_.out, "The .blif file to write")->required();
  }

  void AddTest() {
    auto* test = Add(&app_, "test", Test, "Find a chip's defects and store its defect map");
    test->footer(
        "Without --sim or --sim-faults the run waits for a real tester.\n"
        "Repeating an interrupted command resumes its run.\n\n"
        "  nanoate test W03-12-7 --fabric pla-small --sim seed=1,open=0.1,closed=0.02,line=0.02");
    Chip(test);
    Fabric(test);
    Text(test, "--strategy NAME", *arguments_.test.mutable_strategy(),
         "PLA array: scan. Mesh: adaptive (default), comparator, test-group.\n"
         "Pool: adaptive (default), tilings, two-phase");
    Sim(test);
    AddComparatorOptions(test);
    AddPoolOptions(test);
  }

  // Passes a number to `set`.
  template <typename Number, typename Set>
  static CLI::Option* Setting(CLI::App* command, const std::string& usage, const std::string& help,
                              const Set& set) {
    return Option(command, usage, help, [set](const std::string& word) {
      Number number{};
      return Parse(word, number) && (set(number), true);
    });
  }

  void AddComparatorOptions(CLI::App* test) {
    const auto options = [this] { return arguments_.test.mutable_comparator(); };
    const auto words = [](const std::string& list) -> std::vector<std::string> {
      return absl::StrSplit(absl::AsciiStrToLower(list), absl::ByAnyChar(", "), absl::SkipEmpty());
    };
    const auto take_faults = [=](const std::string& list) {
      for (const std::string& word : words(list)) options()->add_faults(Printable(word));
      return true;
    };
    const auto take_scope = [=](const std::string& word) {
      const std::string name = absl::AsciiStrToUpper(word == "customized" ? "customised" : word);
      v1::ComparatorScope scope{};
      return v1::ComparatorScope_Parse("COMPARATOR_SCOPE_" + name, &scope) &&
             (options()->set_scope(scope), true);
    };
    const auto take_crosspoints = [=](const std::string& list) {
      return std::ranges::all_of(words(list), [&](const std::string& word) {
        const std::pair<std::string, std::string> wires =
            absl::StrSplit(word, absl::MaxSplits(':', 1));
        uint32_t h = 0;
        uint32_t v = 0;
        if (!Parse(wires.first, h) || !Parse(wires.second, v)) return false;
        v1::Crosspoint* crosspoint = options()->add_crosspoints();
        crosspoint->set_h(h);
        crosspoint->set_v(v);
        return true;
      });
    };
    const auto times = [=] { return options()->mutable_times(); };
    for (CLI::Option* option : {
             Option(test, "--faults KIND,...", "Kinds of fault to look for (default all)",
                    take_faults),
             Option(test, "--scope SCOPE", "full (default), reduced or customised", take_scope),
             Option(test, "--crosspoints H:V,...", "Those needed (default the standard gates')",
                    take_crosspoints),
             test->add_flag_callback(
                 "--recover", [=] { options()->set_recovery(true); },
                 "Also look for AND-only and OR-only blocks"),
             test->add_flag("--estimate", arguments_.estimate,
                            "Only say how long the test would take"),
             Setting<double>(test, "--t-p SECONDS", "Time to program a crosspoint",
                             [=](double t) { times()->set_program(t); }),
             Setting<double>(test, "--t-s SECONDS", "Time to set up the drives",
                             [=](double t) { times()->set_setup(t); }),
             Setting<double>(test, "--t-test SECONDS", "Time to apply and read a pattern",
                             [=](double t) { times()->set_test(t); }),
         }) {
      option->group("With --strategy comparator");
    }
  }

  void AddPoolOptions(CLI::App* test) {
    const auto options = [this] { return arguments_.test.mutable_pool(); };
    const auto take_sections = [=](const std::string& word) {
      const std::pair<std::string, std::string> sides =
          absl::StrSplit(absl::AsciiStrToLower(word), absl::MaxSplits('x', 1));
      uint32_t rows = 0;
      uint32_t cols = 0;
      if (!Parse(sides.first, rows) || !Parse(sides.second, cols)) return false;
      options()->mutable_waves()->set_rows(rows);
      options()->mutable_waves()->set_cols(cols);
      return true;
    };
    for (CLI::Option* option : {
             Setting<double>(test, "--yield SHARE",
                             "Stop at this share of the good components (default 0.99)",
                             [=](double y) { options()->set_yield(y); }),
             Setting<uint32_t>(test, "--max-tilings N", "Stop after so many tilings (default 1000)",
                               [=](auto n) { options()->set_max_tilings(n); }),
             Setting<double>(test, "--defect-rate RATE",
                             "For tilings and two-phase (default: estimated)",
                             [=](double p) { options()->set_defect_rate(p); }),
             Setting<uint32_t>(test, "--n1 N",
                               "two-phase: rounds of probability assignment (default 6)",
                               [=](auto n) { options()->set_assignment_rounds(n); }),
             Setting<uint32_t>(test, "--n2 N", "two-phase: rounds of defect location (default 4)",
                               [=](auto n) { options()->set_location_rounds(n); }),
             Option(test, "--waves ROWSxCOLS",
                    "The sections' layout; tested ones then test their neighbours", take_sections),
             Setting<uint32_t>(test, "--testers N",
                               "External testers that begin the waves (default 1)",
                               [=](auto n) { options()->mutable_waves()->set_testers(n); }),
         }) {
      option->group("For a pool");
    }
  }

  void AddDefects() {
    auto* defects = Group("defects", "Show, export and import defect maps");
    auto* show = Add(defects, "show", DefectsShow, "Describe a chip's defect map");
    Chip(show);
    Version(show);
    Chip(Add(defects, "list", DefectsList, "List the versions of a chip's defect map"));
    auto* write = Add(defects, "export", DefectsExport, "Write a defect map to a file");
    Chip(write);
    Text(write, "--out FILE", arguments_.out, "Ends in .csv, .ndm or .png")->required();
    Version(write);
    auto* query = Add(defects, "query", DefectsQuery, "List the defects at a point or in a window");
    Chip(query);
    Text(query, "WINDOW", arguments_.window,
         "Mesh: ROW,COL[,ROWS,COLS]. Else FIRST[,COUNT] of the blocks or components");
    Version(query);
    for (auto* command : {write, query}) {
      Text(command, "--partial NAME", arguments_.partial, "One of the version's partial maps");
    }
    auto* compress =
        Add(defects, "compress", DefectsCompress, "Add a version that is a Bloom filter");
    Chip(compress);
    Value(compress, "--bloom RATE", arguments_.bloom, "Most good sites to give up, such as 0.01")
        ->required();
    compress->add_flag("--drop-exact", arguments_.drop_exact, "Delete the exact map");
    Version(compress);
    auto* read = Add(defects, "import", DefectsImport, "Add a version from a file");
    Chip(read);
    Text(read, "FILE", arguments_.file, "A CSV or .ndm file");
    Fabric(read);
  }

  void AddMap() {
    auto* map = Add(&app_, "map", Map, "Fit a circuit around a tested chip's defects");
    map->footer("  nanoate map W03-12-7 alu.blif --out alu.json");
    Chip(map);
    CircuitFile(map);
    ConfigurationOut(map);
    Readback(map);
    Text(map, "--method NAME", *arguments_.mapping.mutable_method(),
         "Mesh: negotiated (default), or Kundaikar's rows and rows-pos");
    Cut(map);
    Setting<double>(map, "--time-limit SECONDS", "Give up after this long (default 900)",
                    [this](double t) { arguments_.mapping.set_time_limit(t); });
    Version(map);
    Sim(map);

    auto* mapping = Group("mapping", "See stored mappings");
    Text(Add(mapping, "list", MappingList, "List the mappings"), "--chip NAME", arguments_.chip,
         "Only this chip's");
    auto* write = Add(mapping, "export", MappingExport, "Write a stored mapping to a file");
    Value(write, "ID", arguments_.id, "The mapping's number");
    ConfigurationOut(write)->required();
  }

  void AddConfigure() {
    auto* configure =
        Add(&app_, "configure", Configure, "Make a PLA array work by trying, without a defect map");
    v1::ConfigureSpec& spec = arguments_.configure;
    Chip(configure);
    CircuitFile(configure);
    Fabric(configure);
    Text(configure, "--search NAME", *spec.mutable_search(),
         "adaptive (default), greedy or exhaustive");
    Setting<uint32_t>(configure, "--cut-inputs N", "Most signals that a function reads (default 3)",
                      [&](auto n) { spec.set_function_inputs(n); });
    Setting<uint32_t>(configure, "--max-tries N",
                      "Tries on one block (default 40; greedy and exhaustive 1000)",
                      [&](auto n) { spec.set_max_tries(n); });
    ConfigurationOut(configure);
    Readback(configure);
    Sim(configure);
  }

  void AddOnline() {
    auto* online = Add(&app_, "online", Online,
                       "Run a circuit on a tested PLA array, and repair it as devices die");
    v1::OnlineSpec& spec = arguments_.online;
    spec.set_stimulus_seed(1);
    Chip(online);
    CircuitFile(online);
    Setting<uint64_t>(online, "--cycles N", "Cycles to commit", [&](auto n) {
      spec.set_cycles(n);
    })->required();
    // 0 would stand for the default.
    Setting<uint32_t>(online, "--group-size N",
                      "Blocks in a test group, two of them surrogates (default 6)",
                      [&](auto n) { spec.set_group_size(std::max(n, 1U)); });
    online->add_flag_callback(
        "--adapt-groups", [&] { spec.set_adapt_group_size(true); },
        "Make the groups smaller as faults get frequent");
    online->add_flag_callback(
        "--no-rollback", [&] { spec.set_without_rollback(true); },
        "Commit wrong outputs, to show what rollback is for");
    Cut(online);
    Sim(online);
    for (CLI::Option* option : {
             Value(online, "--fault-period N", arguments_.wear.fault_period,
                   "Mean cycles between permanent faults that change a block's function"),
             Value(online, "--transient-period N", arguments_.wear.transient_period,
                   "The same for transient faults"),
             Value(online, "--harmless-period N", arguments_.wear.harmless_period,
                   "The same for permanent faults that change nothing at first"),
             Setting<uint64_t>(online, "--stimulus-seed N", "Chooses the inputs (default 1)",
                               [&](auto n) { spec.set_stimulus_seed(n); }),
             Text(online, "--outputs FILE", arguments_.out,
                  "Write the committed outputs, a line for each cycle"),
         }) {
      option->group("With a simulated chip");
    }

    auto* vectors = Add(&app_, "vectors", Vectors, "Make test vectors for a PLA file");
    Text(vectors, "FILE", arguments_.file, "An Espresso PLA file");
    Text(vectors, "--out FILE", arguments_.out, "Write the vectors and the right outputs as CSV");
    for (auto* command : {online, vectors}) {
      Text(command, "--vectors NAME", *spec.mutable_vectors(),
           "packed (default), closest-term or closest-term-clear");
    }
  }

  void AddRuns() {
    auto* run = Group("run", "See and cancel runs");
    auto* list = Add(run, "list", RunList, "List the runs");
    Text(list, "--chip NAME", arguments_.chip, "Only this chip's");
    Text(list, "--state STATE", arguments_.state, "queued, running, done, failed or cancelled");
    Value(Add(run, "show", RunShow, "Show one run"), "ID", arguments_.id, "The run's number");
    Value(Add(run, "watch", RunWatch, "Follow a run to its end"), "ID", arguments_.id,
          "The run's number");
    Value(Add(run, "cancel", RunCancel, "End a run"), "ID", arguments_.id, "The run's number");
  }

  void AddEstimates() {
    auto* estimate = Group("estimate", "Plan with the papers' formulas");
    auto* row = Add(estimate, "output-row", EstimateOutputRow,
                    "Where a row-by-row mapping's output leaves a mesh");
    auto& asked = arguments_.output_row;
    Setting<uint32_t>(row, "--size N", "Blocks from the west edge to the east", [&](auto n) {
      asked.set_size(n);
    })->required();
    Setting<uint32_t>(row, "--input-blocks N", "Gates of the first level", [&](auto n) {
      asked.set_input_blocks(n);
    })->required();
    Setting<double>(row, "--defect-rate RATE", "Chance that a block is faulty", [&](auto p) {
      asked.set_defect_rate(p);
    })->required();

    auto* size =
        Add(estimate, "block-size", EstimateBlockSize, "How large PLA blocks must be for a yield");
    auto& sized = arguments_.block_size;
    Setting<uint32_t>(size, "--literals N", "Input lines that a function needs", [&](auto n) {
      sized.set_literals(n);
    })->required();
    Setting<uint32_t>(size, "--terms N", "Product lines that it needs", [&](auto n) {
      sized.set_terms(n);
    })->required();
    Setting<uint64_t>(size, "--functions N", "Functions that must all work (default 1)",
                      [&](auto n) { sized.set_functions(n); });
    Setting<double>(size, "--open RATE", "Chance that a crosspoint is open",
                    [&](auto p) { sized.set_open_rate(p); });
    Setting<double>(size, "--closed RATE", "Chance that it is closed",
                    [&](auto p) { sized.set_closed_rate(p); });
    Setting<double>(size, "--line RATE", "Chance that a line is broken",
                    [&](auto p) { sized.set_line_rate(p); });
    auto* yield = Setting<double>(size, "--yield SHARE", "Share of the chips that must work",
                                  [&](auto y) { sized.set_yield(y); });
    Triple(size, "--block K,M,N", "Instead, give the yield of this block",
           [&](auto k, auto m, auto n) {
             sized.mutable_block()->set_inputs(k);
             sized.mutable_block()->set_products(m);
             sized.mutable_block()->set_outputs(n);
           })
        ->excludes(yield);
  }

  void AddStudy() {
    auto* study =
        Add(&app_, "study", Study, "Repeat a paper's experiment, with our default beside it");
    study->footer(StudyList());
    Text(study, "NAME", arguments_.study, "One of the studies below");
    Text(study, "--out FOLDER", arguments_.out, "Where to write the table, the CSV and the plots")
        ->required();
    Text(study, "--circuits FOLDER", arguments_.circuits,
         "Has the benchmark circuits, in mcnc/ and mcnc-large/ (default $NANOATE_SHARED/circuits)");
    Value(study, "--samples N", arguments_.samples,
          "Chips for each point (default: the study's own)");
  }

  CLI::App app_{"Tests nanoscale crossbar chips, and maps circuits around their defects.",
                "nanoate"};
  Arguments arguments_;
  Command* chosen_ = nullptr;
};

}  // namespace
}  // namespace nanoate::cli

int main(int argc, char** argv) {
  // gRPC's own log only repeats, less clearly, the status that we report.
  if (std::getenv("GRPC_VERBOSITY") == nullptr) gpr_set_log_function([](gpr_log_func_args*) {});
  try {
    return nanoate::cli::CommandLine().Run(argc, argv);
  } catch (const std::exception& error) {
    std::cerr << "nanoate: " << error.what() << '\n';
    return 1;
  }
}
