#include "client/cli/commands.h"
#include "client/cli/committed_outputs.h"
#include "client/cli/open_chip.h"
#include "client/cli/running.h"
#include "client/connection/calls.h"
#include "client/simulator/sim_spec.h"
#include "model/base/bits.h"
#include "model/base/csv.h"
#include "model/base/reason.h"
#include "model/base/text.h"

namespace nanoate::cli {

namespace {

absl::Status CheckWear(const Arguments& arguments, bool simulated) {
  const WearAndTear& wear = arguments.wear;
  for (const double period : {wear.fault_period, wear.transient_period, wear.harmless_period}) {
    if (period != 0 && period < 1) return Invalid("a period is at least 1 cycle, or 0 for never");
  }
  const bool worn = wear.fault_period + wear.transient_period + wear.harmless_period > 0;
  if (simulated || (!worn && arguments.out.empty())) return absl::OkStatus();
  return Invalid(
      "only a simulated chip takes faults from us and gives us its outputs; add --sim or "
      "--sim-faults");
}

// A chip in service misreads by itself, so it is taken off the bench that --sim has put it on.
absl::Status MoveMisreadsToChip(const std::string& sim, const v1::Fabric& fabric,
                                Simulation& simulation, WearAndTear& wear) {
  ASSIGN_OR_RETURN(SimSpec spec, SimSpec::Parse(sim, fabric));
  wear.misread_up = spec.bench["misread"] + spec.bench["misread_up"];
  wear.misread_down = spec.bench["misread"] + spec.bench["misread_down"];
  std::erase_if(spec.bench, [](const auto& entry) { return entry.first.starts_with("misread"); });
  if (!spec.bench.empty())
    return Invalid("--sim: of the keys of a faulty bench, an online run takes only misreads");
  ASSIGN_OR_RETURN(simulation.chip, RandomChip(fabric, spec));
  return absl::OkStatus();
}

}  // namespace

absl::Status Online(const Arguments& given, Console& console) {
  Arguments arguments = given;
  ASSIGN_OR_RETURN(const Circuit circuit, LoadCircuit(arguments.circuit, console));
  ASSIGN_OR_RETURN(const Client client, OpenChip(arguments, console));
  ASSIGN_OR_RETURN(const v1::Fabric fabric, call::FabricOf(client, arguments.chip));
  ASSIGN_OR_RETURN(Simulation simulation, Simulate(arguments, fabric, &console));
  RETURN_IF_ERROR(CheckWear(arguments, simulation.chip != nullptr));
  if (!arguments.out.empty()) RETURN_IF_ERROR(CheckOutput(arguments.out, {}));
  WearAndTear wear = arguments.wear;
  wear.seed = simulation.seed;
  if (arguments.sim && fabric.has_pla())
    RETURN_IF_ERROR(MoveMisreadsToChip(*arguments.sim, fabric, simulation, wear));
  if (wear.fault_period > 0)
    console.Note("--fault-period counts only faults that change their block's function");

  v1::RunSpec spec;
  *spec.mutable_online() = arguments.online;
  if (arguments.mapping.has_cut()) *spec.mutable_online()->mutable_cut() = arguments.mapping.cut();
  ASSIGN_OR_RETURN(*spec.mutable_online()->mutable_circuit_id(), Upload(client, circuit));

  std::optional<CommittedOutputs> outputs;
  std::function<uint64_t()> cycles_held;
  if (!arguments.out.empty()) {
    outputs.emplace(arguments.out, Fingerprint(arguments.chip + arguments.insertion +
                                               simulation.resume_key + spec.SerializeAsString()));
    simulation.before_run = [&](const v1::Run& run) { outputs->Begin(run.steps_done() > 0); };
    cycles_held = [&] { return outputs->cycles(); };
  }
  if (auto* chip = dynamic_cast<PlaChip*>(simulation.chip.get())) {
    const auto commit = [&](absl::string_view lines) {
      if (outputs) outputs->Add(lines);
    };
    simulation.chip = MakeOnlineChip(std::move(*chip), wear, commit, cycles_held);
  }
  const absl::StatusOr<v1::Run> run = CarryOut(client, arguments, spec, simulation, console);
  // What was committed before a run had to stop is right, and is kept.
  const bool ended = run.ok() || (absl::IsAborted(run.status()) &&
                                  ReasonOf(run.status()) == v1::ERROR_REASON_UNSPECIFIED);
  if (outputs && ended) RETURN_IF_ERROR(outputs->Finish());
  RETURN_IF_ERROR(run.status());
  console.Print(RunRecord(*run));
  return absl::OkStatus();
}

absl::Status Vectors(const Arguments& arguments, Console& console) {
  if (!arguments.out.empty()) RETURN_IF_ERROR(CheckOutput(arguments.out, {".csv"}));
  v1::GenerateVectorsRequest request;
  request.set_file_name(FileLabel(arguments.file));
  request.set_vectors(arguments.online.vectors());
  ASSIGN_OR_RETURN(*request.mutable_data(), ReadFile(arguments.file, limits::kRequestBytes));
  ASSIGN_OR_RETURN(const Client client,
                   arguments.server.empty() ? console.HostTemporary() : console.Connect());
  ASSIGN_OR_RETURN(const auto response, client.Call<v1::GenerateVectorsResponse>(request));
  Record record;
  record.Add("input_lines", response.input_lines_size()).Add("products", response.products());
  record.Add("output_lines", response.output_lines_size())
      .Extend(CoverageRecord(response.coverage()));
  if (!arguments.out.empty()) {
    std::string csv = "vector";
    for (const std::string& name : response.input_lines()) csv += "," + CsvText(name);
    for (const std::string& name : response.output_lines()) csv += "," + CsvText(name);
    const auto add_word = [&](const std::string& packed, size_t index, size_t bits) {
      for (size_t i = 0; i < bits; ++i)
        csv += GetBit(packed, 8 * index * WordBytes(bits) + i) ? ",1" : ",0";
    };
    for (size_t v = 0; v < response.coverage().vectors(); ++v) {
      absl::StrAppend(&csv, "\n", v);
      add_word(response.patterns(), v, response.input_lines_size());
      add_word(response.expected(), v, response.output_lines_size());
    }
    RETURN_IF_ERROR(WriteFile(arguments.out, csv + "\n"));
    record.Add("out", arguments.out);
  }
  console.Print(record);
  return absl::OkStatus();
}

}  // namespace nanoate::cli
