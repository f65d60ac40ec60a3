#include "tests/support/programs.h"

#include <fcntl.h>
#include <spawn.h>

#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <nlohmann/json.hpp>
#include <thread>

#include "absl/strings/match.h"
#include "absl/strings/str_split.h"
#include "model/base/message_file.h"

namespace nanoate {
namespace {

Words Joined(Words a, const Words& b) {
  a.insert(a.end(), b.begin(), b.end());
  return a;
}

}  // namespace

std::string Finished::Json(const std::string& path) const {
  const nlohmann::json value =
      nlohmann::json::parse(out).at(nlohmann::json::json_pointer("/" + path));
  return value.is_string() ? value.get<std::string>() : value.dump();
}

Child::Child(Words command, const std::string& folder)
    : logs_(Must(ScratchFolder::Create())), start_(std::chrono::steady_clock::now()) {
  std::vector<char*> argv;
  for (std::string& word : command) argv.push_back(word.data());
  argv.push_back(nullptr);
  Must(WriteFile(logs_ / "out", ""));
  Must(WriteFile(logs_ / "err", ""));
  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_addopen(&actions, STDOUT_FILENO, (logs_ / "out").c_str(), O_WRONLY, 0);
  posix_spawn_file_actions_addopen(&actions, STDERR_FILENO, (logs_ / "err").c_str(), O_WRONLY, 0);
  posix_spawn_file_actions_addchdir_np(&actions, folder.c_str());
  const int error = posix_spawnp(&pid_, argv[0], &actions, nullptr, argv.data(), environ);
  posix_spawn_file_actions_destroy(&actions);
  if (error != 0) throw std::runtime_error("cannot run " + command[0]);
}

Child::~Child() {
  Signal(SIGKILL);
  if (pid_ != 0) waitpid(pid_, nullptr, 0);
}

void Child::Signal(int signal) const {
  if (pid_ != 0) kill(pid_, signal);
}

std::string Child::AwaitLine(absl::string_view text) const {
  std::string all;
  for (int attempt = 0; attempt < 12'000; ++attempt) {
    all = Must(ReadFile(logs_ / "out")) + Must(ReadFile(logs_ / "err"));
    const size_t start = all.find(std::string(text));
    const size_t end = all.find('\n', start);
    if (end != std::string::npos) return all.substr(start + text.size(), end - start - text.size());
    std::this_thread::sleep_for(std::chrono::milliseconds(5));
  }
  throw std::runtime_error(absl::StrCat("never printed '", text, "', but: ", all));
}

Finished Child::Wait() {
  int status = 0;
  waitpid(std::exchange(pid_, 0), &status, 0);
  const std::chrono::duration<double> time = std::chrono::steady_clock::now() - start_;
  return {WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status),
          Must(ReadFile(logs_ / "out")), Must(ReadFile(logs_ / "err")), time.count()};
}

Words WorkFolder::Command(absl::string_view line, const Words& more) const {
  const Words words = absl::StrSplit(line, ' ', absl::SkipEmpty());
  return Joined(Joined(Joined({ProgramPath("nanoate")}, options), words), more);
}

Finished WorkFolder::Ok(absl::string_view line, const Words& more) const {
  Finished result = Nanoate(absl::StrCat("--json ", line), more);
  if (result.status == 0) return result;
  throw std::runtime_error(
      absl::StrCat("nanoate ", line, ": status ", result.status, ": ", result.err));
}

Finished WorkFolder::Measure(absl::string_view line, const Words& more) const {
  Finished result =
      Run(Joined({"time", "-f", "%M", "-o", "peak"}, Command(absl::StrCat("--json ", line), more)));
  if (result.status != 0)
    throw std::runtime_error(absl::StrCat("nanoate ", line, ": ", result.err));
  result.peak_megabytes = std::stod(Read("peak")) * 1024 / 1e6;
  return result;
}

double Child::Megabytes(absl::string_view field) const {
  const std::string status = Must(ReadFile(absl::StrCat("/proc/", pid_, "/status")));
  return std::stod(status.substr(status.find(std::string(field)) + field.size() + 1)) * 1024 / 1e6;
}

std::string WorkFolder::Add(const v1::Fabric& fabric) const {
  Write("fabric.json", ToJson(fabric));
  return Ok("fabric add fabric.json").Json("name");
}

bool WorkFolder::Cec(const std::string& a, const std::string& b) const {
  const Finished abc =
      Run({"berkeley-abc", "-s", "-q", absl::StrCat("cec \"", a, "\" \"", b, "\"")});
  if (absl::StrContains(abc.out, "Networks are equivalent")) return true;
  if (absl::StrContains(abc.out, "NOT EQUIVALENT")) return false;
  throw std::runtime_error("cec: " + abc.out + abc.err);
}

ServerProcess::ServerProcess(WorkFolder& work, const std::string& database,
                             const std::string& listen, const Words& in_front)
    : Child(Joined(in_front, {ProgramPath("nanoate-server"), "--db", database, "--listen", listen}),
            work.path()),
      address_(AwaitLine("listening on ")) {
  work.options = {"--server", address_};
}

}  // namespace nanoate
