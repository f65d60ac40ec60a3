#include "model/base/process.h"

#include <fcntl.h>
#include <spawn.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <chrono>
#include <csignal>
#include <cstring>
#include <thread>

#include <filesystem>
#include "absl/cleanup/cleanup.h"
#include "absl/strings/numbers.h"
#include "model/base/leftovers.h"
#include "model/base/reason.h"

namespace nanoate {
namespace {

constexpr char kLog[] = "tool.log";

absl::Status ToolFailed(absl::Status status) {
  return Because(v1::ERROR_REASON_TOOL_FAILED, std::move(status));
}

// ABC recurses once for each level of logic. Linux lays a program out for the limit that it has
// when it starts, so ours is raised, for the child to inherit; our own threads keep the size that
// they had.
void AllowDeepStacks() {
  rlimit stack{};
  if (getrlimit(RLIMIT_STACK, &stack) != 0 || stack.rlim_cur >= limits::kToolStackBytes) return;
  stack.rlim_cur = std::min<rlim_t>(stack.rlim_max, limits::kToolStackBytes);
  setrlimit(RLIMIT_STACK, &stack);
}

// Returns 0 or an errno.
int Spawn(std::vector<std::string>& command, const ScratchFolder& folder,
          const std::string& subfolder, pid_t& child) {
  std::vector<char*> argv;
  for (std::string& word : command) argv.push_back(word.data());
  argv.push_back(nullptr);

  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_addchdir_np(&actions, folder.path().c_str());
  posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
  posix_spawn_file_actions_addopen(&actions, STDOUT_FILENO, kLog, O_WRONLY | O_CREAT | O_TRUNC,
                                   0600);
  posix_spawn_file_actions_addchdir_np(&actions, subfolder.c_str());
  posix_spawn_file_actions_adddup2(&actions, STDOUT_FILENO, STDERR_FILENO);
  posix_spawn_file_actions_addclosefrom_np(&actions, STDERR_FILENO + 1);

  // The server blocks SIGINT and SIGTERM in order to wait for them; the tool must not inherit that.
  posix_spawnattr_t attributes;
  posix_spawnattr_init(&attributes);
  sigset_t none;
  sigemptyset(&none);
  posix_spawnattr_setsigmask(&attributes, &none);
  posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGMASK);

  const int error = posix_spawnp(&child, argv[0], &actions, &attributes, argv.data(), environ);
  posix_spawnattr_destroy(&attributes);
  posix_spawn_file_actions_destroy(&actions);
  return error;
}

void Limit(pid_t child, decltype(RLIMIT_AS) resource, rlim_t value) {
  const rlimit limit{value, value};
  prlimit(child, resource, &limit, nullptr);  // Fails only if our own limit is lower already.
}

}  // namespace

int SecondsFromEnvironment(const char* name, int fallback) {
  const char* text = std::getenv(name);
  int seconds = 0;
  return text != nullptr && absl::SimpleAtoi(text, &seconds) && seconds > 0 ? seconds : fallback;
}

absl::StatusOr<ToolResult> RunTool(const Tool& tool, std::vector<std::string> arguments,
                                   const ScratchFolder& folder, const Job& job,
                                   absl::string_view subfolder) {
  const char* chosen = std::getenv(tool.override);
  const std::string program = chosen != nullptr && *chosen != 0 ? chosen : tool.program;
  // The tool starts in another folder.
  const bool is_path = program.find('/') != std::string::npos;
  arguments.insert(arguments.begin(),
                   is_path ? std::filesystem::absolute(program).string() : program);
  AllowDeepStacks();
  pid_t child = 0;
  if (const int error = Spawn(arguments, folder, std::string(subfolder), child); error != 0) {
    return ToolFailed(Internal("cannot run ", program, ": ", std::strerror(error),
                               "; install the package ", tool.program, ", or name the program in ",
                               tool.override));
  }
  AddLeftover(child);
  const absl::Cleanup forget = [child] { ForgetLeftover(child); };
  const int seconds = SecondsFromEnvironment("NANOATE_TOOL_SECONDS", limits::kToolSeconds);
  Limit(child, RLIMIT_AS, limits::kToolBytes);
  Limit(child, RLIMIT_CORE, 0);
  Limit(child, RLIMIT_CPU, seconds + 1);  // Ends the tool even if we are killed first.

  const auto deadline = std::chrono::steady_clock::now() + std::chrono::seconds(seconds);
  int status = 0;
  while (waitpid(child, &status, WNOHANG) == 0) {
    absl::Status stop = job.Check();
    if (stop.ok() && std::chrono::steady_clock::now() > deadline) {
      stop = ToolFailed(Exhausted(program, " did not finish in ", seconds,
                                  " s; NANOATE_TOOL_SECONDS sets this limit"));
    }
    if (!stop.ok()) {
      kill(child, SIGKILL);
      waitpid(child, &status, 0);
      return stop;
    }
    std::this_thread::sleep_for(std::chrono::milliseconds(2));
  }
  if (WIFSIGNALED(status))
    return ToolFailed(Internal(program, " crashed: ", strsignal(WTERMSIG(status))));
  ASSIGN_OR_RETURN(std::string output, ReadFile(folder / kLog));
  return ToolResult{WEXITSTATUS(status), std::move(output)};
}

}  // namespace nanoate
