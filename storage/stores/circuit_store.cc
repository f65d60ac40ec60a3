#include "storage/stores/circuit_store.h"

#include "model/base/text.h"
#include "model/circuit/blif.h"
#include "storage/stores/defect_store.h"
#include "storage/stores/evidence_store.h"
#include "storage/stores/locks.h"
#include "storage/stores/records.h"

namespace nanoate::store {

absl::StatusOr<v1::Circuit> AddCircuit(Database& database, const Circuit& circuit) {
  const std::string blif = WriteBlif(circuit);
  v1::Circuit description;
  description.set_id(Fingerprint(blif));
  description.set_name(circuit.name);
  description.set_inputs(circuit.inputs.size());
  description.set_outputs(circuit.outputs.size());
  description.set_latches(circuit.latches.size());
  description.set_gates(circuit.gates.size());
  *description.mutable_create_time() = Now();
  const std::string packed = Compress(blif);
  return database.Write([&](Sql& sql) -> absl::StatusOr<v1::Circuit> {
    sql.Execute("INSERT INTO circuits (hash, body, blif) VALUES (?, ?, ?) ON CONFLICT DO NOTHING",
                description.id(), description, Blob{packed});
    return GetCircuit(sql, description.id());
  });
}

absl::StatusOr<v1::Circuit> GetCircuit(Sql& sql, const std::string& id) {
  Rows row = sql.Query("SELECT body FROM circuits WHERE hash = ?", id);
  if (!row.Next()) return NotFound("there is no circuit ", Quote(id));
  return row.Parsed<v1::Circuit>(0);
}

absl::StatusOr<std::string> GetCircuitBlif(Sql& sql, const std::string& id) {
  Rows row = sql.Query("SELECT blif FROM circuits WHERE hash = ?", id);
  if (!row.Next()) return GetCircuit(sql, id).status();
  return Decompress(row.Bytes(0));
}

absl::StatusOr<Circuit> LoadCircuit(Database& database, const std::string& id) {
  ASSIGN_OR_RETURN(const std::string blif,
                   database.Read([&](Sql& sql) { return GetCircuitBlif(sql, id); }));
  return ReadBlif(blif, id);
}

absl::StatusOr<v1::ListCircuitsResponse> ListCircuits(Sql& sql,
                                                      const v1::ListCircuitsRequest& request) {
  ASSIGN_OR_RETURN(const Page page, Page::Of(request));
  v1::ListCircuitsResponse response;
  response.set_next_page_token(
      page.Fill(sql.Query("SELECT id, body FROM circuits WHERE id > ? ORDER BY id LIMIT ?",
                          page.after(), page.rows()),
                *response.mutable_circuits()));
  return response;
}

std::string GetCut(Sql& sql, const std::string& circuit, const std::string& script) {
  Rows row = sql.Query("SELECT blif FROM cuts WHERE circuit = ? AND script = ?", circuit, script);
  return row.Next() ? Decompress(row.Bytes(0)) : "";
}

absl::StatusOr<std::string> AddCut(Database& database, const std::string& circuit,
                                   const std::string& script, const std::string& blif) {
  const std::string packed = Compress(blif);
  return database.Write([&](Sql& sql) -> absl::StatusOr<std::string> {
    const bool first = sql.Changed("INSERT INTO cuts VALUES (?, ?, ?) ON CONFLICT DO NOTHING",
                                   circuit, script, Blob{packed}) == 1;
    return first ? blif : GetCut(sql, circuit, script);
  });
}

v1::Mapping AddMapping(Sql& sql, v1::Mapping mapping, const v1::Configuration& configuration) {
  mapping.set_id(sql.NextId("mappings"));
  *mapping.mutable_create_time() = Now();
  sql.Execute(
      "INSERT INTO mappings (id, chip, circuit, body, configuration) "
      "VALUES (?, ?, nullif(?, ''), ?, ?)",
      mapping.id(), mapping.spec().chip(), mapping.spec().circuit_id(), mapping,
      Blob{Compress(configuration.SerializeAsString())});
  return mapping;
}

absl::StatusOr<v1::Mapping> GetMapping(Sql& sql, uint64_t id) {
  Rows row = sql.Query("SELECT body FROM mappings WHERE id = ?", id);
  if (!row.Next()) return NotFound("there is no mapping ", id);
  return row.Parsed<v1::Mapping>(0);
}

void UpdateMapping(Sql& sql, const v1::Mapping& mapping) {
  sql.Execute("UPDATE mappings SET body = ? WHERE id = ?", mapping, mapping.id());
}

uint64_t NewestMapping(Sql& sql, const std::string& chip) {
  const bool measured = IsMeasured(sql, chip);
  for (Rows rows = sql.Query("SELECT body FROM mappings WHERE chip = ? ORDER BY id DESC", chip);
       rows.Next();) {
    const auto mapping = rows.Parsed<v1::Mapping>(0);
    if (!measured || mapping.origin() != v1::ORIGIN_SIMULATED) return mapping.id();
  }
  return sql.Integer("SELECT max(id) FROM mappings WHERE chip = ?", chip);
}

std::vector<v1::Mapping> MappingsOf(Sql& sql, const std::string& chip, const std::string& circuit) {
  std::vector<v1::Mapping> mappings;
  Rows rows = sql.Query(
      "SELECT body FROM mappings WHERE chip = ?1 AND (?2 = '' OR circuit = ?2) ORDER BY id DESC",
      chip, circuit);
  while (rows.Next()) mappings.push_back(rows.Parsed<v1::Mapping>(0));
  return mappings;
}

bool HaveSameConfiguration(Sql& sql, uint64_t mapping, uint64_t other) {
  return sql.Integer(
             "SELECT 1 FROM mappings AS a JOIN mappings AS b ON a.configuration = b.configuration "
             "WHERE a.id = ? AND b.id = ?",
             mapping, other) != 0;
}

absl::StatusOr<std::string> GetConfiguration(Sql& sql, uint64_t mapping) {
  Rows row = sql.Query("SELECT configuration FROM mappings WHERE id = ?", mapping);
  if (!row.Next()) return GetMapping(sql, mapping).status();
  return Decompress(row.Bytes(0));
}

absl::StatusOr<v1::ListMappingsResponse> ListMappings(Sql& sql,
                                                      const v1::ListMappingsRequest& request) {
  ASSIGN_OR_RETURN(const Page page, Page::Of(request));
  v1::ListMappingsResponse response;
  response.set_next_page_token(page.Fill(
      request.chip().empty()
          ? sql.Query("SELECT id, body FROM mappings WHERE id > ? ORDER BY id LIMIT ?",
                      page.after(), page.rows())
          : sql.Query("SELECT id, body FROM mappings WHERE chip = ? AND id > ? ORDER BY id LIMIT ?",
                      request.chip(), page.after(), page.rows()),
      *response.mutable_mappings()));
  return response;
}

}  // namespace nanoate::store
