// Short forms of the calls that most clients make.
#pragma once

#include <functional>

#include "client/connection/client.h"
#include "model/base/job.h"
#include "nanoate/v1/chip.pb.h"
#include "nanoate/v1/configuration.pb.h"
#include "nanoate/v1/defect_map.pb.h"
#include "nanoate/v1/lot.pb.h"
#include "nanoate/v1/mapping.pb.h"
#include "nanoate/v1/run.pb.h"

namespace nanoate::call {

absl::Status CreateFabric(const Client& client, const v1::Fabric& fabric);
absl::StatusOr<v1::Fabric> GetFabric(const Client& client, const std::string& name);

// `name` may be a serial number.
absl::StatusOr<v1::Chip> GetChip(const Client& client, const std::string& name);

// The fabric named, or, where `fabric` is empty, that of a registered chip.
absl::StatusOr<v1::Fabric> FabricOf(const Client& client, const std::string& chip,
                                    const std::string& fabric = "");

absl::StatusOr<v1::Run> CreateRun(const Client& client, const std::string& chip,
                                  const std::string& fabric, const v1::RunSpec& spec,
                                  const std::string& resume_key = "", int priority = 0);
absl::StatusOr<v1::Run> GetRun(const Client& client, uint64_t id);

// Shows each change of a run to `watch`, and returns the run once it has ended.
absl::StatusOr<v1::Run> WatchRun(const Client& client, uint64_t id,
                                 const std::function<void(const v1::WatchRunResponse&)>& watch);

// With an `insertion`, these two give that insertion's own map in place of the merged one.
absl::StatusOr<v1::DefectMap> GetDefectMap(const Client& client, const std::string& chip,
                                           uint32_t version = 0, const std::string& insertion = "");
// The .ndm file, without its provenance.
absl::StatusOr<std::string> ExportDefectMap(const Client& client, const std::string& chip,
                                            uint32_t version = 0, const std::string& partial = "",
                                            const std::string& insertion = "");
absl::StatusOr<v1::DefectMap> ImportDefectMap(const Client& client, const std::string& chip,
                                              const std::string& fabric, const std::string& file,
                                              std::string data);

absl::StatusOr<v1::Circuit> CreateCircuit(const Client& client, const std::string& file,
                                          std::string data);

// These two pass the server's progress on to `job`.
absl::StatusOr<v1::Mapping> Map(const Client& client, const v1::MappingSpec& spec, const Job& job);
absl::StatusOr<v1::Mapping> PlaceNetwork(const Client& client,
                                         const v1::PlaceNetworkRequest& request, const Job& job);

absl::StatusOr<v1::Mapping> GetMapping(const Client& client, uint64_t id);
absl::StatusOr<v1::Configuration> GetConfiguration(const Client& client, uint64_t mapping);

// NOT_FOUND if the chip is in no lot.
absl::StatusOr<v1::GetDieResponse> GetDie(const Client& client, const std::string& chip);
absl::StatusOr<v1::GetLotResponse> GetLot(const Client& client, const std::string& name);
// Returns the lot once no die waits for its grade and, with `tests_too`, none for its test.
absl::StatusOr<v1::GetLotResponse> AwaitLot(const Client& client, const std::string& name,
                                            bool tests_too, const Job& job);
absl::StatusOr<v1::LotAnalysis> AnalyzeLots(const Client& client,
                                            const std::vector<std::string>& lots);
absl::StatusOr<v1::ListWafersResponse> ListWafers(const Client& client, const std::string& lot);
absl::StatusOr<v1::ListDiesResponse> ListDies(const Client& client, const std::string& lot,
                                              const std::string& wafer);

}  // namespace nanoate::call
