#include "client/simulator/tester.h"

#include <optional>
#include <thread>

#include "client/connection/calls.h"
#include "model/capabilities.h"

namespace nanoate {
namespace {

// Drives the run over one stream. `answered` is the last observation, which is sent again if the
// server asks again: a step of an online run must not be applied twice.
absl::Status DriveStream(const Client& client, uint64_t lease, SimChip& chip, const Job& job,
                         v1::Run& run, std::optional<v1::Observation>& answered) {
  v1::DriveRunRequest request;
  request.set_run_id(run.id());
  request.set_lease_id(lease);
  *request.mutable_capabilities() = AllCapabilities();
  const std::unique_ptr<Stream> stream = client.Open(request);
  for (v1::DriveRunResponse turn; stream->Read(turn);) {
    run = turn.run();
    if (!turn.has_step()) continue;
    RETURN_IF_ERROR(job.Check());
    ReportProgress(run, job);
    if (!answered || answered->sequence() != turn.step().sequence()) {
      answered.emplace().set_sequence(turn.step().sequence());
      ASSIGN_OR_RETURN(*answered->mutable_data(), chip.Apply(turn.step()));
      if (const std::optional<uint32_t> count = chip.ControlCount())
        answered->set_control_count(*count);
    }
    *request.mutable_observation() = *answered;
    stream->Write(request);
  }
  return stream->Finish();
}

}  // namespace

void ReportProgress(const v1::Run& run, const Job& job) {
  if (run.has_online())
    return job.Report("cycle", run.online().safe_cycle(), run.spec().online().cycles());
  job.Report("step", run.reconfigurations() + 1, 0);
}

absl::StatusOr<v1::Run> DriveRun(const Client& client, uint64_t run_id, SimChip& chip,
                                 const Job& job, uint64_t lease) {
  constexpr int kReconnections = 150;
  v1::Run run;
  run.set_id(run_id);
  std::optional<v1::Observation> answered;
  const auto drive = [&](const Client& server) {
    return DriveStream(server, lease, chip, job, run, answered);
  };
  absl::Status status = client.WithFailover(drive, job);
  // A running circuit lives only in this process, so it is worth waiting for the server to come
  // back.
  const auto lost = [&] { return absl::IsUnavailable(status) || absl::IsCancelled(status); };
  for (int attempt = 0; lost() && run.has_online() && job.Check().ok() && attempt < kReconnections;
       ++attempt) {
    std::this_thread::sleep_for(std::chrono::milliseconds(200));
    const uint64_t before = run.steps_done();
    status = drive(client);
    if (run.steps_done() != before) attempt = 0;
  }
  if (absl::IsFailedPrecondition(status)) {
    absl::StatusOr<v1::Run> now = call::GetRun(client, run_id);
    if (now.ok() && now->has_end_time()) return now;
  }
  RETURN_IF_ERROR(status);
  return run;
}

}  // namespace nanoate
