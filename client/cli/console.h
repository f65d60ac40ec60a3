#pragma once

#include <chrono>
#include <memory>
#include <mutex>
#include <optional>

#include "client/cli/arguments.h"
#include "client/cli/record.h"
#include "client/connection/client.h"
#include "model/base/file.h"
#include "model/base/job.h"

namespace nanoate {
class Server;
}

namespace nanoate::cli {

// What a command talks to: the service, and the user. As a Job it shows progress on standard error,
// once the work has taken long enough for that to matter.
class Console : public Job {
 public:
  explicit Console(const Arguments& arguments);
  ~Console() override;

  // Connects to --server, or else starts the service in this process on --db.
  enum IfMissing { kRefuse, kCreate };
  absl::StatusOr<Client> Connect(IfMissing database = kRefuse);
  // Starts the service in this process, on a database that is gone afterwards.
  absl::StatusOr<Client> HostTemporary();

  // The command's result. `story` replaces the plain text form.
  void Print(const Record& record, absl::string_view story = "");
  void Note(absl::string_view text) const;
  template <typename Texts>
  void Warn(const Texts& warnings) const {
    for (const std::string& warning : warnings) Note("warning: " + warning);
  }
  // Asks the user at a terminal. Nothing if there is none.
  std::optional<bool> Confirm(absl::string_view question) const;

  void Report(absl::string_view stage, uint64_t done, uint64_t total) const override;

  // Tells the user of a failure, and returns the exit status.
  int Finish(absl::Status status);

  // Whether all that was printed has been written.
  const absl::Status& output() const { return output_; }

 private:
  using Clock = std::chrono::steady_clock;

  absl::StatusOr<Client> Host(const std::string& database, bool durable);
  void ClearProgress() const;

  const Arguments& arguments_;
  std::optional<ScratchFolder> scratch_;
  std::unique_ptr<Server> server_;
  bool printed_ = false;
  absl::Status output_;
  mutable std::mutex mutex_;
  mutable Clock::time_point quiet_until_;
  mutable bool progress_shown_ = false;
};

}  // namespace nanoate::cli
