#pragma once

#include <memory>
#include <optional>

#include "client/connection/calls.h"
#include "client/simulator/sim_chip.h"
#include "server/server.h"
#include "server/strategy.h"
#include "tests/support/basics.h"

namespace nanoate {

// A real server in this process, on loopback and a temporary database.
class Service {
 public:
  Service();

  const Client& client() const { return *client_; }
  const std::string& address() const { return server_->address(); }
  const std::string& database() const { return database_; }

  // Forgets all that is not in the database.
  void Restart();

  // Calls an RPC with a request in text form.
  template <typename Response, typename Request>
  absl::StatusOr<Response> Call(absl::string_view request) const {
    return client_->Call<Response>(Proto<Request>(request));
  }

  // Queues a run, after storing the fabric.
  v1::Run Begin(const std::string& chip, const v1::Fabric& fabric,
                absl::string_view spec = "") const;
  // Carries a run out to its end.
  v1::Run Run(const std::string& chip, const v1::Fabric& fabric, SimChip& sim,
              absl::string_view spec = "") const;

  DefectMap Defects(const std::string& chip, uint32_t version = 0) const;
  std::string Upload(const Circuit& circuit) const;
  absl::StatusOr<v1::Mapping> Map(const std::string& chip, const Circuit& circuit,
                                  absl::string_view spec = "") const;
  // Whether the chip, with its faults, computes the circuit under a stored mapping.
  bool Computes(const SimChip& sim, uint64_t mapping, const Circuit& circuit) const;

 private:
  ScratchFolder folder_;
  const std::string database_;
  std::unique_ptr<Server> server_;
  std::optional<Client> client_;
};

#define RPC(service, method, request) \
  ((service).Call<v1::method##Response, v1::method##Request>(request))

std::unique_ptr<SimChip> Sim(const v1::Fabric& fabric, absl::string_view spec);

struct Played {
  Outcome outcome;
  uint64_t reconfigurations = 0;
};

// Runs a strategy against a chip directly, for tests that need many chips.
Played Play(Strategy& strategy, SimChip& chip);
Played PlayTest(const v1::Fabric& fabric, SimChip& chip, absl::string_view spec = "");

}  // namespace nanoate
