#include "model/patterns/log_text.h"

#include <zlib.h>

#include <algorithm>
#include <cerrno>
#include <cstring>
#include <memory>

#include "absl/strings/match.h"
#include "model/base/abandon.h"
#include "model/base/text.h"
#include "model/stdf/stdf_records.h"

namespace nanoate {
namespace {

constexpr unsigned kLogPieceBytes = 1 << 20;
constexpr unsigned kLogStartBytes = 1 << 16;
// OpenOCD prints a whole scan on one line.
constexpr size_t kLongestLogLine = size_t{64} << 20;

using UnpackedLog = std::unique_ptr<gzFile_s, int (*)(gzFile)>;

absl::StatusOr<UnpackedLog> OpenLog(const std::string& path, absl::string_view name) {
  UnpackedLog file(gzopen(path.c_str(), "rbe"), gzclose);
  if (file == nullptr) return Invalid(name, ": cannot read: ", std::strerror(errno));
  return file;
}

// Appends `count` bytes, or fewer at the file's end, and returns how many.
absl::StatusOr<size_t> AppendFromLog(gzFile file, absl::string_view name, unsigned count,
                                     std::string& bytes) {
  const size_t before = bytes.size();
  bytes.resize(before + count);
  const int got = gzread(file, &bytes[before], count);
  const int system_error = errno;
  int error = Z_OK;
  gzerror(file, &error);
  if (error == Z_ERRNO) return Invalid(name, ": cannot read: ", std::strerror(system_error));
  if (got < 0 || error != Z_OK)
    return Invalid(name, ": the gzip data is damaged or cut short; copy the file again");
  bytes.resize(before + got);
  return static_cast<size_t>(got);
}

// How a file writes its characters. A piece from its middle is decoded with `mark` in front.
struct LogEncoding {
  std::string mark;  // The byte-order mark.
  size_t width = 1;
  bool big_endian = false;
};

LogEncoding EncodingOfLog(absl::string_view start) {
  if (!IsWideText(start)) return {"\xEF\xBB\xBF", 1, false};
  const std::string little_32("\xFF\xFE\0\0", 4);
  const std::string big_32("\0\0\xFE\xFF", 4);
  if (absl::StartsWith(start, little_32)) return {little_32, 4, false};
  if (absl::StartsWith(start, big_32)) return {big_32, 4, true};
  if (start[0] == '\0' || absl::StartsWith(start, "\xFE\xFF")) return {"\xFE\xFF", 2, true};
  return {"\xFF\xFE", 2, false};
}

// The length of the bytes up to and with their last line end, or 0 if they have none.
size_t BytesOfWholeLines(absl::string_view bytes, const LogEncoding& encoding) {
  for (const char line_end : {'\n', '\r'}) {
    std::string unit(encoding.width, '\0');
    (encoding.big_endian ? unit.back() : unit.front()) = line_end;
    size_t at = bytes.rfind(unit);
    while (at != absl::string_view::npos && at % encoding.width != 0)
      at = bytes.rfind(unit, at - 1);
    if (at != absl::string_view::npos) return at + encoding.width;
  }
  return 0;
}

}  // namespace

absl::StatusOr<std::string> ReadStartOfLog(const std::string& path, absl::string_view name) {
  ASSIGN_OR_RETURN(const UnpackedLog file, OpenLog(path, name));
  std::string start;
  RETURN_IF_ERROR(AppendFromLog(file.get(), name, kLogStartBytes, start).status());
  return start;
}

absl::StatusOr<std::string> DecodeStartOfLog(absl::string_view start, absl::string_view name) {
  // Wide text may have been cut within a character.
  const size_t whole = IsWideText(start) ? BytesOfWholeLines(start, EncodingOfLog(start)) : 0;
  return DecodeText(whole == 0 ? start : start.substr(0, whole), name);
}

absl::Status ReadLogText(const std::string& path, absl::string_view name,
                         const std::function<absl::Status(CsvCursor)>& take) {
  ASSIGN_OR_RETURN(const UnpackedLog file, OpenLog(path, name));
  std::string bytes;
  LogEncoding encoding;
  size_t line = 1;
  uint64_t total = 0;
  for (bool last = false; !last;) {
    StopIfAbandoned();
    ASSIGN_OR_RETURN(const size_t got, AppendFromLog(file.get(), name, kLogPieceBytes, bytes));
    if (total == 0) encoding = EncodingOfLog(bytes);
    total += got;
    if (total > stdf::kUnpackedBytes)
      return Invalid(name, ": the log has more than ", stdf::kUnpackedBytes >> 30,
                     " GiB; split it");
    last = got < kLogPieceBytes;
    const size_t whole = last ? bytes.size() : BytesOfWholeLines(bytes, encoding);
    if (bytes.size() - whole > kLongestLogLine)
      return InvalidAt(name, line, "the line is too long to be one of a log");
    if (whole == 0) continue;
    const absl::StatusOr<std::string> text =
        DecodeText(absl::StrCat(encoding.mark, absl::string_view(bytes).substr(0, whole)), name);
    if (!text.ok()) {
      return InvalidAt(name, line, "the text is damaged or cut short, here or further on; ",
                       "copy the log again");
    }
    RETURN_IF_ERROR(take(CsvCursor{*text, line}));
    line += std::ranges::count(*text, '\n');
    bytes.erase(0, whole);
  }
  return absl::OkStatus();
}

}  // namespace nanoate
