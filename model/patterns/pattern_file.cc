#include "model/patterns/pattern_file.h"

#include <algorithm>

#include "model/base/abandon.h"
#include "model/base/text.h"
#include "model/patterns/header_comment.h"
#include "model/patterns/stil_text.h"
#include "model/patterns/svf_text.h"

namespace nanoate {
namespace {

constexpr size_t kWrittenPieceBytes = size_t{1} << 20;

// An import sends the first mebibyte of the file, and the header must fit into that even as UTF-16.
constexpr size_t kLongestPreamble = 450'000;

absl::Status CheckWritable(const Scan& scan, size_t parallel_chains) {
  if (scan.kind == Scan::kReset) return absl::OkStatus();
  const bool has_pins =
      scan.chains == 1 || (scan.kind == Scan::kData && scan.chains == parallel_chains);
  if (!has_pins || scan.bits == 0 || scan.bits % scan.chains != 0)
    return Internal("the file cannot shift ", scan.bits, " bits through ", scan.chains, " chains");
  for (const std::string* bits : {&scan.shifted_in, &scan.compared, &scan.expected}) {
    if (!bits->empty() && bits->size() < WordBytes(scan.bits))
      return Internal("a scan of ", scan.bits, " bits has only ", bits->size(), " bytes");
  }
  return absl::OkStatus();
}

}  // namespace

absl::Status WritePatternFile(const v1::PatternHeader& header, const v1::Port& completed,
                              const ScanSource& scans,
                              const std::function<absl::Status(absl::string_view)>& write) {
  const bool stil = header.format() == v1::PATTERN_FORMAT_STIL;
  if (!stil && header.format() != v1::PATTERN_FORMAT_SVF &&
      header.format() != v1::PATTERN_FORMAT_UNSPECIFIED)
    return Invalid("patterns can be written as SVF or as STIL only");
  const size_t parallel_chains = stil ? std::max<size_t>(completed.parallel_chains(), 1) : 1;
  std::string text = stil ? StilPreamble(header, completed) : SvfPreamble(header, completed);
  if (text.size() > kLongestPreamble) {
    return Invalid("the port's description takes ", Counted(text.size(), "byte"),
                   " of the file's header, and the limit is ", Grouped(kLongestPreamble),
                   "; give each chain's order and polarity as the shortest group that repeats");
  }

  absl::Status status;
  const auto flush = [&] {
    StopIfAbandoned();
    for (size_t at = 0; at < text.size() && status.ok(); at += kWrittenPieceBytes)
      status = write(absl::string_view(text).substr(at, kWrittenPieceBytes));
    text.clear();
  };
  const auto append = [&](const Scan& scan) {
    if (status.ok()) status = CheckWritable(scan, parallel_chains);
    if (!status.ok()) return;
    if (stil) {
      AppendStilScan(scan, text);
    } else {
      AppendSvfScan(scan, text);
    }
    if (text.size() >= kWrittenPieceBytes / 2) flush();
  };
  scans(append);
  if (stil) text += kStilEnd;
  flush();
  return status;
}

absl::StatusOr<v1::PatternHeader> ReadPatternHeader(absl::string_view start_of_file,
                                                    absl::string_view file_name) {
  // The start of a file in UTF-16 may end within a character.
  if (IsWideText(start_of_file)) start_of_file.remove_suffix(start_of_file.size() % 2);
  ASSIGN_OR_RETURN(const std::string text, DecodeText(start_of_file, file_name));
  return ParseHeaderComment(text, file_name);
}

}  // namespace nanoate
