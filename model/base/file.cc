#include "model/base/file.h"

#include <unistd.h>

#include <cerrno>
#include <cstring>
#include <filesystem>

#include <fcntl.h>
#include <sys/stat.h>
#include "absl/cleanup/cleanup.h"
#include "absl/strings/ascii.h"
#include "model/base/leftovers.h"
#include "model/base/reason.h"
#include "model/base/text.h"

namespace nanoate {

namespace fs = std::filesystem;

absl::StatusOr<std::string> ReadFile(const std::string& path, size_t max_bytes) {
  const auto too_large = [&] {
    return Invalid(path, ": the file is larger than the limit of ", Counted(max_bytes, "byte"));
  };
  std::error_code no_size;
  const uintmax_t size = fs::file_size(path, no_size);
  if (!no_size && size > max_bytes) return too_large();

  std::string data;
  if (!no_size) data.reserve(size);
  RETURN_IF_ERROR(ReadPieces(path, [&](absl::string_view piece) {
    if (data.size() + piece.size() > max_bytes) return too_large();
    data.append(piece.data(), piece.size());
    return absl::OkStatus();
  }));
  return data;
}

absl::StatusOr<std::string> ReadPem(const std::string& path) {
  ASSIGN_OR_RETURN(std::string text, ReadFile(path, size_t{16} << 20));
  if (text.find("-----BEGIN ") != std::string::npos) return text;
  return Invalid(path, ": not a certificate or a key in PEM form");
}

absl::Status ReadPieces(const std::string& path,
                        const std::function<absl::Status(absl::string_view)>& take) {
  constexpr size_t kPieceBytes = size_t{1} << 20;
  std::FILE* file = std::fopen(path.c_str(), "rbe");
  if (file == nullptr) return Invalid(path, ": cannot read: ", std::strerror(errno));
  const absl::Cleanup close = [file] { std::fclose(file); };
  const std::unique_ptr<char[]> buffer(new char[kPieceBytes]);
  while (const size_t count = std::fread(buffer.get(), 1, kPieceBytes, file)) {
    RETURN_IF_ERROR(take({buffer.get(), count}));
  }
  if (std::ferror(file)) return Invalid(path, ": cannot read: ", std::strerror(errno));
  return absl::OkStatus();
}

FileWriter::FileWriter(std::string path, Readers readers) : path_(std::move(path)), file_(nullptr) {
  struct stat old {};
  const bool exists = lstat(path_.c_str(), &old) == 0;
  if (!exists || S_ISREG(old.st_mode)) {
    partial_ = absl::StrCat(path_, ".", getpid(), ".partial");
    AddLeftover(partial_);
  }
  const bool replaces = exists && !partial_.empty();
  const mode_t mode = readers == kOwnerOnly ? 0600 : replaces ? old.st_mode & 0777 : 0666;
  const int file = open((partial_.empty() ? path_ : partial_).c_str(),
                        O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, mode);
  if (file >= 0 && replaces) fchmod(file, mode);  // The umask is for new files.
  if (file >= 0) file_ = fdopen(file, "wb");
  if (file_ == nullptr) error_ = errno;
}

FileWriter::~FileWriter() {
  if (file_ != nullptr) std::fclose(file_);
  if (partial_.empty()) return;
  std::remove(partial_.c_str());
  ForgetLeftover(partial_);
}

void FileWriter::Write(absl::string_view data) {
  if (error_ != 0 || data.empty()) return;
  if (std::fwrite(data.data(), 1, data.size(), file_) != data.size()) error_ = errno;
}

absl::Status FileWriter::Commit(const std::function<absl::Status(const std::string&)>& check) {
  // Else a power cut could leave an empty file under the name of a whole one.
  if (error_ == 0 && !partial_.empty() && (std::fflush(file_) != 0 || fsync(fileno(file_)) != 0)) {
    error_ = errno;
  }
  if (error_ == 0 && std::fclose(std::exchange(file_, nullptr)) != 0) error_ = errno;
  if (error_ == 0 && !partial_.empty() && check) RETURN_IF_ERROR(check(partial_));
  if (error_ == 0 && !partial_.empty() && std::rename(partial_.c_str(), path_.c_str()) != 0) {
    error_ = errno;
  }
  if (error_ == 0) return absl::OkStatus();
  const std::string message = absl::StrCat(path_, ": cannot write: ", std::strerror(error_));
  return error_ == ENOSPC || error_ == EFBIG
             ? Because(v1::ERROR_REASON_DISK_FULL, Exhausted(message))
             : Invalid(message);
}

absl::Status WriteFile(const std::string& path, absl::string_view data) {
  FileWriter writer(path);
  writer.Write(data);
  return writer.Commit();
}

absl::Status MakeFolder(const std::string& path) {
  std::error_code error;
  fs::create_directories(path, error);
  return error ? Invalid(path, ": cannot create the folder: ", error.message()) : absl::OkStatus();
}

std::string FileEnding(absl::string_view path) {
  return absl::AsciiStrToLower(fs::path(std::string(path)).extension().string());
}

std::string FileStem(absl::string_view path) { return fs::path(std::string(path)).stem(); }

absl::StatusOr<ScratchFolder> ScratchFolder::Create() {
  const char* root = std::getenv("TMPDIR");
  return CreateBeside(absl::StrCat(root != nullptr && *root != 0 ? root : "/tmp", "/nanoate"));
}

absl::StatusOr<ScratchFolder> ScratchFolder::CreateBeside(const std::string& file) {
  std::string path = file + "-XXXXXX";
  if (mkdtemp(path.data()) == nullptr) {
    return Exhausted("cannot create ", path, ": ", std::strerror(errno));
  }
  AddLeftover(path);
  return ScratchFolder(std::move(path));
}

ScratchFolder::~ScratchFolder() {
  std::error_code ignored;
  if (path_.empty()) return;
  fs::remove_all(path_, ignored);
  ForgetLeftover(path_);
}

}  // namespace nanoate
