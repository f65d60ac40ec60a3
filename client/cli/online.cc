#include "client/cli/commands.h"
#include "client/cli/running.h"
#include "client/connection/calls.h"
#include "model/base/bits.h"
#include "model/base/csv.h"
#include "model/base/text.h"

namespace nanoate::cli {

absl::Status Online(const Arguments& arguments, Console& console) {
  ASSIGN_OR_RETURN(const Circuit circuit, LoadCircuit(arguments.circuit, console));
  ASSIGN_OR_RETURN(const Client client, console.Connect());
  ASSIGN_OR_RETURN(const v1::Fabric fabric, call::FabricOf(client, arguments.chip));
  ASSIGN_OR_RETURN(Simulation simulation, Simulate(arguments, fabric, &console));
  WearAndTear wear = arguments.wear;
  for (const double period : {wear.fault_period, wear.transient_period, wear.harmless_period}) {
    if (period != 0 && period < 1) return Invalid("a period is at least 1 cycle, or 0 for never");
  }
  const bool worn = wear.fault_period + wear.transient_period + wear.harmless_period > 0;
  if (simulation.chip == nullptr && (worn || !arguments.out.empty())) {
    return Invalid(
        "only a simulated chip takes faults from us and gives us its outputs; add --sim or "
        "--sim-faults");
  }
  std::optional<FileWriter> outputs;
  if (!arguments.out.empty()) {
    RETURN_IF_ERROR(CheckOutput(arguments.out, {}));
    outputs.emplace(arguments.out);
  }
  if (auto* chip = dynamic_cast<PlaChip*>(simulation.chip.get())) {
    wear.seed = simulation.seed;
    simulation.chip = MakeOnlineChip(std::move(*chip), wear, [&](absl::string_view lines) {
      if (outputs) outputs->Write(lines);
    });
  } else if (simulation.chip != nullptr && fabric.has_pla()) {
    return Invalid("--sim: an online run takes none of the keys of a faulty bench");
  }
  if (wear.fault_period > 0)
    console.Note("--fault-period counts only faults that change their block's function");

  v1::RunSpec spec;
  *spec.mutable_online() = arguments.online;
  if (arguments.mapping.has_cut()) *spec.mutable_online()->mutable_cut() = arguments.mapping.cut();
  ASSIGN_OR_RETURN(*spec.mutable_online()->mutable_circuit_id(), Upload(client, circuit));
  const absl::StatusOr<v1::Run> run = CarryOut(client, arguments, spec, simulation, console);
  // What was committed before a run had to stop is right, and is kept.
  if (outputs && (run.ok() || absl::IsAborted(run.status()))) RETURN_IF_ERROR(outputs->Commit());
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
