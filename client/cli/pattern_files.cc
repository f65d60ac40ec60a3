#include "client/cli/pattern_files.h"

#include <algorithm>
#include <filesystem>

#include "client/connection/pattern_calls.h"
#include "model/base/text.h"
#include "model/patterns/pattern_file.h"
#include "model/port/test_port.h"

namespace nanoate::cli {

absl::StatusOr<v1::Port> PortOfArguments(const Arguments& arguments) {
  if (arguments.port.empty()) return v1::Port();
  ASSIGN_OR_RETURN(const std::string bytes, ReadFile(arguments.port, limits::kFabricFileBytes));
  return ParsePort(bytes, arguments.port);
}

std::optional<v1::PatternFormat> PatternFormatOfPath(const std::string& path) {
  const std::string ending = FileEnding(path);
  if (ending == ".svf") return v1::PATTERN_FORMAT_SVF;
  if (ending == ".stil") return v1::PATTERN_FORMAT_STIL;
  if (ending == ".bin") return v1::PATTERN_FORMAT_BITSTREAM;
  return std::nullopt;
}

absl::StatusOr<v1::ExportPatternsRequest> PatternsRequestForOut(const Arguments& arguments) {
  v1::ExportPatternsRequest request;
  request.set_format(PatternFormatOfPath(arguments.out).value_or(v1::PATTERN_FORMAT_UNSPECIFIED));
  // A later round that names no port keeps that of the round before.
  if (!arguments.port.empty()) {
    ASSIGN_OR_RETURN(*request.mutable_port(), PortOfArguments(arguments));
  }
  return request;
}

absl::StatusOr<std::vector<std::string>> VisibleFilesOfFolder(const std::string& folder) {
  std::vector<std::string> paths;
  std::error_code error;
  for (std::filesystem::directory_iterator entry(folder, error), end; !error && entry != end;
       entry.increment(error)) {
    std::error_code unreadable;
    if (!entry->path().filename().string().starts_with('.') && !entry->is_directory(unreadable))
      paths.push_back(entry->path().string());
  }
  if (error) return Invalid(folder, ": cannot read: ", error.message());
  std::ranges::sort(paths);
  return paths;
}

bool IsNamedLikePatterns(const std::string& path) {
  return FileEnding(path) == ".svf" || FileEnding(path) == ".stil";
}

bool ConcernsOneDie(const absl::Status& status) {
  return absl::IsInvalidArgument(status) || absl::IsNotFound(status) ||
         absl::IsFailedPrecondition(status) || absl::IsOutOfRange(status);
}

absl::StatusOr<PlayedPatterns> PlayedPatterns::Open(const std::string& path) {
  PlayedPatterns played;
  std::vector<std::string> paths = {path};
  if (std::error_code unreadable; std::filesystem::is_directory(path, unreadable)) {
    played.folder_ = path;
    ASSIGN_OR_RETURN(paths, VisibleFilesOfFolder(path));
    std::erase_if(paths, [](const std::string& each) { return !IsNamedLikePatterns(each); });
  }
  for (const std::string& each : paths) {
    ASSIGN_OR_RETURN(const std::string start, call::ReadStartOfPatterns(each));
    ASSIGN_OR_RETURN(const v1::PatternHeader header, ReadPatternHeader(start, each));
    const bool of_mapping = header.round() == 0;
    if (of_mapping && !played.folder_.empty()) continue;
    played.files_[header.chip()].push_back({each, header});
    played.chips_by_stem_[FileStem(each)] = header.chip();
  }
  if (played.files_.empty())
    return Invalid(path, ": the folder has no .svf or .stil file from nanoate patterns export");
  return played;
}

absl::StatusOr<PlayedPatterns::File> PlayedPatterns::For(const std::string& chip) const {
  // The server says best why a file that the user has named does not suit the chip.
  if (folder_.empty()) return files_.begin()->second.front();
  auto found = files_.find(chip);
  if (found == files_.end()) found = files_.find("");
  if (found == files_.end())
    return Invalid(folder_, ": the folder has no pattern file for chip ", Quote(chip));

  const std::vector<File>& files = found->second;
  const auto age = [](const File& file) { return file.header.after_run(); };
  const File& newest = *std::ranges::max_element(files, {}, age);
  for (const File& other : files) {
    if (age(other) != age(newest)) continue;
    if (other.header.format() == newest.header.format() &&
        other.header.fingerprint() == newest.header.fingerprint())
      continue;
    return Invalid(newest.path, " and ", other.path, " are both for round ", newest.header.round(),
                   "; give --patterns only the one that was played");
  }
  return newest;
}

std::vector<std::string> PlayedPatterns::Chips() const {
  std::vector<std::string> chips;
  for (const auto& entry : files_) {
    if (!entry.first.empty()) chips.push_back(entry.first);
  }
  return chips;
}

std::string PlayedPatterns::ChipWithFileStem(const std::string& stem) const {
  const auto found = chips_by_stem_.find(stem);
  return found == chips_by_stem_.end() ? std::string() : found->second;
}

}  // namespace nanoate::cli
