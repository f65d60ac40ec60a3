#include "client/studies/lab.h"

#include "client/cli/inputs.h"
#include "client/simulator/tester.h"
#include "model/fabric.h"

namespace nanoate {

absl::StatusOr<v1::Fabric> Lab::Mesh(int rows, int cols, int wires) {
  v1::Fabric fabric;
  fabric.mutable_mesh()->set_rows(rows);
  fabric.mutable_mesh()->set_cols(cols);
  fabric.mutable_mesh()->set_wires(wires);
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
  const Grade grade = specimen.chip->Judge(map);
  return Tested{std::move(specimen), std::move(run), std::move(map), grade};
}

absl::StatusOr<Circuit> Lab::Benchmark(const std::string& relative) const {
  const char* shared = std::getenv("NANOATE_SHARED");
  if (circuits_.empty() && shared == nullptr) {
    return Invalid("this study needs the benchmark circuit ", relative,
                   "; name the folder that has it with --circuits");
  }
  const std::string folder = circuits_.empty() ? absl::StrCat(shared, "/circuits") : circuits_;
  return cli::LoadCircuit(folder + "/" + relative, "", job_);
}

v1::TestSpec StrategyNamed(const std::string& name) {
  v1::TestSpec spec;
  spec.set_strategy(name);
  return spec;
}

}  // namespace nanoate
