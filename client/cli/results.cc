// `results`: the stream of all lots' results, for the factory's other systems.
#include <iostream>
#include <thread>

#include "client/cli/commands.h"
#include "model/lot/result_json.h"

namespace nanoate::cli {
namespace {

Record ResultChangeRow(const v1::ResultChange& change) {
  const v1::DieResult& result = change.result();
  return Record()
      .Add("cursor", change.cursor())
      .Add("change", ChangeName(change.kind()))
      .Add("lot", change.lot())
      .Add("chip", result.chip())
      .Add("insertion", result.insertion())
      .Add("attempt", result.attempt())
      .Add("bin", result.bin())
      .Add("passed", result.passed())
      .Add("final_bin",
           change.has_final_bin() ? absl::StrCat(change.final_bin()) : std::string("none"));
}

// Reads the stream and prints it. The cursor moves with each message that is taken, so that a new
// call goes on exactly where the last one broke off.
class ResultsPrinter {
 public:
  explicit ResultsPrinter(const Arguments& arguments)
      : arguments_(arguments), cursor_(arguments.after) {}

  // One call, from the cursor on.
  absl::Status Read(const Client& client) {
    v1::StreamResultsRequest request;
    request.set_after(cursor_);
    request.set_follow(arguments_.follow);
    const std::unique_ptr<Stream> stream = client.Open(request);
    for (v1::StreamResultsResponse message; stream->Read(message);) RETURN_IF_ERROR(Take(message));
    return stream->Finish();
  }

  // Ends the output of a command without --follow.
  absl::Status End() const {
    if (!arguments_.json) return Write(Record().Add("cursor", cursor_).ToText());
    return Write(
        absl::StrCat("{\"results\":[", entries_, "],\"cursor\":", JsonString(cursor_), "}\n"));
  }

  uint64_t messages() const { return messages_; }

 private:
  static absl::Status Write(const std::string& text) {
    if (std::cout << text << std::flush) return absl::OkStatus();
    return absl::DataLossError("cannot write to standard output");
  }

  absl::Status Take(const v1::StreamResultsResponse& message) {
    const bool first = messages_++ == 0;
    if (!message.cursor().empty()) cursor_ = message.cursor();
    if (!arguments_.json) {
      std::vector<Record> rows;
      for (const v1::ResultChange& change : message.results())
        rows.push_back(ResultChangeRow(change));
      return rows.empty() ? absl::OkStatus() : Write(Record().Add("results", rows).ToText() + "\n");
    }
    if (arguments_.follow) {
      // The first line tells a consumer that the stream is open, even if it has no results.
      if (!first && message.results().empty()) return absl::OkStatus();
      return Write(ResultsJson(message) + "\n");
    }
    // They are printed only at the end, so that a failure never leaves half an object.
    for (const v1::ResultChange& change : message.results())
      absl::StrAppend(&entries_, entries_.empty() ? "" : ",", ResultJson(change));
    return absl::OkStatus();
  }

  const Arguments& arguments_;
  std::string cursor_;
  std::string entries_;
  uint64_t messages_ = 0;
};

// Each call connects anew, because an old channel waits ever longer before it tries again.
absl::Status ReadResultsOnce(ResultsPrinter& printer, Console& console) {
  ASSIGN_OR_RETURN(const Client client, console.Connect());
  return client.WithFailover([&](const Client& server) { return printer.Read(server); });
}

// Whether the server has stopped, restarted or is overloaded, as opposed to refusing the request.
bool ResultsMayResume(const absl::Status& status) {
  return status.ok() || absl::IsUnavailable(status) || absl::IsCancelled(status) ||
         absl::IsUnknown(status) || absl::IsResourceExhausted(status);
}

}  // namespace

absl::Status Results(const Arguments& arguments, Console& console) {
  ResultsPrinter printer(arguments);
  if (!arguments.follow) {
    RETURN_IF_ERROR(ReadResultsOnce(printer, console));
    return printer.End();
  }
  for (;;) {
    const uint64_t before = printer.messages();
    absl::Status status = ReadResultsOnce(printer, console);
    // An address at which nobody has ever answered is more likely wrong than down.
    if (!ResultsMayResume(status) || printer.messages() == 0) return status;
    if (printer.messages() > before)
      console.Note("warning: the stream of results broke off; reconnecting");
    std::this_thread::sleep_for(std::chrono::milliseconds(250));
  }
}

}  // namespace nanoate::cli
