#include "absl/strings/str_format.h"
#include "client/cli/commands.h"
#include "client/cli/mapped.h"
#include "client/cli/running.h"
#include "client/connection/calls.h"
#include "model/base/text.h"
#include "model/circuit/abc.h"
#include "model/circuit/blif.h"
#include "model/circuit/interface.h"
#include "model/fabric.h"

namespace nanoate::cli {
namespace {

constexpr std::pair<const char*, const char*> kFiles[] = {
#include "demo_circuit.inc"
};
constexpr const char* kCircuit = kFiles[0].second;
constexpr char kFabric[] =
    R"({"name": "demo-pla", "pla": {"blocks": 15, "inputs": 7, "products": 7, "outputs": 3}})";

}  // namespace

absl::Status Demo(const Arguments& given, Console& console) {
  Arguments arguments = given;
  arguments.chip = "demo-chip";
  arguments.sim = "seed=1,open=0.1,closed=0.02,line=0.02";
  if (arguments.out.empty()) arguments.out = "nanoate-demo.svg";
  RETURN_IF_ERROR(CheckOutput(arguments.out, {".svg"}));

  const bool keep = !arguments.server.empty() || !arguments.database.empty();
  ASSIGN_OR_RETURN(const Client client,
                   keep ? console.Connect(Console::kCreate) : console.HostTemporary());
  ASSIGN_OR_RETURN(const v1::Fabric fabric, ParseFabric(kFabric, "demo"));
  arguments.fabric = fabric.name();
  RETURN_IF_ERROR(call::CreateFabric(client, fabric));
  ASSIGN_OR_RETURN(const Simulation simulation, Simulate(arguments, fabric, &console));
  ASSIGN_OR_RETURN(const v1::Run run, CarryOut(client, arguments, {}, simulation, console));
  ASSIGN_OR_RETURN(v1::DefectMap stored, call::GetDefectMap(client, run.chip()));
  ASSIGN_OR_RETURN(const DefectMap map, DownloadDefects(client, run.chip(), stored.version()));
  const Score score = simulation.chip->Judge(map);

  ASSIGN_OR_RETURN(const Circuit circuit, ReadBlif(kCircuit, "adder4.blif"));
  v1::MappingSpec spec;
  spec.set_chip(run.chip());
  ASSIGN_OR_RETURN(*spec.mutable_circuit_id(), Upload(client, circuit));
  ASSIGN_OR_RETURN(const v1::Mapping mapping, call::Map(client, spec, console));
  ASSIGN_OR_RETURN(const auto configuration, call::GetConfiguration(client, mapping.id()));
  ASSIGN_OR_RETURN(const Circuit computed, simulation.chip->Readback(configuration));
  ASSIGN_OR_RETURN(const bool equivalent, Equivalent(LogicOf(circuit), computed, console));
  RETURN_IF_ERROR(WriteConfiguration(client, mapping, configuration, arguments.out));

  auto& faults = *stored.mutable_faults();
  const std::string story = absl::StrFormat(
      "1. A chip     A simulated %s, with faults that the server cannot see.\n"
      "              (--sim %s)\n"
      "2. Test       %d steps found %d open and %d closed crosspoints, and %s.\n"
      "              %d of %d crosspoints are proven good: %.1f%% of the good ones, with %s.\n"
      "3. Store      The defect map takes %d bytes.\n"
      "4. Map        A 4-bit adder went onto %d blocks, %d of them defective,\n"
      "              and put %s to use.\n"
      "5. Read back  The chip, with its faults, computes %s.\n"
      "\nThe chip, its defects and the adder are drawn in %s\n",
      Describe(fabric), *arguments.sim, run.reconfigurations(), faults["open"], faults["closed"],
      Counted(faults["broken"], "broken line"), stored.usable(), stored.parts(),
      100 * score.recovery(), Counted(score.escapes, "escape"), stored.stored_bytes(),
      mapping.blocks_used(), mapping.pla().defective_blocks_used(),
      Counted(mapping.pla().closed_crosspoints_used(), "closed crosspoint"),
      equivalent ? "the adder: ABC proves the two equivalent" : "SOMETHING ELSE", arguments.out);
  console.Print(MappingRecord(mapping)
                    .Add("steps", run.reconfigurations())
                    .Add("recovery", score.recovery())
                    .Add("escapes", score.escapes)
                    .Add("equivalent", equivalent)
                    .Add("out", arguments.out),
                story);
  return equivalent ? absl::OkStatus() : Internal("the readback is not equivalent");
}

}  // namespace nanoate::cli
