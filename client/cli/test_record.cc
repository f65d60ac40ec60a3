#include "client/cli/test_record.h"

#include "client/cli/running.h"
#include "client/connection/calls.h"
#include "model/insertion.h"

namespace nanoate::cli {

absl::StatusOr<Record> FinishedTestRecord(const Client& client, const v1::Fabric& fabric,
                                          const v1::Run& run, const SimChip* chip) {
  Record record = RunRecord(run);
  // The counts and the score are of what this test found. The version that it added also merges
  // the other insertions, whose faults this chip need not have.
  const uint32_t version = run.test().defect_map_version();
  const std::string insertion = InsertionOrDefault(run.spec().insertion());
  ASSIGN_OR_RETURN(const v1::DefectMap own,
                   call::GetDefectMap(client, run.chip(), version, insertion));
  ASSIGN_OR_RETURN(const v1::DefectMap merged, call::GetDefectMap(client, run.chip(), version));
  record.Add("faults", FaultCounts(own));
  record.Add("insertions", std::vector(merged.insertions().begin(), merged.insertions().end()));
  if (merged.usable() < run.test().usable()) record.Add("merged_usable", merged.usable());
  if (chip == nullptr) return record;

  ASSIGN_OR_RETURN(const DefectMap map, DownloadDefects(client, run.chip(), version, insertion));
  const Score score = chip->Judge(map);
  record.Add("recovery", score.recovery()).Add("escapes", score.escapes);
  if (fabric.has_mesh()) {
    record.Add("nanoblock_recovery", score.nanoblock_recovery());
    record.Add("switchblock_recovery", score.switchblock_recovery());
    record.Add("crosspoint_recovery", score.crosspoint_recovery());
  }
  return record;
}

}  // namespace nanoate::cli
