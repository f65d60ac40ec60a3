#include "storage/origins_migration.h"

#include <map>
#include "nanoate/v1/defect_map.pb.h"
#include "nanoate/v1/lot.pb.h"
#include "nanoate/v1/run.pb.h"

namespace nanoate {
namespace {

// Passes each message of a table to `change`, and stores it again. `select` takes the last rowid.
template <typename Message, typename Change>
void Rewrite(Sql& sql, const char* select, const char* update, const Change& change) {
  for (int64_t last = 0;;) {
    Message message;
    if (Rows row = sql.Query(select, last); row.Next()) {
      last = row.Integer(0);
      Rows::Parse(row.Bytes(1), message);
    } else {
      return;
    }
    change(message);
    sql.Execute(update, message, last);
  }
}

}  // namespace

void RecordOrigins(Sql& sql) {
  using Version = std::pair<std::string, uint32_t>;
  std::map<uint64_t, v1::Origin> of_runs;
  std::map<uint64_t, v1::Origin> of_configured;
  std::map<Version, v1::Origin> of_maps;
  Rewrite<v1::Run>(
      sql, "SELECT id, body FROM runs WHERE id > ? ORDER BY id",
      "UPDATE runs SET body = ? WHERE id = ?", [&](v1::Run& run) {
        if (!run.has_start_time()) return;
        run.set_origin(run.resume_key().empty() ? v1::ORIGIN_MEASURED : v1::ORIGIN_SIMULATED);
        of_runs[run.id()] = of_configured[run.configure().mapping_id()] = run.origin();
        // Also for versions that have been dropped since.
        const uint32_t version =
            std::max(run.test().defect_map_version(), run.online().defect_map_version());
        if (version != 0) of_maps[{run.chip(), version}] = run.origin();
      });
  const auto of_map = [&](const std::string& chip, uint32_t version) {
    return of_maps.try_emplace({chip, version}, v1::ORIGIN_IMPORTED).first->second;
  };
  Rewrite<v1::DefectMap>(
      sql, "SELECT rowid, body FROM defect_maps WHERE rowid > ? ORDER BY rowid",
      "UPDATE defect_maps SET body = ? WHERE rowid = ?", [&](v1::DefectMap& map) {
        // A Bloom filter that we made has a measured rate, and came of the version before it.
        map.set_origin(of_map(map.chip(), map.version() - (map.false_rate() > 0 ? 1 : 0)));
        of_maps[{map.chip(), map.version()}] = map.origin();
      });
  Rewrite<v1::Mapping>(sql, "SELECT id, body FROM mappings WHERE id > ? ORDER BY id",
                       "UPDATE mappings SET body = ? WHERE id = ?", [&](v1::Mapping& mapping) {
                         const uint32_t version = mapping.spec().defect_map_version();
                         mapping.set_origin(version == 0 ? of_configured[mapping.id()]
                                                         : of_map(mapping.spec().chip(), version));
                       });
  Rewrite<v1::DieResult>(sql, "SELECT id, body FROM results WHERE id > ? ORDER BY id",
                         "UPDATE results SET body = ? WHERE id = ?", [&](v1::DieResult& result) {
                           result.set_origin(of_runs[result.run_id()]);
                         });
  Rewrite<v1::Die>(sql, "SELECT id, body FROM dies WHERE id > ? ORDER BY id",
                   "UPDATE dies SET body = ? WHERE id = ?", [&](v1::Die& die) {
                     if (!die.has_result()) return;
                     die.mutable_result()->set_origin(of_runs[die.result().run_id()]);
                     sql.Execute(
                         "UPDATE wafers SET simulated = simulated + ? WHERE id = (SELECT wafer "
                         "FROM dies WHERE chip = ?)",
                         die.result().origin() == v1::ORIGIN_SIMULATED, die.chip());
                   });
}

}  // namespace nanoate
