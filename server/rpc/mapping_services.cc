// The services that compute: mapping and analysis.
#include "model/base/text.h"
#include "model/circuit/circuit_file.h"
#include "nanoate/v1/analysis.pb.h"
#include "nanoate/v1/mapping.pb.h"
#include "server/mapping/configure/yield_analysis.h"
#include "server/mapping/holds.h"
#include "server/mapping/mesh/row_by_row.h"
#include "server/mapping/stored_mapping.h"
#include "server/online/vectors.h"
#include "server/rpc/handlers.h"
#include "storage/stores/circuit_store.h"

namespace nanoate::rpc {
namespace {

// A response has at most 4 MiB. A network on thousands of small arrays has more tiles than fit, so
// the caller has to take them from the configuration, which comes in pieces.
void DropTilesIfTooMany(v1::Mapping& mapping) {
  constexpr size_t kMostBytes = size_t{3} << 20;
  if (mapping.has_network() && mapping.ByteSizeLong() > kMostBytes)
    mapping.mutable_network()->clear_tiles();
}

// Sends each new stage, and progress within a stage a few times a second.
template <typename Response>
class StreamedJob : public Job {
 public:
  StreamedJob(const Call& call, Responses<Response>& writer) : call_(call), writer_(writer) {}

  absl::Status Check() const override { return call_.Check(); }

  void Report(absl::string_view stage, uint64_t done, uint64_t total) const override {
    const std::scoped_lock lock(mutex_);
    const auto now = std::chrono::steady_clock::now();
    if (stage == stage_ && now < sent_ + std::chrono::milliseconds(200)) return;
    stage_ = std::string(stage);
    sent_ = now;
    Response response;
    response.mutable_progress()->set_stage(stage_);
    response.mutable_progress()->set_done(done);
    response.mutable_progress()->set_total(total);
    writer_.Write(response);
  }

 private:
  const Call& call_;
  Responses<Response>& writer_;
  mutable std::mutex mutex_;
  mutable std::string stage_;
  mutable std::chrono::steady_clock::time_point sent_;
};

class MappingService final : public Handlers {
 public:
  using Handlers::Handlers;

  UNARY(CreateMapping, Heavy(kWork)) {
    return Assign(*out.mutable_mapping(),
                  WithHolds(database_, MapCircuit(database_, in.spec(), call), call));
  }
  SERVER_STREAM(StreamMapping, kWork) {
    return MapWithProgress(call, out,
                           [&](const Job& job) { return MapCircuit(database_, in.spec(), job); });
  }
  UNARY(PlaceMatrix, WithFile(Heavy(kWork))) {
    return Assign(*out.mutable_mapping(),
                  WithHolds(database_, nanoate::PlaceMatrix(database_, in, call), call));
  }
  SERVER_STREAM(PlaceNetwork, WithFile(kWork)) {
    return MapWithProgress(
        call, out, [&](const Job& job) { return nanoate::PlaceNetwork(database_, in, job); });
  }
  UNARY(GetMapping, kView) {
    RETURN_IF_ERROR(
        Assign(*out.mutable_mapping(), CheckedMapping(database_, in.mapping_id(), call)));
    DropTilesIfTooMany(*out.mutable_mapping());
    return absl::OkStatus();
  }

  UNARY(ListMappings, kView) {
    RETURN_IF_ERROR(Assign(out, ListCheckedMappings(database_, in, call)));
    for (v1::Mapping& mapping : *out.mutable_mappings()) DropTilesIfTooMany(mapping);
    return absl::OkStatus();
  }

  SERVER_STREAM(ExportConfiguration, kView) {
    ASSIGN_OR_RETURN(const std::string configuration, database_.Read([&](Sql& sql) {
      return store::GetConfiguration(sql, in.mapping_id());
    }));
    return Send(out, configuration);
  }

 private:
  // Sends the progress of `make(job)`, and then its mapping. It joins the queue of heavy jobs
  // itself, so that the caller hears of the wait.
  template <typename Response, typename Make>
  absl::Status MapWithProgress(const Call& call, Responses<Response>& out, const Make& make) {
    const StreamedJob<Response> job(call, out);
    Response last;
    RETURN_IF_ERROR(backend_.jobs.Run(job, [&] {
      return Assign(*last.mutable_mapping(), WithHolds(database_, make(job), job));
    }));
    DropTilesIfTooMany(*last.mutable_mapping());
    out.Write(last);
    return absl::OkStatus();
  }
};

class AnalysisService final : public Handlers {
 public:
  using Handlers::Handlers;

  UNARY(EstimateOutputRow, Heavy(kView)) { return Assign(out, OutputRowChances(in)); }
  UNARY(EstimateBlockSize, Heavy(kView)) { return Assign(out, AnalyseYield(in)); }
  UNARY(GenerateVectors, WithFile(Heavy(kDrive))) {
    ASSIGN_OR_RETURN(const Circuit circuit, ParseCircuit(in.data(), FileLabel(in.file_name())));
    return Assign(out, VectorsForCircuit(circuit, in.vectors()));
  }
};

}  // namespace

void AddMappingServices(Backend& backend, Routes& routes, Services& services) {
  services.push_back(std::make_unique<MappingService>(backend, routes));
  services.push_back(std::make_unique<AnalysisService>(backend, routes));
}

}  // namespace nanoate::rpc
