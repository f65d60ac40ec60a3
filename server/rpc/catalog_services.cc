// The services that keep records: fabrics, chips, defect maps and circuits.
#include "model/base/text.h"
#include "model/circuit/circuit_file.h"
#include "model/fabric.h"
#include "nanoate/v1/chip.pb.h"
#include "nanoate/v1/circuit.pb.h"
#include "nanoate/v1/defect_map.pb.h"
#include "nanoate/v1/fabric.pb.h"
#include "nanoate/v1/readings.pb.h"
#include "server/catalog/defect_maps.h"
#include "server/catalog/readings.h"
#include "server/floor/lots.h"
#include "server/floor/voiding.h"
#include "server/rpc/handlers.h"
#include "storage/stores/chip_store.h"
#include "storage/stores/circuit_store.h"
#include "storage/stores/defect_store.h"
#include "storage/stores/readings_store.h"

namespace nanoate::rpc {
namespace {

class FabricService final : public Handlers {
 public:
  using Handlers::Handlers;

  UNARY(CreateFabric, kManage) {
    RETURN_IF_ERROR(CheckFabric(in.fabric()));
    *out.mutable_fabric() = Completed(in.fabric());
    out.DiscardUnknownFields();
    return database_.Write([&](Sql& sql) { return store::AddFabric(sql, out.fabric()); });
  }
  UNARY(GetFabric, kView) {
    return Read(*out.mutable_fabric(), [&](Sql& sql) { return store::GetFabric(sql, in.name()); });
  }
  FROM_STORE(ListFabrics, kView);
};

class ChipService final : public Handlers {
 public:
  using Handlers::Handlers;

  UNARY(CreateChip, kWork) {
    return Write(*out.mutable_chip(), [&](Sql& sql) { return store::AddChip(sql, in.chip()); });
  }
  UNARY(GetChip, kView) {
    return Read(*out.mutable_chip(), [&](Sql& sql) { return store::GetChip(sql, in.name()); });
  }
  FROM_STORE(ListChips, kView);

  UNARY(AliasChip, kWork) {
    return Write(*out.mutable_chip(), [&](Sql& sql) { return nanoate::AliasChip(sql, in); });
  }
};

class DefectMapService final : public Handlers {
 public:
  using Handlers::Handlers;

  UNARY(GetDefectMap, kView) {
    return Read(*out.mutable_defect_map(), [&](Sql& sql) { return DescribeDefectMap(sql, in); });
  }
  FROM_STORE(ListDefectMaps, kView);
  UNARY(ReadDefectMap, kView) { return Assign(out, nanoate::ReadDefectMap(database_, in)); }
  SERVER_STREAM(ExportDefectMap, kView) {
    ASSIGN_OR_RETURN(const std::string file,
                     database_.Read([&](Sql& sql) { return nanoate::ExportDefectMap(sql, in); }));
    return Send(out, file);
  }
  UNARY(ImportDefectMap, WithFile(Heavy(kManage))) {
    return Assign(out, nanoate::ImportDefectMap(database_, in));
  }
  UNARY(VoidDefectMap, kManage) {
    return Write(out, [&](Sql& sql) { return nanoate::VoidDefectMap(sql, in); });
  }

  UNARY(CompressDefectMap, Heavy(kManage)) {
    return Assign(out, nanoate::CompressDefectMap(database_, in, call));
  }
};

class ReadingsService final : public Handlers {
 public:
  using Handlers::Handlers;

  UNARY(ImportReadings, WithFile(Heavy(kManage))) {
    return Assign(out, nanoate::ImportReadings(database_, in));
  }
  SERVER_STREAM(ExportReadings, kView) {
    ASSIGN_OR_RETURN(Readings readings, database_.Read([&](Sql& sql) {
      return store::NewestReadings(sql, in.chip(), in.state());
    }));
    return Send(out, std::move(readings).TakeMessage().SerializeAsString());
  }
};

class CircuitService final : public Handlers {
 public:
  using Handlers::Handlers;

  UNARY(CreateCircuit, WithFile(Heavy(kWork))) {
    ASSIGN_OR_RETURN(const Circuit circuit, ParseCircuit(in.data(), FileLabel(in.file_name())));
    return Assign(*out.mutable_circuit(), store::AddCircuit(database_, circuit));
  }
  UNARY(GetCircuit, kView) {
    return Read(*out.mutable_circuit(),
                [&](Sql& sql) { return store::GetCircuit(sql, in.circuit_id()); });
  }
  FROM_STORE(ListCircuits, kView);
  SERVER_STREAM(ExportCircuit, kView) {
    ASSIGN_OR_RETURN(const std::string blif, database_.Read([&](Sql& sql) {
      return store::GetCircuitBlif(sql, in.circuit_id());
    }));
    return Send(out, blif);
  }
};

}  // namespace

void AddCatalogServices(Backend& backend, Routes& routes, Services& services) {
  services.push_back(std::make_unique<FabricService>(backend, routes));
  services.push_back(std::make_unique<ChipService>(backend, routes));
  services.push_back(std::make_unique<DefectMapService>(backend, routes));
  services.push_back(std::make_unique<ReadingsService>(backend, routes));
  services.push_back(std::make_unique<CircuitService>(backend, routes));
}

}  // namespace nanoate::rpc
