#include "client/connection/calls.h"

#include <thread>

namespace nanoate::call {
namespace {

// Reads a stream of progress that ends in a mapping.
template <typename Event>
absl::StatusOr<v1::Mapping> AwaitMapping(const Client& client,
                                         const google::protobuf::Message& request, const Job& job) {
  v1::Mapping mapping;
  const auto attempt = [&](const Client& server) -> absl::Status {
    const std::unique_ptr<Stream> stream = server.Open(request);
    for (Event event; stream->Read(event);) {
      RETURN_IF_ERROR(job.Check());
      const v1::Progress& progress = event.progress();
      if (event.has_progress()) job.Report(progress.stage(), progress.done(), progress.total());
      mapping = event.mapping();
    }
    return stream->Finish();
  };
  RETURN_IF_ERROR(client.WithFailover(attempt, job));
  return mapping;
}

// The server leaves out a network's tiles if they are too many for one response.
absl::StatusOr<v1::Mapping> WithAllTiles(const Client& client, v1::Mapping mapping) {
  if (!mapping.has_network() || !mapping.network().tiles().empty()) return mapping;
  ASSIGN_OR_RETURN(const v1::Configuration configuration, GetConfiguration(client, mapping.id()));
  for (const v1::TileConfiguration& tile : configuration.network().tiles())
    *mapping.mutable_network()->add_tiles() = tile.tile();
  return mapping;
}

}  // namespace

absl::Status CreateFabric(const Client& client, const v1::Fabric& fabric) {
  v1::CreateFabricRequest request;
  *request.mutable_fabric() = fabric;
  return client.Call<v1::CreateFabricResponse>(request).status();
}

absl::StatusOr<v1::Fabric> GetFabric(const Client& client, const std::string& name) {
  v1::GetFabricRequest request;
  request.set_name(name);
  ASSIGN_OR_RETURN(const auto response, client.Call<v1::GetFabricResponse>(request));
  return response.fabric();
}

absl::StatusOr<v1::Chip> GetChip(const Client& client, const std::string& name) {
  v1::GetChipRequest request;
  request.set_name(name);
  ASSIGN_OR_RETURN(const auto response, client.Call<v1::GetChipResponse>(request));
  return response.chip();
}

absl::StatusOr<v1::Fabric> FabricOf(const Client& client, const std::string& chip,
                                    const std::string& fabric) {
  if (!fabric.empty()) return GetFabric(client, fabric);
  ASSIGN_OR_RETURN(const v1::Chip stored, GetChip(client, chip));
  return GetFabric(client, stored.fabric());
}

absl::StatusOr<v1::Run> CreateRun(const Client& client, const std::string& chip,
                                  const std::string& fabric, const v1::RunSpec& spec,
                                  const std::string& resume_key, int priority) {
  v1::CreateRunRequest request;
  request.set_chip(chip);
  request.set_fabric(fabric);
  *request.mutable_spec() = spec;
  request.set_resume_key(resume_key);
  request.set_priority(priority);
  ASSIGN_OR_RETURN(const auto response, client.Call<v1::CreateRunResponse>(request));
  return response.run();
}

absl::StatusOr<v1::Run> GetRun(const Client& client, uint64_t id) {
  v1::GetRunRequest request;
  request.set_run_id(id);
  ASSIGN_OR_RETURN(const auto response, client.Call<v1::GetRunResponse>(request));
  return response.run();
}

absl::StatusOr<v1::Run> WatchRun(const Client& client, uint64_t id,
                                 const std::function<void(const v1::WatchRunResponse&)>& watch) {
  v1::WatchRunRequest request;
  request.set_run_id(id);
  v1::Run run;
  RETURN_IF_ERROR(client.WithFailover([&](const Client& server) {
    const std::unique_ptr<Stream> stream = server.Open(request);
    for (v1::WatchRunResponse change; stream->Read(change); run = change.run()) {
      if (!change.events().empty()) request.set_after_event(change.events().rbegin()->number());
      watch(change);
    }
    return stream->Finish();
  }));
  return run;
}

absl::StatusOr<v1::DefectMap> GetDefectMap(const Client& client, const std::string& chip,
                                           uint32_t version, const std::string& insertion) {
  v1::GetDefectMapRequest request;
  request.set_insertion(insertion);
  request.set_chip(chip);
  request.set_version(version);
  ASSIGN_OR_RETURN(const auto response, client.Call<v1::GetDefectMapResponse>(request));
  return response.defect_map();
}

absl::StatusOr<std::string> ExportDefectMap(const Client& client, const std::string& chip,
                                            uint32_t version, const std::string& partial,
                                            const std::string& insertion) {
  v1::ExportDefectMapRequest request;
  request.set_partial_map(partial);
  request.set_insertion(insertion);
  request.set_chip(chip);
  request.set_version(version);
  return client.Download<v1::ExportDefectMapResponse>(request);
}

absl::StatusOr<v1::DefectMap> ImportDefectMap(const Client& client, const std::string& chip,
                                              const std::string& fabric, const std::string& file,
                                              std::string data) {
  v1::ImportDefectMapRequest request;
  request.set_chip(chip);
  request.set_fabric(fabric);
  request.set_file_name(file);
  request.set_data(std::move(data));
  ASSIGN_OR_RETURN(const auto response, client.Call<v1::ImportDefectMapResponse>(request));
  return response.defect_map();
}

absl::StatusOr<v1::Circuit> CreateCircuit(const Client& client, const std::string& file,
                                          std::string data) {
  v1::CreateCircuitRequest request;
  request.set_file_name(file);
  request.set_data(std::move(data));
  ASSIGN_OR_RETURN(const auto response, client.Call<v1::CreateCircuitResponse>(request));
  return response.circuit();
}

absl::StatusOr<v1::Mapping> Map(const Client& client, const v1::MappingSpec& spec, const Job& job) {
  v1::StreamMappingRequest request;
  *request.mutable_spec() = spec;
  return AwaitMapping<v1::StreamMappingResponse>(client, request, job);
}

absl::StatusOr<v1::Mapping> PlaceNetwork(const Client& client,
                                         const v1::PlaceNetworkRequest& request, const Job& job) {
  ASSIGN_OR_RETURN(v1::Mapping mapping,
                   AwaitMapping<v1::PlaceNetworkResponse>(client, request, job));
  return WithAllTiles(client, std::move(mapping));
}

absl::StatusOr<v1::Mapping> GetMapping(const Client& client, uint64_t id) {
  v1::GetMappingRequest request;
  request.set_mapping_id(id);
  ASSIGN_OR_RETURN(const auto response, client.Call<v1::GetMappingResponse>(request));
  return WithAllTiles(client, response.mapping());
}

absl::StatusOr<v1::Configuration> GetConfiguration(const Client& client, uint64_t mapping) {
  v1::ExportConfigurationRequest request;
  request.set_mapping_id(mapping);
  ASSIGN_OR_RETURN(const std::string data,
                   client.Download<v1::ExportConfigurationResponse>(request));
  v1::Configuration configuration;
  if (!configuration.ParseFromString(data)) return Internal("the configuration arrived damaged");
  return configuration;
}

absl::StatusOr<v1::GetDieResponse> GetDie(const Client& client, const std::string& chip) {
  v1::GetDieRequest request;
  request.set_chip(chip);
  return client.Call<v1::GetDieResponse>(request);
}

absl::StatusOr<v1::GetLotResponse> GetLot(const Client& client, const std::string& name) {
  v1::GetLotRequest request;
  request.set_name(name);
  return client.Call<v1::GetLotResponse>(request);
}

absl::StatusOr<v1::GetLotResponse> AwaitLot(const Client& client, const std::string& name,
                                            bool tests_too, const Job& job) {
  for (int pause = 10;; pause = std::min(2 * pause, 500)) {
    ASSIGN_OR_RETURN(v1::GetLotResponse lot, GetLot(client, name));
    const uint64_t left = lot.grading() + (tests_too ? lot.testing() : 0);
    if (left == 0) return lot;
    if (!lot.grading_error().empty())
      return Internal("dies wait for their grade: ", lot.grading_error());
    RETURN_IF_ERROR(job.Check());
    job.Report("dies left:", left, 0);
    std::this_thread::sleep_for(std::chrono::milliseconds(pause));
  }
}

absl::StatusOr<v1::LotAnalysis> AnalyzeLots(const Client& client,
                                            const std::vector<std::string>& lots) {
  v1::AnalyzeLotsRequest request;
  for (const std::string& lot : lots) request.add_lots(lot);
  ASSIGN_OR_RETURN(const auto response, client.Call<v1::AnalyzeLotsResponse>(request));
  return response.analysis();
}

absl::StatusOr<v1::ListWafersResponse> ListWafers(const Client& client, const std::string& lot) {
  v1::ListWafersRequest request;
  request.set_lot(lot);
  return client.List<v1::ListWafersResponse>(request);
}

absl::StatusOr<v1::ListDiesResponse> ListDies(const Client& client, const std::string& lot,
                                              const std::string& wafer) {
  v1::ListDiesRequest request;
  request.set_lot(lot);
  request.set_wafer(wafer);
  return client.List<v1::ListDiesResponse>(request);
}

}  // namespace nanoate::call
