#include "storage/schema.h"

#include <array>
#include "storage/engines/dialect.h"
#include "storage/insertions_migration.h"
#include "storage/origins_migration.h"

namespace nanoate {
namespace {

constexpr int64_t kApplicationId = 0x6E415445;  // "nATE"

// A `body` is the serialised message of the public API that the row stands for. The other columns
// repeat what queries need. Large values come last, or in a table of their own, so that lists do
// not read them.
constexpr const char* kVersion1 = R"sql(
  CREATE TABLE fabrics (
    id INTEGER PRIMARY KEY,
    name TEXT NOT NULL UNIQUE,
    body BLOB NOT NULL
  ) STRICT;

  CREATE TABLE chips (
    id INTEGER PRIMARY KEY,
    name TEXT NOT NULL UNIQUE,
    fabric TEXT NOT NULL REFERENCES fabrics (name),
    body BLOB NOT NULL
  ) STRICT;

  CREATE TABLE runs (
    id INTEGER PRIMARY KEY,
    chip TEXT NOT NULL REFERENCES chips (name),
    fabric TEXT NOT NULL,
    state INTEGER NOT NULL,
    priority INTEGER NOT NULL,
    resume_key TEXT NOT NULL,
    online INTEGER NOT NULL,
    lease INTEGER NOT NULL DEFAULT 0,  -- the last that it had
    body BLOB NOT NULL
  ) STRICT;
  CREATE INDEX runs_by_chip ON runs (chip);
  CREATE INDEX runs_by_state ON runs (state);
  CREATE INDEX runs_in_queue ON runs (resume_key, fabric, priority DESC, id) WHERE state <= 2;

  CREATE TABLE steps (
    run INTEGER NOT NULL REFERENCES runs,
    sequence INTEGER NOT NULL,
    reconfiguration INTEGER NOT NULL,
    step BLOB NOT NULL,
    observation BLOB,  -- NULL while the step waits
    PRIMARY KEY (run, sequence)
  ) STRICT;

  -- A strategy's state just before it planned the step `sequence`.
  CREATE TABLE snapshots (
    run INTEGER PRIMARY KEY REFERENCES runs,
    sequence INTEGER NOT NULL,
    state BLOB NOT NULL
  ) STRICT;

  CREATE TABLE events (
    run INTEGER NOT NULL REFERENCES runs,
    number INTEGER NOT NULL,
    kind INTEGER NOT NULL,
    body BLOB NOT NULL,
    PRIMARY KEY (run, number)
  ) STRICT, WITHOUT ROWID;

  CREATE TABLE defect_maps (
    chip TEXT NOT NULL REFERENCES chips (name),
    version INTEGER NOT NULL,
    body BLOB NOT NULL,
    ndm BLOB NOT NULL,
    PRIMARY KEY (chip, version)
  ) STRICT;

  CREATE TABLE partial_maps (
    chip TEXT NOT NULL,
    version INTEGER NOT NULL,
    name TEXT NOT NULL,
    ndm BLOB NOT NULL,
    PRIMARY KEY (chip, version, name),
    FOREIGN KEY (chip, version) REFERENCES defect_maps ON DELETE CASCADE
  ) STRICT;

  CREATE TABLE circuits (
    id INTEGER PRIMARY KEY,
    hash TEXT NOT NULL UNIQUE,
    body BLOB NOT NULL,
    blif BLOB NOT NULL
  ) STRICT;

  -- What ABC made of a circuit's logic.
  CREATE TABLE cuts (
    circuit TEXT NOT NULL REFERENCES circuits (hash),
    script TEXT NOT NULL,
    blif BLOB NOT NULL,
    PRIMARY KEY (circuit, script)
  ) STRICT;

  CREATE TABLE mappings (
    id INTEGER PRIMARY KEY,
    chip TEXT NOT NULL REFERENCES chips (name),
    circuit TEXT NOT NULL REFERENCES circuits (hash),
    body BLOB NOT NULL,
    configuration BLOB NOT NULL
  ) STRICT;
  CREATE INDEX mappings_by_chip ON mappings (chip);

  -- Times outside a body are in milliseconds since 1970.
  CREATE TABLE testers (
    id INTEGER PRIMARY KEY,
    name TEXT NOT NULL UNIQUE,
    seen INTEGER NOT NULL,
    body BLOB NOT NULL
  ) STRICT;

  CREATE TABLE leases (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    chip TEXT NOT NULL UNIQUE,
    run INTEGER NOT NULL UNIQUE REFERENCES runs,
    tester TEXT NOT NULL REFERENCES testers (name),
    site INTEGER NOT NULL,
    length INTEGER NOT NULL,
    expires INTEGER NOT NULL,
    UNIQUE (tester, site)
  ) STRICT;

  CREATE TABLE lots (
    id INTEGER PRIMARY KEY,
    name TEXT NOT NULL UNIQUE,
    test BLOB NOT NULL,  -- the recipe's TestSpec
    body BLOB NOT NULL
  ) STRICT;

  CREATE TABLE wafers (
    id INTEGER PRIMARY KEY,
    lot TEXT NOT NULL REFERENCES lots (name),
    name TEXT NOT NULL,
    dies INTEGER NOT NULL DEFAULT 0,
    UNIQUE (lot, name)
  ) STRICT;

  -- Dies by the bin of their newest result.
  CREATE TABLE bins (
    wafer INTEGER NOT NULL REFERENCES wafers,
    bin INTEGER NOT NULL,
    dies INTEGER NOT NULL,
    PRIMARY KEY (wafer, bin)
  ) STRICT, WITHOUT ROWID;

  CREATE TABLE dies (
    id INTEGER PRIMARY KEY,
    wafer INTEGER NOT NULL REFERENCES wafers,
    x INTEGER NOT NULL,
    y INTEGER NOT NULL,
    chip TEXT NOT NULL UNIQUE REFERENCES chips (name),
    body BLOB NOT NULL,
    UNIQUE (wafer, x, y)
  ) STRICT;
  CREATE INDEX dies_by_wafer ON dies (wafer);

  CREATE TABLE results (
    id INTEGER PRIMARY KEY,
    wafer INTEGER NOT NULL REFERENCES wafers,
    die INTEGER NOT NULL REFERENCES dies,
    body BLOB NOT NULL
  ) STRICT;
  CREATE INDEX results_by_wafer ON results (wafer);
  CREATE INDEX results_by_die ON results (die);

  -- Tests of dies that are done and have no result yet.
  CREATE TABLE ungraded (
    id INTEGER PRIMARY KEY,
    run INTEGER NOT NULL UNIQUE REFERENCES runs,
    chip TEXT NOT NULL,
    lot TEXT NOT NULL
  ) STRICT;
  CREATE INDEX ungraded_by_chip ON ungraded (chip);

  CREATE TABLE tokens (
    id INTEGER PRIMARY KEY,
    name TEXT NOT NULL UNIQUE,
    hash BLOB NOT NULL UNIQUE,
    body BLOB NOT NULL
  ) STRICT;

  CREATE TABLE changes (
    id INTEGER PRIMARY KEY,
    body BLOB NOT NULL
  ) STRICT;
)sql";

constexpr const char* kVersion2 = R"sql(
  -- One import, or half a test, of a crossbar.
  CREATE TABLE readings (
    id INTEGER PRIMARY KEY,
    chip TEXT NOT NULL REFERENCES chips (name),
    version INTEGER NOT NULL,  -- of the defect map that came of them
    simulated INTEGER NOT NULL,
    meant_on BLOB NOT NULL
  ) STRICT;
  CREATE INDEX readings_by_chip ON readings (chip);

  -- The ohms of some neighbouring cells. A piece in which none was read is left out.
  CREATE TABLE reading_pieces (
    readings INTEGER NOT NULL REFERENCES readings ON DELETE CASCADE,
    first_cell INTEGER NOT NULL,
    ohms BLOB NOT NULL,
    PRIMARY KEY (readings, first_cell)
  ) STRICT;

  -- Dies whose newest result is simulated.
  ALTER TABLE wafers ADD COLUMN simulated INTEGER NOT NULL DEFAULT 0;

  -- What each site has shown of its misreads. The body is a Checks with the two fields of the site.
  CREATE TABLE site_records (
    tester TEXT NOT NULL,
    site INTEGER NOT NULL,
    body BLOB NOT NULL,
    PRIMARY KEY (tester, site)
  ) STRICT;

  -- The verify run that must end before the test can be graded, or 0.
  ALTER TABLE ungraded ADD COLUMN waits_for INTEGER NOT NULL DEFAULT 0;

  -- Results that showed any defect, and the sum of their unusable parts.
  ALTER TABLE lots ADD COLUMN flawed_results INTEGER NOT NULL DEFAULT 0;
  ALTER TABLE lots ADD COLUMN unusable_parts INTEGER NOT NULL DEFAULT 0;

  -- Dies that have passed on a test that a dead probe would have given too.
  CREATE TABLE flawless (
    die INTEGER PRIMARY KEY REFERENCES dies,
    lot TEXT NOT NULL
  ) STRICT;
  CREATE INDEX flawless_by_lot ON flawless (lot);

  -- The token that a tester or a lease belongs to; empty for none.
  ALTER TABLE testers ADD COLUMN owner TEXT NOT NULL DEFAULT '';
  ALTER TABLE leases ADD COLUMN owner TEXT NOT NULL DEFAULT '';

  -- The registrations of a tester's name so far, and the newest of them that has claimed for a site.
  ALTER TABLE testers ADD COLUMN sessions INTEGER NOT NULL DEFAULT 0;
  CREATE TABLE site_sessions (
    tester TEXT NOT NULL,
    site INTEGER NOT NULL,
    session INTEGER NOT NULL,
    PRIMARY KEY (tester, site)
  ) STRICT;

  -- The connection that claimed a lease, and the one whose lease on the site that ended.
  ALTER TABLE leases ADD COLUMN peer TEXT NOT NULL DEFAULT '';
  ALTER TABLE leases ADD COLUMN displaced_peer TEXT NOT NULL DEFAULT '';

  -- The grader that works on a test, and when its claim lapses.
  ALTER TABLE ungraded ADD COLUMN grader TEXT NOT NULL DEFAULT '';
  ALTER TABLE ungraded ADD COLUMN claim_expires INTEGER NOT NULL DEFAULT 0;
  CREATE INDEX ungraded_by_lot ON ungraded (lot);

  -- What the strategy worked out in order to plan the step; see Notebook.
  ALTER TABLE steps ADD COLUMN notes BLOB;

  -- The mapping of a matrix has no circuit.
  CREATE TABLE mappings_2 (
    id INTEGER PRIMARY KEY,
    chip TEXT NOT NULL REFERENCES chips (name),
    circuit TEXT REFERENCES circuits (hash),
    body BLOB NOT NULL,
    configuration BLOB NOT NULL
  ) STRICT;
  INSERT INTO mappings_2 SELECT id, chip, circuit, body, configuration FROM mappings;
  DROP TABLE mappings;
  ALTER TABLE mappings_2 RENAME TO mappings;
  CREATE INDEX mappings_by_chip ON mappings (chip);
)sql";

constexpr const char* kVersion3 = R"sql(
-- Rises whenever the chip's evidence, or the verdict on one of its mappings, changes.
ALTER TABLE chips ADD COLUMN revision INTEGER NOT NULL DEFAULT 0;

CREATE TABLE serials (
  name TEXT PRIMARY KEY,
  chip TEXT NOT NULL REFERENCES chips (name)
) STRICT;
CREATE INDEX serials_by_chip ON serials (chip);

-- What each test, import or repair has found, as long as it is not void.
CREATE TABLE evidence (
  chip TEXT NOT NULL REFERENCES chips (name),
  version INTEGER NOT NULL,  -- of the defect map that it added
  body BLOB NOT NULL,
  ndm BLOB,  -- NULL if it is the same as that of the version
  PRIMARY KEY (chip, version)
) STRICT;

-- The die's grade on the map in force, as a DieResult; NULL if it is that of its one insertion.
ALTER TABLE dies ADD COLUMN merged_grade BLOB;

-- Dies by their result in each insertion, and under the insertion '' by their final result.
DROP TABLE bins;
ALTER TABLE wafers DROP COLUMN simulated;
CREATE TABLE bins (
  wafer INTEGER NOT NULL REFERENCES wafers,
  insertion TEXT NOT NULL,
  bin INTEGER NOT NULL,
  name TEXT NOT NULL,
  verdict INTEGER NOT NULL,  -- 0 failed, 1 passed, 2 held
  recipe_revision INTEGER NOT NULL,  -- -1 where no recipe gave the bin
  dies INTEGER NOT NULL,
  simulated INTEGER NOT NULL,
  changed_bins INTEGER NOT NULL,
  PRIMARY KEY (wafer, insertion, bin, name, verdict, recipe_revision)
) STRICT, WITHOUT ROWID;

-- What the outlier rules need to know of each result in force.
CREATE TABLE standings (
  die INTEGER NOT NULL REFERENCES dies,
  insertion TEXT NOT NULL,
  wafer INTEGER NOT NULL,
  usable INTEGER NOT NULL,
  met_rule INTEGER NOT NULL,
  outlier INTEGER NOT NULL,
  PRIMARY KEY (die, insertion)
) STRICT, WITHOUT ROWID;
CREATE INDEX standings_by_usable ON standings (wafer, insertion, usable) WHERE met_rule = 1;
CREATE INDEX standings_of_outliers ON standings (wafer, insertion) WHERE outlier = 1;

CREATE TABLE flawless_3 (
  die INTEGER NOT NULL REFERENCES dies,
  insertion TEXT NOT NULL,
  lot TEXT NOT NULL,
  PRIMARY KEY (die, insertion)
) STRICT;
INSERT INTO flawless_3 SELECT die, 'default', lot FROM flawless;
DROP TABLE flawless;
ALTER TABLE flawless_3 RENAME TO flawless;
CREATE INDEX flawless_by_lot ON flawless (lot);

-- Dies that wait for a grade.
CREATE TABLE ungraded_3 (
  id INTEGER PRIMARY KEY AUTOINCREMENT,
  chip TEXT NOT NULL,
  run INTEGER NOT NULL,  -- a test without a result yet; 0 to grade the die's results again
  insertion TEXT NOT NULL,
  lot TEXT NOT NULL,
  waits_for INTEGER NOT NULL DEFAULT 0,
  grader TEXT NOT NULL DEFAULT '',
  claim_expires INTEGER NOT NULL DEFAULT 0,
  UNIQUE (chip, run)
) STRICT;
INSERT INTO ungraded_3 (chip, run, insertion, lot, waits_for)
  SELECT chip, run, 'default', lot, waits_for FROM ungraded ORDER BY id;
DROP TABLE ungraded;
ALTER TABLE ungraded_3 RENAME TO ungraded;
CREATE INDEX ungraded_by_lot ON ungraded (lot);

-- The rounds of tests from stored patterns that have been imported, as long as they are not void.
CREATE TABLE rounds (
  run INTEGER PRIMARY KEY REFERENCES runs,
  chip TEXT NOT NULL,
  body BLOB NOT NULL
) STRICT;
CREATE INDEX rounds_by_chip ON rounds (chip);

-- What the chip answered in a round. It is kept only while a later round may be planned from it.
CREATE TABLE round_answers (
  run INTEGER NOT NULL REFERENCES rounds ON DELETE CASCADE,
  step INTEGER NOT NULL,
  answer BLOB NOT NULL,
  PRIMARY KEY (run, step)
) STRICT;

-- The stream of results. Its entries are never deleted.
CREATE TABLE result_feed (
  id INTEGER PRIMARY KEY,
  body BLOB NOT NULL
) STRICT;
)sql";

absl::Status CheckNotNewer(size_t version, Migrations migrations) {
  if (version <= migrations.size()) return absl::OkStatus();
  return Invalid("the database has schema version ", version,
                 ", which is newer than this nanoate's ", migrations.size(), "; upgrade nanoate");
}

absl::StatusOr<size_t> VersionOf(Sql& sql, Migrations migrations) {
  // One statement, so that all three come from the same moment.
  Rows row = sql.Query(
      "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_schema) "
      "FROM pragma_application_id, pragma_user_version");
  row.Next();
  const auto version = static_cast<size_t>(row.Integer(1));
  const bool blank = row.Integer(0) == 0 && version == 0 && row.Integer(2) == 0;
  if (row.Integer(0) != kApplicationId && !blank) return Invalid("not a nanoate database");
  RETURN_IF_ERROR(CheckNotNewer(version, migrations));
  return version;
}

}  // namespace

Migrations Schema() {
  static constexpr std::array kAll = {Migration{kVersion1}, Migration{kVersion2, RecordOrigins},
                                      Migration{kVersion3, RecordInsertions}};
  return kAll;
}

absl::Status MigrateSqlite(Sql& sql, Migrations migrations) {
  ASSIGN_OR_RETURN(size_t version, VersionOf(sql, migrations));
  if (version == migrations.size()) return absl::OkStatus();
  sql.Execute("BEGIN IMMEDIATE");
  ASSIGN_OR_RETURN(version, VersionOf(sql, migrations));  // Another process may have been first.
  for (; version < migrations.size(); ++version) {
    sql.Script(migrations[version].script);
    if (migrations[version].convert != nullptr) migrations[version].convert(sql);
  }
  sql.Script(absl::StrCat("PRAGMA application_id = ", kApplicationId,
                          "; PRAGMA user_version = ", version, "; COMMIT"));
  return absl::OkStatus();
}

absl::Status MigratePostgres(Sql& sql, Migrations migrations) {
  sql.Lock("schema", "");
  const char* const kTables =
      "SELECT count(*) FROM pg_tables WHERE schemaname = current_schema() AND tablename LIKE ?";
  if (sql.Integer(kTables, "nanoate_schema") == 0) {
    if (sql.Integer(kTables, "%") > 0) return Invalid("not a nanoate database, and not empty");
    sql.Script("CREATE TABLE nanoate_schema AS SELECT 0 AS version");
  }
  const auto first = static_cast<size_t>(sql.Integer("SELECT version FROM nanoate_schema"));
  RETURN_IF_ERROR(CheckNotNewer(first, migrations));
  if (first == migrations.size()) return absl::OkStatus();
  for (size_t version = first; version < migrations.size(); ++version) {
    sql.Script(SchemaForPostgres(migrations[version].script));
    // A new database has nothing to convert.
    if (first > 0 && migrations[version].convert != nullptr) migrations[version].convert(sql);
  }
  if (migrations.data() == Schema().data()) sql.Script(kPostgresExtras);
  sql.Execute("UPDATE nanoate_schema SET version = ?", migrations.size());
  return absl::OkStatus();
}

bool IsOurs(Sql& sql) { return sql.Integer("PRAGMA application_id") == kApplicationId; }

}  // namespace nanoate
