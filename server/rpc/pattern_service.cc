// The service for testers that play stored patterns.
#include "model/base/message_file.h"
#include "model/base/text.h"
#include "nanoate/v1/patterns.pb.h"
#include "server/patterns/log_import.h"
#include "server/patterns/pattern_export.h"
#include "server/rpc/handlers.h"

namespace nanoate::rpc {
namespace {

class PatternService final : public Handlers {
 public:
  using Handlers::Handlers;

  SERVER_STREAM(ExportPatterns, Heavy(kView)) {
    const WriteExported write = [&](absl::string_view piece) { return Send(out, piece); };
    ASSIGN_OR_RETURN(const v1::ExportPatternsResponse last,
                     ExportPatternFile(database_, in, write, call));
    out.Write(last);
    return absl::OkStatus();
  }

  const bool import_is_routed = AddStream<v1::ImportPatternsRequest>(
      WithFile(kDrive), [this](Call& call) { return Import(call); });

 private:
  // It joins the heavy jobs only once the whole log is there, so that a slow sender keeps no other
  // job waiting.
  absl::Status Import(Call& call) {
    v1::ImportPatternsRequest first;
    ASSIGN_OR_RETURN(const bool sent, call.Read(first));
    if (!sent) return absl::CancelledError("no request came");
    RETURN_IF_ERROR(ResolveSerial(database_, first));
    ASSIGN_OR_RETURN(const v1::PatternHeader header, CheckImportRequest(first));
    ASSIGN_OR_RETURN(ScratchFolder folder, ScratchFolder::Create());
    SpooledLog log(std::move(folder), FileLabel(first.log_name()));
    RETURN_IF_ERROR(Receive(call, first, log));

    uint64_t runs = 0;
    const ReportImported report = [&](const v1::ImportPatternsResponse& response) {
      runs += response.has_run();
      return call.Write(response) ? call.Check() : absl::CancelledError("cancelled");
    };
    absl::Status status = backend_.jobs.Run(
        call, [&] { return ImportRoundLog(database_, first, header, log, report); });
    // The dies before a failure stay imported, so they are logged in any case.
    if (runs > 0)
      call.LogChange(absl::StrCat(Summary(first), " round=", header.round(), " runs=", runs));
    return status;
  }

  static absl::Status Receive(Call& call, const v1::ImportPatternsRequest& first, SpooledLog& log) {
    RETURN_IF_ERROR(log.Append(first.log()));
    for (bool ended = first.last(); !ended;) {
      RETURN_IF_ERROR(call.Check());
      v1::ImportPatternsRequest more;
      ASSIGN_OR_RETURN(const bool sent, call.Read(more));
      if (!sent)
        return Invalid(log.label(), ": the log ended without a message that has `last` set");
      RETURN_IF_ERROR(log.Append(more.log()));
      ended = more.last();
    }
    return log.Close();
  }
};

}  // namespace

void AddPatternService(Backend& backend, Routes& routes, Services& services) {
  services.push_back(std::make_unique<PatternService>(backend, routes));
}

}  // namespace nanoate::rpc
