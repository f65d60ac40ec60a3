#include "client/cli/console.h"

#include <unistd.h>

#include <iostream>

#include <algorithm>
#include <cstring>
#include <filesystem>
#include "absl/strings/ascii.h"
#include "model/base/reason.h"
#include "model/base/text.h"
#include "server/server.h"
#include "storage/database.h"
#include "storage/engines/sqlite_file.h"

namespace nanoate::cli {
namespace {

int ExitStatus(absl::StatusCode code) {
  switch (code) {
    case absl::StatusCode::kOk:
      return 0;
    case absl::StatusCode::kInvalidArgument:
    case absl::StatusCode::kNotFound:
    case absl::StatusCode::kAlreadyExists:
    case absl::StatusCode::kOutOfRange:
    case absl::StatusCode::kFailedPrecondition:
      return 2;
    case absl::StatusCode::kUnavailable:
      return 3;
    default:
      return 1;
  }
}

// "[######--------------] ", or nothing if the total is not known.
std::string ProgressBar(uint64_t done, uint64_t total) {
  constexpr uint64_t kBarWidth = 20;
  if (total == 0) return "";
  const uint64_t filled = std::min(done, total) * kBarWidth / total;
  return absl::StrCat("[", std::string(filled, '#'), std::string(kBarWidth - filled, '-'), "] ");
}

}  // namespace

static absl::Status OutputFailure() {
  const absl::Status failure = Exhausted("cannot write to standard output: ", std::strerror(errno));
  return errno == ENOSPC ? Because(v1::ERROR_REASON_DISK_FULL, failure) : failure;
}

Console::Console(const Arguments& arguments)
    : arguments_(arguments), quiet_until_(Clock::now() + std::chrono::seconds(1)) {}

Console::~Console() = default;

absl::StatusOr<Client> Console::Host(const std::string& database, bool durable) {
  if (server_ == nullptr) {
    ASSIGN_OR_RETURN(server_, Server::Start({.database = database, .durable = durable}));
    Warn(server_->warnings());
  }
  return Client(server_->InProcessChannel());
}

absl::StatusOr<Client> Console::Connect(IfMissing database) {
  if (const std::string& path = arguments_.database; arguments_.server.empty()) {
    std::error_code unreadable;
    if (database == kCreate || IsPostgresUrl(path) || std::filesystem::exists(path, unreadable) ||
        unreadable)
      return Host(path, true);
    RETURN_IF_ERROR(CheckIsFileName(path));
    return Invalid(path,
                   ": there is no such database; was --server forgotten? To start one here: "
                   "nanoate fabric add FILE");
  }
  Credentials credentials = arguments_.credentials;
  if (const char* token = std::getenv("NANOATE_TOKEN")) credentials.token = token;
  if (!arguments_.token_file.empty()) {
    ASSIGN_OR_RETURN(const std::string bytes, ReadFile(arguments_.token_file, 4096));
    ASSIGN_OR_RETURN(credentials.token, DecodeText(bytes, arguments_.token_file));
  }
  absl::StripAsciiWhitespace(&credentials.token);
  return Client::Connect(arguments_.server, credentials);
}

absl::StatusOr<Client> Console::HostTemporary() {
  ASSIGN_OR_RETURN(ScratchFolder folder, ScratchFolder::Create());
  return Host(scratch_.emplace(std::move(folder)) / "trial.db", false);
}

void Console::ClearProgress() const {
  if (std::exchange(progress_shown_, false)) std::cerr << "\r\033[K";
}

void Console::Print(const Record& record, absl::string_view story) {
  const std::scoped_lock lock(mutex_);
  ClearProgress();
  printed_ = true;
  if (arguments_.json) {
    std::cout << record.ToJson();
  } else {
    std::cout << (story.empty() ? record.ToText() : std::string(story));
  }
  if (!std::cout.flush()) output_ = OutputFailure();
}

void Console::Note(absl::string_view text) const {
  const std::scoped_lock lock(mutex_);
  ClearProgress();
  std::cerr << Printable(text) << '\n';
}

std::optional<bool> Console::Confirm(absl::string_view question) const {
  if (isatty(STDIN_FILENO) == 0 || isatty(STDERR_FILENO) == 0) return std::nullopt;
  const std::scoped_lock lock(mutex_);
  ClearProgress();
  std::cerr << question << " [y/N] ";
  std::string answer;
  std::getline(std::cin, answer);
  answer = absl::AsciiStrToLower(absl::StripAsciiWhitespace(answer));
  return answer == "y" || answer == "yes";
}

void Console::Report(absl::string_view stage, uint64_t done, uint64_t total) const {
  const std::scoped_lock lock(mutex_);
  if (Clock::now() < quiet_until_) return;
  const bool terminal = isatty(STDERR_FILENO);
  quiet_until_ = Clock::now() + std::chrono::milliseconds(terminal ? 100 : 2000);
  ClearProgress();
  if (terminal) std::cerr << ProgressBar(done, total);
  std::cerr << Printable(stage) << (done + total == 0 ? "" : " " + Grouped(done))
            << (total == 0 ? "" : " of " + Grouped(total)) << (terminal ? " ..." : "\n");
  progress_shown_ = terminal;
}

int Console::Finish(absl::Status status) {
  if (output_.ok() && !std::cout.flush()) output_ = OutputFailure();
  status.Update(output_);
  if (status.ok()) return 0;
  std::string message(status.message());
  if (absl::IsUnavailable(status) && ReasonOf(status) != v1::ERROR_REASON_DATABASE_UNAVAILABLE) {
    message = absl::StrCat("cannot reach the server at ", arguments_.server, ": ", message);
  }
  Note(message);
  if (arguments_.json && !printed_)
    Print(Record().Add("error", message).Add("reason", ReasonName(status)));
  return ExitStatus(status.code());
}

}  // namespace nanoate::cli
