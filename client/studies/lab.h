#pragma once

#include <memory>
#include <optional>
#include <string>

#include "client/connection/calls.h"
#include "client/simulator/sim_chip.h"
#include "client/studies/figure.h"

namespace nanoate {

// What a study works with: the service, through its public API, and simulated chips.
class Lab {
 public:
  Lab(Client client, const Job& job, int samples, std::string circuits)
      : client_(std::move(client)), job_(job), samples_(samples), circuits_(std::move(circuits)) {}

  const Client& client() const { return client_; }
  // Chips for each point.
  int samples() const { return samples_; }

  // Each stores the fabric.
  absl::StatusOr<v1::Fabric> Mesh(int rows, int cols, int wires);
  absl::StatusOr<v1::Fabric> Pla(int blocks, int inputs, int products, int outputs);
  absl::StatusOr<v1::Fabric> Pool(int components, int circuit_size, int count_limit);
  absl::StatusOr<v1::Fabric> Add(v1::Fabric fabric);

  struct Specimen {
    std::string name;
    v1::Fabric fabric;
    std::unique_ptr<SimChip> chip;
  };

  // A random chip under a new name.
  absl::StatusOr<Specimen> Make(const v1::Fabric& fabric, const SimSpec& spec);
  // Carries a run out; it may end as failed.
  absl::StatusOr<v1::Run> Run(const Specimen& specimen, const v1::RunSpec& spec);

  struct Tested {
    Specimen specimen;
    v1::Run run;
    DefectMap map;
    Score score;
  };

  absl::StatusOr<Tested> Test(const v1::Fabric& fabric, const SimSpec& sim,
                              const v1::TestSpec& spec = {});

  // Nothing if the circuit does not fit. It is an error if the chip then computes something else.
  absl::StatusOr<std::optional<v1::Mapping>> Map(const Specimen& specimen, const Circuit& circuit,
                                                 v1::MappingSpec spec = {});
  absl::Status CheckReadback(const Specimen& specimen, uint64_t mapping, const Circuit& circuit);

  // A file of the folder of benchmark circuits.
  absl::StatusOr<Circuit> Benchmark(const std::string& relative) const;

 private:
  Client client_;
  const Job& job_;
  int samples_;
  std::string circuits_;
  uint64_t chips_ = 0;
};

v1::TestSpec StrategyNamed(const std::string& name);

}  // namespace nanoate
