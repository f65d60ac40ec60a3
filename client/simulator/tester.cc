#include "client/simulator/tester.h"

#include "client/connection/calls.h"

namespace nanoate {

absl::StatusOr<v1::Run> DriveRun(const Client& client, uint64_t run_id, SimChip& chip,
                                 const Job& job) {
  v1::DriveRunRequest request;
  request.set_run_id(run_id);
  const std::unique_ptr<Stream> stream = client.Open(request);
  v1::Run run;
  for (v1::DriveRunResponse turn; stream->Read(turn);) {
    run = turn.run();
    if (!turn.has_step()) continue;
    RETURN_IF_ERROR(job.Check());
    job.Report("step", turn.step().reconfiguration() + 1, 0);
    request.mutable_observation()->set_sequence(turn.step().sequence());
    ASSIGN_OR_RETURN(*request.mutable_observation()->mutable_data(), chip.Apply(turn.step()));
    stream->Write(request);
  }
  const absl::Status status = stream->Finish();
  if (absl::IsFailedPrecondition(status)) {
    absl::StatusOr<v1::Run> now = call::GetRun(client, run_id);
    if (now.ok() && now->has_end_time()) return now;
  }
  RETURN_IF_ERROR(status);
  return run;
}

}  // namespace nanoate
