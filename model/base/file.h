#pragma once

#include <cstdio>
#include <functional>
#include <string>

#include "model/base/limits.h"
#include "model/base/status.h"

namespace nanoate {

absl::StatusOr<std::string> ReadFile(const std::string& path,
                                     size_t max_bytes = limits::kFileBytes);

// A certificate or a key.
absl::StatusOr<std::string> ReadPem(const std::string& path);

// Passes a file of any size to `take`, a mebibyte at a time.
absl::Status ReadPieces(const std::string& path,
                        const std::function<absl::Status(absl::string_view)>& take);

// Writes a file piece by piece. The file appears under its name only at Commit, so a failure leaves
// whatever was there before.
class FileWriter {
 public:
  enum Readers { kAnyone, kOwnerOnly };

  // A file that is there already keeps its permissions, as far as `readers` allows.
  explicit FileWriter(std::string path, Readers readers = kAnyone);
  FileWriter(const FileWriter&) = delete;
  FileWriter& operator=(const FileWriter&) = delete;
  ~FileWriter();

  // An error is kept for Commit.
  void Write(absl::string_view data);
  // `check` gets the path of the whole file before that takes its name. A pipe is not checked.
  absl::Status Commit(const std::function<absl::Status(const std::string&)>& check = nullptr);

 private:
  std::string path_;
  std::string partial_;  // Empty when writing straight to a device or a pipe.
  std::FILE* file_;
  int error_ = 0;
};

absl::Status WriteFile(const std::string& path, absl::string_view data);

// Creates the folder and those above it.
absl::Status MakeFolder(const std::string& path);

// "dir/Alu.BLIF" has the ending ".blif" and the stem "Alu".
std::string FileEnding(absl::string_view path);
std::string FileStem(absl::string_view path);

// A private folder for temporary files, removed with all that it holds.
class ScratchFolder {
 public:
  static absl::StatusOr<ScratchFolder> Create();
  // On the same disk as the file.
  static absl::StatusOr<ScratchFolder> CreateBeside(const std::string& file);
  ScratchFolder(ScratchFolder&& other) noexcept : path_(std::exchange(other.path_, "")) {}
  ~ScratchFolder();

  const std::string& path() const { return path_; }
  std::string operator/(absl::string_view name) const { return absl::StrCat(path_, "/", name); }

 private:
  explicit ScratchFolder(std::string path) : path_(std::move(path)) {}

  std::string path_;
};

}  // namespace nanoate
