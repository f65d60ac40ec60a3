#include "client/cli/committed_outputs.h"

#include <unistd.h>
#include <algorithm>
#include <cstring>
#include <filesystem>

namespace nanoate::cli {
namespace {

bool IsFileOrMissing(const std::string& path) {
  std::error_code ignored;
  const std::filesystem::file_status status = std::filesystem::symlink_status(path, ignored);
  return !std::filesystem::exists(status) || std::filesystem::is_regular_file(status);
}

}  // namespace

CommittedOutputs::CommittedOutputs(std::string path, const std::string& key)
    : path_(std::move(path)),
      so_far_(IsFileOrMissing(path_) ? absl::StrCat(path_, ".", key.substr(0, 8), ".committed")
                                     : "") {}

CommittedOutputs::~CommittedOutputs() {
  if (file_ != nullptr) std::fclose(file_);
}

void CommittedOutputs::Begin(bool resumed) {
  if (so_far_.empty()) return;
  uint64_t bytes = 0;
  uint64_t whole_lines_end = 0;
  const auto count = [&](absl::string_view piece) {
    cycles_ += std::ranges::count(piece, '\n');
    if (const size_t last = piece.rfind('\n'); last != absl::string_view::npos)
      whole_lines_end = bytes + last + 1;
    bytes += piece.size();
    return absl::OkStatus();
  };
  if (resumed && ReadPieces(so_far_, count).ok() &&
      truncate(so_far_.c_str(), static_cast<off_t>(whole_lines_end)) == 0)
    return;
  cycles_ = 0;
  std::remove(so_far_.c_str());
}

void CommittedOutputs::Add(absl::string_view lines) {
  if (error_ != 0) return;
  if (file_ == nullptr)
    file_ = so_far_.empty() ? std::fopen(path_.c_str(), "wbe") : std::fopen(so_far_.c_str(), "abe");
  if (file_ == nullptr || std::fwrite(lines.data(), 1, lines.size(), file_) != lines.size() ||
      std::fflush(file_) != 0)
    error_ = errno;
  cycles_ += std::ranges::count(lines, '\n');
}

absl::Status CommittedOutputs::Finish() {
  Add("");
  if (error_ == 0 && !so_far_.empty()) {
    std::error_code missing;
    const std::filesystem::file_status old = std::filesystem::status(path_, missing);
    if (!missing) std::filesystem::permissions(so_far_, old.permissions(), missing);
    if (fsync(fileno(file_)) != 0 || std::rename(so_far_.c_str(), path_.c_str()) != 0)
      error_ = errno;
  }
  if (error_ == 0) return absl::OkStatus();
  const std::string message = absl::StrCat(path_, ": cannot write: ", std::strerror(error_));
  return error_ == ENOSPC || error_ == EFBIG ? Exhausted(message) : Invalid(message);
}

}  // namespace nanoate::cli
