#include "client/studies/lab.h"

#include "client/cli/inputs.h"
#include "client/simulator/tester.h"
#include "model/base/file.h"
#include "model/circuit/abc.h"
#include "model/circuit/circuit_file.h"
#include "model/circuit/interface.h"
#include "model/fabric.h"

namespace nanoate {

absl::StatusOr<v1::Fabric> Lab::Mesh(int rows, int cols, int wires) {
  v1::Fabric fabric;
  fabric.mutable_mesh()->set_rows(rows);
  fabric.mutable_mesh()->set_cols(cols);
  fabric.mutable_mesh()->set_wires(wires);
  return Add(fabric);
}

absl::StatusOr<v1::Fabric> Lab::Pla(int blocks, int inputs, int products, int outputs) {
  v1::Fabric fabric;
  fabric.mutable_pla()->set_blocks(blocks);
  fabric.mutable_pla()->set_inputs(inputs);
  fabric.mutable_pla()->set_products(products);
  fabric.mutable_pla()->set_outputs(outputs);
  return Add(fabric);
}

absl::StatusOr<v1::Fabric> Lab::Pool(int components, int circuit_size, int count_limit) {
  v1::Fabric fabric;
  fabric.mutable_pool()->set_components(components);
  fabric.mutable_pool()->set_circuit_size(circuit_size);
  fabric.mutable_pool()->set_count_limit(count_limit);
  return Add(fabric);
}

absl::StatusOr<v1::Fabric> Lab::Add(v1::Fabric fabric) {
  fabric.set_name(Describe(fabric));
  RETURN_IF_ERROR(call::CreateFabric(client_, fabric));
  return fabric;
}

absl::StatusOr<Lab::Specimen> Lab::Make(const v1::Fabric& fabric, const SimSpec& spec) {
  job_.Report("chip", ++chips_, 0);
  ASSIGN_OR_RETURN(std::unique_ptr<SimChip> chip, RandomChip(fabric, spec));
  return Specimen{absl::StrCat("chip-", chips_), fabric, std::move(chip)};
}

absl::StatusOr<v1::Run> Lab::Run(const Specimen& specimen, const v1::RunSpec& spec) {
  ASSIGN_OR_RETURN(const v1::Run run,
                   call::CreateRun(client_, specimen.name, specimen.fabric.name(), spec));
  return DriveRun(client_, run.id(), *specimen.chip, Job());
}

absl::StatusOr<Lab::Tested> Lab::Test(const v1::Fabric& fabric, const SimSpec& sim,
                                      const v1::TestSpec& spec) {
  ASSIGN_OR_RETURN(Specimen specimen, Make(fabric, sim));
  v1::RunSpec run_spec;
  *run_spec.mutable_test() = spec;
  ASSIGN_OR_RETURN(v1::Run run, Run(specimen, run_spec));
  ASSIGN_OR_RETURN(DefectMap map, cli::DownloadDefects(client_, specimen.name, 0));
  const Score score = specimen.chip->Judge(map);
  return Tested{std::move(specimen), std::move(run), std::move(map), score};
}

absl::StatusOr<std::optional<v1::Mapping>> Lab::Map(const Specimen& specimen,
                                                    const Circuit& circuit, v1::MappingSpec spec) {
  spec.set_chip(specimen.name);
  ASSIGN_OR_RETURN(*spec.mutable_circuit_id(), cli::Upload(client_, circuit));
  const absl::StatusOr<v1::Mapping> mapping = call::Map(client_, spec, Job());
  if (absl::IsResourceExhausted(mapping.status())) return std::nullopt;
  RETURN_IF_ERROR(mapping.status());
  RETURN_IF_ERROR(CheckReadback(specimen, mapping->id(), circuit));
  return *mapping;
}

absl::Status Lab::CheckReadback(const Specimen& specimen, uint64_t mapping,
                                const Circuit& circuit) {
  ASSIGN_OR_RETURN(const v1::Configuration configuration, call::GetConfiguration(client_, mapping));
  ASSIGN_OR_RETURN(const Circuit computed, specimen.chip->Readback(configuration));
  ASSIGN_OR_RETURN(const bool equivalent, Equivalent(LogicOf(circuit), computed, job_));
  return equivalent ? absl::OkStatus()
                    : Internal(specimen.name, " does not compute ", circuit.name);
}

absl::StatusOr<Circuit> Lab::Benchmark(const std::string& relative) const {
  const char* shared = std::getenv("NANOATE_SHARED");
  if (circuits_.empty() && shared == nullptr) {
    return Invalid("this study needs the benchmark circuit ", relative,
                   "; name the folder that has it with --circuits");
  }
  const std::string folder = circuits_.empty() ? absl::StrCat(shared, "/circuits") : circuits_;
  const std::string path = folder + "/" + relative;
  ASSIGN_OR_RETURN(const std::string bytes, ReadFile(path));
  return ParseCircuit(bytes, path);
}

v1::TestSpec StrategyNamed(const std::string& name) {
  v1::TestSpec spec;
  spec.set_strategy(name);
  return spec;
}

}  // namespace nanoate
