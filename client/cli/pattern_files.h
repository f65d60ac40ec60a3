// What the commands that write or read pattern files share.
#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "client/cli/console.h"
#include "nanoate/v1/patterns.pb.h"

namespace nanoate::cli {

// The port of --port, or without that option the reference port.
absl::StatusOr<v1::Port> PortOfArguments(const Arguments& arguments);

// By the path's ending. Nothing unless that is .svf, .stil or .bin.
std::optional<v1::PatternFormat> PatternFormatOfPath(const std::string& path);

// A request with the format of --out, and with --port if that is given.
absl::StatusOr<v1::ExportPatternsRequest> PatternsRequestForOut(const Arguments& arguments);

// The files right within a folder, without the hidden ones, in the order of their names.
absl::StatusOr<std::vector<std::string>> VisibleFilesOfFolder(const std::string& folder);

// Whether a file of a folder is taken for patterns, and not for a log.
bool IsNamedLikePatterns(const std::string& path);

// Whether the error concerns one die or one file, so that a command can go on with the others.
bool ConcernsOneDie(const absl::Status& status);

// The pattern files that --patterns names: one file, or those of a folder.
class PlayedPatterns {
 public:
  struct File {
    std::string path;
    v1::PatternHeader header;
  };

  static absl::StatusOr<PlayedPatterns> Open(const std::string& path);

  // The file that a chip's log belongs to. In a folder, that is the newest one that was made for
  // the chip, and else that of round 1. An empty `chip` asks for round 1.
  absl::StatusOr<File> For(const std::string& chip) const;

  // The chips that have a file of their own.
  std::vector<std::string> Chips() const;

  // The chip whose own file has this name before its ending; empty if there is none.
  std::string ChipWithFileStem(const std::string& stem) const;

 private:
  std::string folder_;                              // Empty for a single file.
  std::map<std::string, std::vector<File>> files_;  // By chip; those of round 1 under "".
  std::map<std::string, std::string> chips_by_stem_;
};

}  // namespace nanoate::cli
