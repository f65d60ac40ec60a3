#include "storage/database.h"

#include <array>
#include <thread>

#include "tests/support/matchers.h"

namespace nanoate {
namespace {

constexpr std::array kScripts = {Migration{"CREATE TABLE t (a); INSERT INTO t VALUES (7)"},
                                 Migration{"ALTER TABLE t ADD COLUMN b DEFAULT 8"},
                                 Migration{"DROP TABLE t; NOT SQL"}};

class DatabaseTest : public testing::Test {
 protected:
  absl::StatusOr<std::unique_ptr<Database>> Open(size_t version) {
    return Database::Open(path_, {.migrations = {kScripts.data(), version}});
  }
  static int64_t Ask(Database& database, const char* query) {
    return Must(
        database.Read([&](Sql& sql) -> absl::StatusOr<int64_t> { return sql.Integer(query); }));
  }

  ScratchFolder folder_ = Must(ScratchFolder::Create());
  std::string path_ = folder_ / "test.db";
};

TEST_F(DatabaseTest, MigratesAndKeepsTheData) {
  Must(Open(1));
  EXPECT_EQ(Ask(*Must(Open(2)), "SELECT a + b FROM t"), 15);
}

TEST_F(DatabaseTest, AFailedMigrationLeavesTheOldVersion) {
  Must(Open(1));
  EXPECT_FALSE(Open(3).ok());
  EXPECT_EQ(Ask(*Must(Open(1)), "SELECT count(*) FROM pragma_table_info('t')"), 1);
}

TEST_F(DatabaseTest, RefusesANewerDatabaseUntouched) {
  Must(Open(2));
  const std::string before = Must(ReadFile(path_));
  EXPECT_TRUE(IsInvalid(Open(1), "schema version 2, which is newer"));
  EXPECT_EQ(Must(ReadFile(path_)), before);
}

TEST_F(DatabaseTest, RefusesOtherFilesUntouched) {
  Sql(path_).Script("CREATE TABLE other (a)");
  for (const std::string& contents : {Must(ReadFile(path_)), std::string(5000, 'x')}) {
    Must(WriteFile(path_, contents));
    EXPECT_TRUE(IsInvalid(Open(1), "not a nanoate database"));
    EXPECT_EQ(Must(ReadFile(path_)), contents);
  }
}

TEST_F(DatabaseTest, WritersThatShareACommitFailAlone) {
  const std::unique_ptr<Database> database = Must(Open(1));
  {
    std::vector<std::jthread> threads;
    for (int t = 0; t < 8; ++t) {
      threads.emplace_back([&] {
        for (int i = 0; i < 20; ++i) {
          const absl::Status status = database->Write([&](Sql& sql) {
            sql.Execute("INSERT INTO t VALUES (?)", i % 2);
            return i % 2 == 1 ? absl::OkStatus() : Invalid("no");
          });
          EXPECT_EQ(status.ok(), i % 2 == 1);
        }
      });
    }
  }
  EXPECT_EQ(Ask(*database, "SELECT count(*) FROM t WHERE a = 1"), 80);
  EXPECT_EQ(Ask(*database, "SELECT count(*) FROM t WHERE a = 0"), 0);
}

}  // namespace
}  // namespace nanoate
