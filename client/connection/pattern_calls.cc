#include "client/connection/pattern_calls.h"

#include "model/base/file.h"
#include "model/base/text.h"

namespace nanoate::call {
namespace {

// Sends the pieces of the log, and then the message that ends it. If the server ends the call
// early, the sending just stops, and the stream's status has the reason.
absl::Status SendLog(Stream& stream, const std::string& path, const Job& job) {
  v1::ImportPatternsRequest message;
  uint64_t bytes = 0;
  bool call_ended = false;
  const auto send = [&](absl::string_view piece) {
    message.set_log(piece.data(), piece.size());
    call_ended = !stream.Write(message);
    bytes += piece.size();
    job.Report("MiB of the log sent:", bytes >> 20, 0);
    return call_ended ? absl::CancelledError() : absl::OkStatus();
  };
  const absl::Status read = ReadPieces(path, send);
  if (call_ended) return absl::OkStatus();
  RETURN_IF_ERROR(read);
  message.clear_log();
  message.set_last(true);
  stream.Write(message);
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<v1::ExportPatternsResponse> ExportPatterns(const Client& client,
                                                          const v1::ExportPatternsRequest& request,
                                                          const std::string& path, const Job& job) {
  v1::ExportPatternsResponse last;
  const auto attempt = [&](const Client& server) -> absl::Status {
    FileWriter file(path);
    uint64_t bytes = 0;
    const std::unique_ptr<Stream> stream = server.Open(request);
    for (v1::ExportPatternsResponse piece; stream->Read(piece); last.Swap(&piece)) {
      file.Write(piece.data());
      bytes += piece.data().size();
      job.Report("MiB written:", bytes >> 20, 0);
    }
    RETURN_IF_ERROR(stream->Finish());
    return file.Commit();
  };
  RETURN_IF_ERROR(client.WithFailover(attempt, job));
  last.clear_data();
  return last;
}

absl::StatusOr<std::string> ReadStartOfPatterns(const std::string& path) {
  // The first piece is a mebibyte, which is always enough, so the reading is stopped after it.
  std::string start;
  const absl::Status read = ReadPieces(path, [&](absl::string_view piece) {
    start.assign(piece.data(), piece.size());
    return absl::CancelledError();
  });
  if (start.empty()) RETURN_IF_ERROR(read);
  return start;
}

absl::StatusOr<std::vector<v1::ImportPatternsResponse>> ImportPatterns(
    const Client& client, v1::ImportPatternsRequest request, const std::string& patterns_path,
    const std::string& log_path, const Job& job) {
  ASSIGN_OR_RETURN(*request.mutable_patterns(), ReadStartOfPatterns(patterns_path));
  request.set_patterns_name(Printable(patterns_path));
  request.set_log_name(Printable(log_path));
  std::vector<v1::ImportPatternsResponse> responses;
  // Another server may be given the whole log again, since a repeated import changes nothing.
  const auto attempt = [&](const Client& server) -> absl::Status {
    responses.clear();
    const std::unique_ptr<Stream> stream = server.Open(request);
    RETURN_IF_ERROR(SendLog(*stream, log_path, job));
    for (v1::ImportPatternsResponse response; stream->Read(response);) {
      responses.push_back(response);
      job.Report("dies read:", responses.size(), 0);
    }
    return stream->Finish();
  };
  RETURN_IF_ERROR(client.WithFailover(attempt, job));
  return responses;
}

}  // namespace nanoate::call
