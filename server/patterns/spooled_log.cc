#include "server/patterns/spooled_log.h"

#include "model/base/limits.h"
#include "model/base/reason.h"
#include "model/base/text.h"

namespace nanoate {

SpooledLog::SpooledLog(ScratchFolder folder, std::string label)
    : folder_(std::move(folder)), label_(std::move(label)), file_(path(), std::ios::binary) {}

absl::Status SpooledLog::Append(absl::string_view piece) {
  bytes_ += piece.size();
  if (bytes_ > limits::kLogBytes) {
    return Because(
        v1::ERROR_REASON_REQUEST_TOO_LARGE,
        Invalid(label_, ": the log is larger than the limit of ", limits::kLogBytes >> 30,
                " GiB; split it by die, or log all captured bits as a binary file"));
  }
  file_.write(piece.data(), static_cast<std::streamsize>(piece.size()));
  return CheckWritten();
}

absl::Status SpooledLog::Close() {
  file_.close();
  return CheckWritten();
}

absl::Status SpooledLog::CheckWritten() const {
  if (!file_.fail()) return absl::OkStatus();
  return Because(v1::ERROR_REASON_DISK_FULL,
                 Exhausted(label_,
                           ": the server cannot keep the log in its temporary folder; "
                           "point its TMPDIR to a disk with more room"));
}

absl::StatusOr<std::string> SpooledLog::FingerprintOfBytes() const {
  std::string fingerprint = Fingerprint("");
  const auto add = [&](absl::string_view piece) {
    fingerprint = Fingerprint(fingerprint + Fingerprint(piece));
    return absl::OkStatus();
  };
  RETURN_IF_ERROR(ReadPieces(path(), add));
  return fingerprint;
}

}  // namespace nanoate
