#include "model/patterns/fail_log.h"

#include <algorithm>
#include <filesystem>

#include "absl/strings/match.h"
#include "model/base/file.h"
#include "model/base/text.h"
#include "model/patterns/header_comment.h"
#include "model/patterns/log_readers.h"
#include "model/patterns/log_text.h"

namespace nanoate {
namespace {

// Without such an end, nothing would show that a log is whole.
bool EndsWithCanary(const PatternIndex& index) {
  const auto last = std::find_if(index.scans().rbegin(), index.scans().rend(),
                                 [](const IndexedScan& scan) { return !scan.compared.empty(); });
  return last != index.scans().rend() &&
         last->must_fail.find_first_not_of('\0') != absl::string_view::npos;
}

// It is the record FAR, in either byte order.
bool BeginsAsStdf(absl::string_view start) {
  return absl::StartsWith(start, absl::string_view("\2\0\0\n", 4)) ||
         absl::StartsWith(start, absl::string_view("\0\2\0\n", 4));
}

bool IsOpenOcdOutput(absl::string_view text) {
  return absl::StrContains(text, "tdo check error at line") ||
         absl::StrContains(text, "svf processing file") ||
         absl::StrContains(text, "Open On-Chip Debugger");
}

}  // namespace

std::string CapturedBits::Next() {
  const std::vector<IndexedScan>& scans = index_->scans();
  while (next_scan_ < scans.size()) {
    const IndexedScan& scan = scans[next_scan_++];
    if (scan.compared.empty() || scan.is_canary) continue;
    std::string bits = failed_.substr(scan.offset, scan.compared.size());
    char* bytes = bits.data();
    const absl::string_view expected = scan.expected;
    for (size_t i = 0; i < expected.size(); ++i) bytes[i] ^= expected[i];
    return bits;
  }
  return "";
}

absl::Status ReadFailLog(const std::string& path, const std::string& file_name,
                         const PatternIndex& index,
                         const std::function<absl::Status(DieLog&)>& visit) {
  if (!EndsWithCanary(index)) {
    return Invalid(file_name, ": these patterns do not end with a compare that must fail, so a ",
                   "log of them cannot be known to be whole; import the log of a test's round");
  }
  std::error_code error;
  const uint64_t size = std::filesystem::file_size(path, error);
  if (error) return Invalid(file_name, ": cannot read: ", error.message());
  if (size == 0) {
    return Invalid(file_name, ": the log is empty, but some compares fail even on a flawless ",
                   "chip; turn on the tester's compares and its fail log, and test again");
  }

  // Captured bits have no mark of their own, and may begin like any other form. So their name
  // decides, or else that they are nothing else.
  const LogRequest log{path, file_name, index, visit};
  const bool named_binary = FileEnding(file_name) == ".bin";
  const bool fits_binary = size == WordBytes(index.shifted_bits());
  if (named_binary && fits_binary) return ReadBinaryLog(log, size);
  const absl::StatusOr<std::string> start = ReadStartOfLog(path, file_name);
  if (!start.ok()) return fits_binary ? ReadBinaryLog(log, size) : start.status();
  if (BeginsAsStdf(*start)) return ReadStdfLog(log);
  const absl::StatusOr<std::string> text = DecodeStartOfLog(*start, file_name);
  if (named_binary || !text.ok()) return ReadBinaryLog(log, size);
  const bool has_control_bytes = text->find_first_of("\1\2\3\4\5\6") != std::string::npos;
  if (fits_binary && has_control_bytes) return ReadBinaryLog(log, size);

  if (IsOpenOcdOutput(*text)) return ReadOpenOcdLog(log);
  if (absl::StrContains(*text, kHeaderWord))
    return Invalid(file_name, ": this is a pattern file; give the tester's log of it");
  return ReadCsvLog(log);
}

}  // namespace nanoate
