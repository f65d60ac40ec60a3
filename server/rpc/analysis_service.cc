#include "model/base/text.h"
#include "model/circuit/circuit_file.h"
#include "nanoate/v1/analysis.grpc.pb.h"
#include "server/mapping/configure/yield_analysis.h"
#include "server/mapping/mesh/row_by_row.h"
#include "server/online/vectors.h"
#include "server/rpc/call.h"

namespace nanoate::rpc {
namespace {

class AnalysisService final : public v1::AnalysisService::Service {
 public:
  grpc::Status EstimateOutputRow(Context*, const v1::EstimateOutputRowRequest* in,
                                 v1::EstimateOutputRowResponse* out) override {
    return Reply(out, [&] { return OutputRowChances(*in); });
  }

  grpc::Status EstimateBlockSize(Context*, const v1::EstimateBlockSizeRequest* in,
                                 v1::EstimateBlockSizeResponse* out) override {
    return Reply(out, [&] { return AnalyseYield(*in); });
  }

  grpc::Status GenerateVectors(Context*, const v1::GenerateVectorsRequest* in,
                               v1::GenerateVectorsResponse* out) override {
    return Reply(out, [&]() -> absl::StatusOr<v1::GenerateVectorsResponse> {
      ASSIGN_OR_RETURN(const Circuit circuit, ParseCircuit(in->data(), FileLabel(in->file_name())));
      return VectorsForCircuit(circuit, in->vectors());
    });
  }
};

}  // namespace

void AddAnalysisService(Services& services) {
  services.push_back(std::make_unique<AnalysisService>());
}

}  // namespace nanoate::rpc
