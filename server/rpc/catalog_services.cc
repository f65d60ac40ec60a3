// The services that keep records: fabrics, chips, defect maps and circuits.
#include "model/base/text.h"
#include "model/circuit/circuit_file.h"
#include "nanoate/v1/chip.grpc.pb.h"
#include "nanoate/v1/circuit.grpc.pb.h"
#include "nanoate/v1/defect_map.grpc.pb.h"
#include "nanoate/v1/fabric.grpc.pb.h"
#include "server/catalog/defect_maps.h"
#include "server/rpc/call.h"
#include "storage/chip_store.h"
#include "storage/circuit_store.h"
#include "storage/defect_store.h"

namespace nanoate::rpc {
namespace {

class FabricService final : public v1::FabricService::Service {
 public:
  explicit FabricService(Database& database) : database_(database) {}

  grpc::Status CreateFabric(Context*, const v1::CreateFabricRequest* in,
                            v1::CreateFabricResponse* out) override {
    *out->mutable_fabric() = in->fabric();
    out->DiscardUnknownFields();
    return Handle([&] {
      return database_.Write([&](Sql& sql) { return store::AddFabric(sql, out->fabric()); });
    });
  }

  grpc::Status GetFabric(Context*, const v1::GetFabricRequest* in,
                         v1::GetFabricResponse* out) override {
    return ReplyFrom(database_, out->mutable_fabric(),
                     [&](Sql& sql) { return store::GetFabric(sql, in->name()); });
  }

  grpc::Status ListFabrics(Context*, const v1::ListFabricsRequest* in,
                           v1::ListFabricsResponse* out) override {
    return ReplyFrom(database_, out, [&](Sql& sql) { return store::ListFabrics(sql, *in); });
  }

 private:
  Database& database_;
};

class ChipService final : public v1::ChipService::Service {
 public:
  explicit ChipService(Database& database) : database_(database) {}

  grpc::Status CreateChip(Context*, const v1::CreateChipRequest* in,
                          v1::CreateChipResponse* out) override {
    return Reply(out->mutable_chip(), [&] {
      return database_.Write([&](Sql& sql) { return store::AddChip(sql, in->chip()); });
    });
  }

  grpc::Status GetChip(Context*, const v1::GetChipRequest* in, v1::GetChipResponse* out) override {
    return ReplyFrom(database_, out->mutable_chip(),
                     [&](Sql& sql) { return store::GetChip(sql, in->name()); });
  }

  grpc::Status ListChips(Context*, const v1::ListChipsRequest* in,
                         v1::ListChipsResponse* out) override {
    return ReplyFrom(database_, out, [&](Sql& sql) { return store::ListChips(sql, *in); });
  }

 private:
  Database& database_;
};

class DefectMapService final : public v1::DefectMapService::Service {
 public:
  explicit DefectMapService(Database& database) : database_(database) {}

  grpc::Status GetDefectMap(Context*, const v1::GetDefectMapRequest* in,
                            v1::GetDefectMapResponse* out) override {
    return ReplyFrom(database_, out->mutable_defect_map(),
                     [&](Sql& sql) { return store::GetDefectMap(sql, in->chip(), in->version()); });
  }

  grpc::Status ListDefectMaps(Context*, const v1::ListDefectMapsRequest* in,
                              v1::ListDefectMapsResponse* out) override {
    return ReplyFrom(database_, out, [&](Sql& sql) { return store::ListDefectMaps(sql, *in); });
  }

  grpc::Status ReadDefectMap(Context*, const v1::ReadDefectMapRequest* in,
                             v1::ReadDefectMapResponse* out) override {
    return Reply(out, [&] { return nanoate::ReadDefectMap(database_, *in); });
  }

  grpc::Status ExportDefectMap(Context*, const v1::ExportDefectMapRequest* in,
                               grpc::ServerWriter<v1::ExportDefectMapResponse>* out) override {
    return SendPieces(database_, out, [&](Sql& sql) -> absl::StatusOr<std::string> {
      ASSIGN_OR_RETURN(const auto stored,
                       store::LoadDefectMap(sql, in->chip(), in->version(), in->partial_map()));
      return stored.packed.bytes();
    });
  }

  grpc::Status ImportDefectMap(Context*, const v1::ImportDefectMapRequest* in,
                               v1::ImportDefectMapResponse* out) override {
    return Reply(out->mutable_defect_map(),
                 [&] { return nanoate::ImportDefectMap(database_, *in); });
  }

  grpc::Status CompressDefectMap(Context* context, const v1::CompressDefectMapRequest* in,
                                 v1::CompressDefectMapResponse* out) override {
    return Reply(out, [&] { return nanoate::CompressDefectMap(database_, *in, CallJob(context)); });
  }

 private:
  Database& database_;
};

class CircuitService final : public v1::CircuitService::Service {
 public:
  explicit CircuitService(Database& database) : database_(database) {}

  grpc::Status CreateCircuit(Context*, const v1::CreateCircuitRequest* in,
                             v1::CreateCircuitResponse* out) override {
    return Reply(out->mutable_circuit(), [&]() -> absl::StatusOr<v1::Circuit> {
      ASSIGN_OR_RETURN(const Circuit circuit, ParseCircuit(in->data(), FileLabel(in->file_name())));
      return store::AddCircuit(database_, circuit);
    });
  }

  grpc::Status GetCircuit(Context*, const v1::GetCircuitRequest* in,
                          v1::GetCircuitResponse* out) override {
    return ReplyFrom(database_, out->mutable_circuit(),
                     [&](Sql& sql) { return store::GetCircuit(sql, in->circuit_id()); });
  }

  grpc::Status ListCircuits(Context*, const v1::ListCircuitsRequest* in,
                            v1::ListCircuitsResponse* out) override {
    return ReplyFrom(database_, out, [&](Sql& sql) { return store::ListCircuits(sql, *in); });
  }

  grpc::Status ExportCircuit(Context*, const v1::ExportCircuitRequest* in,
                             grpc::ServerWriter<v1::ExportCircuitResponse>* out) override {
    return SendPieces(database_, out,
                      [&](Sql& sql) { return store::GetCircuitBlif(sql, in->circuit_id()); });
  }

 private:
  Database& database_;
};

}  // namespace

void AddCatalogServices(Backend& backend, Services& services) {
  services.push_back(std::make_unique<FabricService>(backend.database));
  services.push_back(std::make_unique<ChipService>(backend.database));
  services.push_back(std::make_unique<DefectMapService>(backend.database));
  services.push_back(std::make_unique<CircuitService>(backend.database));
}

}  // namespace nanoate::rpc
