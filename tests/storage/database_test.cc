#include "storage/database.h"

#include <array>
#include <thread>

#include <future>
#include <latch>
#include "absl/strings/str_replace.h"
#include "storage/engines/sqlite_sql.h"
#include "tests/support/databases.h"
#include "tests/support/matchers.h"

namespace nanoate {
namespace {

constexpr std::array kScripts = {Migration{"CREATE TABLE t (a INTEGER); INSERT INTO t VALUES (7)"},
                                 Migration{"ALTER TABLE t ADD COLUMN b INTEGER DEFAULT 8"},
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
  std::string path_ = NewDatabase(folder_);
};

TEST_F(DatabaseTest, MigratesAndKeepsTheData) {
  Must(Open(1));
  EXPECT_EQ(Ask(*Must(Open(2)), "SELECT a + b FROM t"), 15);
}

TEST_F(DatabaseTest, AFailedMigrationLeavesTheOldVersion) {
  Must(Open(1));
  EXPECT_FALSE(Open(3).ok());
  EXPECT_EQ(Ask(*Must(Open(1)), "SELECT a FROM t"), 7);
  EXPECT_EQ(Ask(*Must(Open(2)), "SELECT b FROM t"), 8);
}

TEST_F(DatabaseTest, RefusesANewerDatabaseUntouched) {
  Must(Open(2));
  const std::string before = ReadFile(path_).value_or("");
  EXPECT_TRUE(IsInvalid(Open(1), "schema version 2, which is newer"));
  EXPECT_EQ(ReadFile(path_).value_or(""), before);
}

TEST_F(DatabaseTest, RefusesOtherFilesUntouched) {
  if (OnPostgres()) GTEST_SKIP();
  SqliteSql(path_).Script("CREATE TABLE other (a)");
  for (const std::string& contents : {Must(ReadFile(path_)), std::string(5000, 'x')}) {
    Must(WriteFile(path_, contents));
    EXPECT_TRUE(IsInvalid(Open(1), "not a nanoate database"));
    EXPECT_EQ(Must(ReadFile(path_)), contents);
  }
}

TEST_F(DatabaseTest, AWriterThatThrowsTakesNoOtherWithIt) {
  const std::unique_ptr<Database> database = Must(Open(1));
  const std::vector<std::function<void(Sql&)>> endings = {
      [](Sql&) {}, [](Sql& sql) { sql.Execute("INSERT INTO nowhere VALUES (1)"); },
      [](Sql&) {}, [](Sql&) { throw std::runtime_error("no"); },
      [](Sql&) {}, [](Sql&) { throw std::bad_alloc(); }};
  // While one writer holds its transaction open, the others queue up for the next commit.
  std::vector<std::future<absl::Status>> writers;
  std::vector<std::thread::id> threads(endings.size());
  std::latch started(static_cast<int>(endings.size()));
  Must(database->Write([&](Sql&) {
    for (size_t i = 0; i < endings.size(); ++i) {
      writers.push_back(std::async(std::launch::async, [&, i] {
        started.count_down();
        return database->Write([&](Sql& sql) {
          threads[i] = std::this_thread::get_id();
          sql.Execute("INSERT INTO t VALUES (?)", 100 + i % 2);
          endings[i](sql);
        });
      }));
    }
    started.wait();
    std::this_thread::sleep_for(std::chrono::milliseconds(500));
  }));
  for (size_t i = 0; i < endings.size(); ++i) EXPECT_EQ(writers[i].get().ok(), i % 2 == 0) << i;
  EXPECT_EQ(std::ranges::count(threads, threads[0]), OnPostgres() ? 1 : endings.size());
  EXPECT_EQ(Ask(*database, "SELECT count(*) FROM t WHERE a = 100"), 3);
  EXPECT_EQ(Ask(*database, "SELECT count(*) FROM t WHERE a = 101"), 0);
}

TEST_F(DatabaseTest, ValuesComeBackAsTheyWentIn) {
  const std::string bytes("\0?'\xff", 4);
  Must(Must(Open(1))->Read([&](Sql& sql) {
    Rows row = sql.Query("SELECT ?, ?, ?, ?, 1 = 1, -2", INT64_MIN, "it's ?", Blob{bytes}, Blob{});
    ASSERT_TRUE(row.Next());
    EXPECT_EQ(row.Integer(0), INT64_MIN);
    EXPECT_EQ(row.Text(1), "it's ?");
    EXPECT_EQ(row.Text(2), bytes);
    EXPECT_FALSE(row.IsNull(3));
    EXPECT_EQ(row.Integer(4), 1);
    EXPECT_EQ(row.Integer(5), -2);
  }));
}

TEST(Standby, AfterACrashNothingIsReadThatTheStandbyLacks) {
  using std::chrono_literals::operator""ms;
  LocalPostgres primary;
  const std::string url = primary.Create();
  const LocalPostgres standby(&primary);
  const auto database = Must(Database::Open(url, {.migrations = {kScripts.data(), 1}}));
  const auto read = [](Database& from) {
    return from.Read(
        [](Sql& sql) -> absl::StatusOr<int64_t> { return sql.Integer("SELECT a FROM t"); });
  };
  // This leaves what a crash leaves of a commit that was waiting for the standby.
  standby.Control("kill");
  Must(database->Write([](Sql& sql) {
    sql.Execute("SET LOCAL synchronous_commit = local");
    sql.Execute("UPDATE t SET a = 8");
  }));
  primary.Control("kill");
  primary.Control("start");
  for (int attempt = 0; attempt < 20; ++attempt) {
    EXPECT_TRUE(absl::IsUnavailable(read(*database).status()));
    std::this_thread::sleep_for(50ms);
  }

  standby.Control("start");
  while (!database->Health().ok()) std::this_thread::sleep_for(10ms);
  EXPECT_EQ(Must(read(*database)), 8);
  primary.Control("kill");
  standby.Control("promote");
  const std::string promoted = absl::StrReplaceAll(url, {{primary.folder(), standby.folder()}});
  EXPECT_EQ(Must(read(*Must(Database::Open(promoted, {.migrations = {kScripts.data(), 1}})))), 8);
}

TEST_F(DatabaseTest, TheLogShrinksAfterALargeWrite) {
  if (OnPostgres()) GTEST_SKIP();
  const std::unique_ptr<Database> database = Must(Open(1));
  Must(database->Write([](Sql& sql) { sql.Execute("INSERT INTO t VALUES (zeroblob(30000000))"); }));
  EXPECT_GT(Must(database->Bytes()), 60'000'000);
  Must(database->Write([](Sql& sql) { sql.Execute("INSERT INTO t VALUES (1)"); }));
  EXPECT_LT(Must(database->Bytes()), 40'000'000);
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
