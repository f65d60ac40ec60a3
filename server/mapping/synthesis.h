#pragma once

#include <string>

#include "model/base/job.h"
#include "model/circuit/circuit.h"
#include "server/mapping/sop_network.h"
#include "storage/database.h"

namespace nanoate {

// Optimises one circuit's logic with ABC. Results are kept in the database, so a circuit is cut
// once however many chips it goes on, and a resumed run sees the same cut.
class Synthesis {
 public:
  // `logic` must outlive this object.
  Synthesis(Database& database, std::string circuit_id, const Circuit& logic, const Job& job)
      : database_(database), circuit_id_(std::move(circuit_id)), logic_(logic), job_(job) {}

  const Circuit& logic() const { return logic_; }

  // The logic in as few gates of at most `inputs` inputs as ABC finds. With 2 they are all ANDs of
  // two literals, or their complements.
  absl::StatusOr<Circuit> Cut(int inputs) const;

  // The logic as sums of products within the limits.
  absl::StatusOr<SopNetwork> Functions(const FunctionLimits& limits) const;

  // The logic after a script of the caller's.
  absl::StatusOr<Circuit> Run(const std::string& script) const;

 private:
  Database& database_;
  std::string circuit_id_;
  const Circuit& logic_;
  const Job& job_;
};

}  // namespace nanoate
