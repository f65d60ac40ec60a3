// Circuits, and their mappings onto chips.
#pragma once

#include "model/circuit/circuit.h"
#include "nanoate/v1/circuit.pb.h"
#include "nanoate/v1/configuration.pb.h"
#include "nanoate/v1/mapping.pb.h"
#include "storage/database.h"

namespace nanoate::store {

// Harmless if the same circuit is there already.
absl::StatusOr<v1::Circuit> AddCircuit(Database& database, const Circuit& circuit);
absl::StatusOr<v1::Circuit> GetCircuit(Sql& sql, const std::string& id);
absl::StatusOr<std::string> GetCircuitBlif(Sql& sql, const std::string& id);
absl::StatusOr<Circuit> LoadCircuit(Database& database, const std::string& id);
absl::StatusOr<v1::ListCircuitsResponse> ListCircuits(Sql& sql,
                                                      const v1::ListCircuitsRequest& request);

// The BLIF that an ABC script made of a circuit's logic; empty if there is none yet. AddCut returns
// the one that stands, which is another if someone else was first.
std::string GetCut(Sql& sql, const std::string& circuit, const std::string& script);
absl::StatusOr<std::string> AddCut(Database& database, const std::string& circuit,
                                   const std::string& script, const std::string& blif);

// Gives the mapping its id and its time of creation.
v1::Mapping AddMapping(Sql& sql, v1::Mapping mapping, const v1::Configuration& configuration);
absl::StatusOr<v1::Mapping> GetMapping(Sql& sql, uint64_t id);
// Its configuration stays as it is.
void UpdateMapping(Sql& sql, const v1::Mapping& mapping);
// 0 if there is none. On a measured chip, one that rests on a simulation comes last.
uint64_t NewestMapping(Sql& sql, const std::string& chip);
// The newest first. An empty circuit stands for all, and for matrices too.
std::vector<v1::Mapping> MappingsOf(Sql& sql, const std::string& chip, const std::string& circuit);
bool HaveSameConfiguration(Sql& sql, uint64_t mapping, uint64_t other);
// A serialised Configuration.
absl::StatusOr<std::string> GetConfiguration(Sql& sql, uint64_t mapping);
absl::StatusOr<v1::ListMappingsResponse> ListMappings(Sql& sql,
                                                      const v1::ListMappingsRequest& request);

}  // namespace nanoate::store
