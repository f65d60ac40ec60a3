// Running the real programs, as a user does.
#pragma once

#include <sys/types.h>

#include <chrono>
#include <string>
#include <vector>

#include "tests/support/basics.h"

namespace nanoate {

using Words = std::vector<std::string>;

struct Finished {
  int status = 0;  // 128 + the signal, if one ended it.
  std::string out;
  std::string err;
  double seconds = 0;
  // Only from WorkFolder::Measure.
  double peak_megabytes = 0;

  // A value of the JSON object in `out`, by a path such as "faults/open"; JSON text unless a
  // string.
  std::string Json(const std::string& path) const;
  double Number(const std::string& path) const { return std::stod(Json(path)); }
};

// A child process, killed if it is still there at the end.
class Child {
 public:
  Child(Words command, const std::string& folder);
  Child(const Child&) = delete;
  ~Child();

  pid_t pid() const { return pid_; }
  void Signal(int signal) const;
  // Its memory now, "VmRSS", or at its peak, "VmHWM".
  double Megabytes(absl::string_view field) const;
  // The rest of the line after `text`, as soon as the child has printed it on either stream.
  std::string AwaitLine(absl::string_view text) const;
  Finished Wait();

 private:
  ScratchFolder logs_;
  std::chrono::steady_clock::time_point start_;
  pid_t pid_ = 0;
};

// A folder in which to run commands. They name its files by their plain names.
class WorkFolder {
 public:
  WorkFolder() : folder_(Must(ScratchFolder::Create())) {}

  const std::string& path() const { return folder_.path(); }
  std::string Read(const std::string& name) const { return Must(ReadFile(folder_ / name)); }
  void Write(const std::string& name, absl::string_view data) const {
    Must(WriteFile(folder_ / name, data));
  }

  Finished Run(Words command) const { return Child(std::move(command), path()).Wait(); }
  // `line` is split at spaces; `more` is not. With `options` in front.
  Words Command(absl::string_view line, const Words& more = {}) const;
  Finished Nanoate(absl::string_view line, const Words& more = {}) const {
    return Run(Command(line, more));
  }
  // The same with --json; throws unless it succeeds.
  Finished Ok(absl::string_view line, const Words& more = {}) const;
  // The same under GNU time, which gives the peak memory of the command alone.
  Finished Measure(absl::string_view line, const Words& more = {}) const;
  // Returns the fabric's name.
  std::string Add(const v1::Fabric& fabric) const;

  // Whether ABC's cec, reading the files itself, proves them equivalent.
  bool Cec(const std::string& a, const std::string& b) const;

  Words options;

 private:
  ScratchFolder folder_;
};

// A nanoate-server on the folder's server.db, which the work's commands use from now on.
class ServerProcess : public Child {
 public:
  explicit ServerProcess(WorkFolder& work, const std::string& database = "server.db",
                         const std::string& listen = "127.0.0.1:0", const Words& in_front = {});

  const std::string& address() const { return address_; }

 private:
  std::string address_;
};

}  // namespace nanoate
