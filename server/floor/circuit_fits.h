// Finds out whether a recipe's circuits fit a die, and whether they work on it.
//
// Invariant: only the chip makes a circuit fail. If a tool, the clock or the disk is at fault, the
// call fails instead, and the die waits for its grade.
#pragma once

#include <map>
#include <string>

#include "nanoate/v1/lot.pb.h"
#include "server/floor/heavy_jobs.h"
#include "storage/database.h"
#include "storage/stores/chip_store.h"
#include "storage/stores/evidence_store.h"
#include "storage/stores/grading_store.h"

namespace nanoate {

// The database, the queue in which mappings wait their turn, and the job that stops them.
struct GradingTools {
  Database& database;
  HeavyJobs& jobs;
  const Job& job;
};

// One die on one version of its map. Each circuit is mapped at most once.
class CircuitFits {
 public:
  // All of the arguments must outlive this object. `evidence` is that behind `map`.
  CircuitFits(const GradingTools& tools, const store::ChipStamp& chip, const v1::DefectMap& map,
              const EvidenceSet& evidence)
      : tools_(tools), chip_(chip), map_(map), evidence_(evidence) {}

  // Has each fit state its read margin. A margin comes from the readings behind one version of the
  // map, so mappings that were made on other versions are then passed over. Call this first.
  void JudgeMargins() { judges_margins_ = true; }

  // Looks for a stored mapping of the circuit that holds on this version, and makes one if there is
  // none.
  absl::StatusOr<v1::CircuitFit> OnMergedMap(const std::string& circuit);

  // Whether the circuit fits one insertion's own map. If it fits only there, no mapping is stored,
  // since it would not work under the other insertions' conditions.
  absl::StatusOr<v1::CircuitFit> OnOwnMap(const std::string& circuit, const std::string& insertion);

  // Sets `verified` from a verify run that came after `test`. If there is none yet, it queues one,
  // defers the entry until that has ended, and leaves `verified` unset.
  absl::Status Verify(const store::Ungraded& entry, const v1::Run& test, v1::CircuitFit& fit);

  // The verify run that the entry waited for has ended without a verdict on the chip.
  bool lost_verify_run() const { return lost_verify_run_; }

 private:
  absl::Status FindMapping(v1::CircuitFit& fit);
  void NoteMargin(const v1::Mapping& mapping, v1::CircuitFit& fit) const;
  bool HasEvidenceSince(const v1::Verification& verdict) const;

  const GradingTools& tools_;
  const store::ChipStamp& chip_;
  const v1::DefectMap& map_;
  const EvidenceSet& evidence_;
  std::map<std::string, v1::CircuitFit> on_merged_map_;
  bool lost_verify_run_ = false;
  bool judges_margins_ = false;
};

}  // namespace nanoate
