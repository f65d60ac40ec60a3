#include "nanoate/v1/mapping.grpc.pb.h"
#include "server/mapping/mapper.h"
#include "server/rpc/call.h"
#include "storage/circuit_store.h"

namespace nanoate::rpc {
namespace {

using MappingWriter = grpc::ServerWriter<v1::StreamMappingResponse>;

// Sends each new stage, and progress within a stage a few times a second.
class StreamedJob : public CallJob {
 public:
  StreamedJob(const Context* context, MappingWriter* writer) : CallJob(context), writer_(writer) {}

  void Report(absl::string_view stage, uint64_t done, uint64_t total) const override {
    const std::scoped_lock lock(mutex_);
    const auto now = std::chrono::steady_clock::now();
    if (stage == stage_ && now < sent_ + std::chrono::milliseconds(200)) return;
    stage_ = std::string(stage);
    sent_ = now;
    v1::StreamMappingResponse response;
    response.mutable_progress()->set_stage(stage_);
    response.mutable_progress()->set_done(done);
    response.mutable_progress()->set_total(total);
    writer_->Write(response);
  }

 private:
  MappingWriter* writer_;
  mutable std::mutex mutex_;
  mutable std::string stage_;
  mutable std::chrono::steady_clock::time_point sent_;
};

class MappingService final : public v1::MappingService::Service {
 public:
  explicit MappingService(Backend& backend) : database_(backend.database) {}

  grpc::Status CreateMapping(Context* context, const v1::CreateMappingRequest* in,
                             v1::CreateMappingResponse* out) override {
    return Reply(out->mutable_mapping(),
                 [&] { return MapCircuit(database_, in->spec(), CallJob(context)); });
  }

  grpc::Status StreamMapping(Context* context, const v1::StreamMappingRequest* in,
                             MappingWriter* out) override {
    return Handle([&] {
      v1::StreamMappingResponse last;
      ASSIGN_OR_RETURN(*last.mutable_mapping(),
                       MapCircuit(database_, in->spec(), StreamedJob(context, out)));
      out->Write(last);
      return absl::OkStatus();
    });
  }

  grpc::Status GetMapping(Context*, const v1::GetMappingRequest* in,
                          v1::GetMappingResponse* out) override {
    return ReplyFrom(database_, out->mutable_mapping(),
                     [&](Sql& sql) { return store::GetMapping(sql, in->mapping_id()); });
  }

  grpc::Status ListMappings(Context*, const v1::ListMappingsRequest* in,
                            v1::ListMappingsResponse* out) override {
    return ReplyFrom(database_, out, [&](Sql& sql) { return store::ListMappings(sql, *in); });
  }

  grpc::Status ExportConfiguration(
      Context*, const v1::ExportConfigurationRequest* in,
      grpc::ServerWriter<v1::ExportConfigurationResponse>* out) override {
    return SendPieces(database_, out,
                      [&](Sql& sql) { return store::GetConfiguration(sql, in->mapping_id()); });
  }

 private:
  Database& database_;
};

}  // namespace

void AddMappingService(Backend& backend, Services& services) {
  services.push_back(std::make_unique<MappingService>(backend));
}

}  // namespace nanoate::rpc
