#include "server/floor/voiding.h"
#include "server/patterns/log_import.h"
#include "server/patterns/pattern_export.h"
#include "server/patterns/round_file.h"
#include "server/patterns/round_history.h"
#include "storage/stores/chip_store.h"
#include "storage/stores/evidence_store.h"
#include "tests/support/matchers.h"
#include "tests/support/service.h"

namespace nanoate {
namespace {

// A mesh whose switchblocks fail in part, so that its test has two rounds.
class RoundImport : public testing::Test {
 protected:
  struct PlayedFile {
    std::string patterns;
    std::string log;
  };

  void SetUp() override {
    Must(database_->Write([&](Sql& sql) { return store::AddFabric(sql, fabric_); }));
  }

  absl::StatusOr<v1::PatternHeader> Export(int round, std::string& patterns) {
    v1::ExportPatternsRequest request;
    round == 1 ? request.set_fabric(fabric_.name()) : request.set_chip("c");
    const WriteExported append = [&](absl::string_view piece) {
      absl::StrAppend(&patterns, piece);
      return absl::OkStatus();
    };
    ASSIGN_OR_RETURN(const auto last, ExportPatternFile(*database_, request, append, Job()));
    return last.header();
  }

  // Exports a round, and logs where the simulated chip answers otherwise than a flawless one.
  PlayedFile PlayRound(int round) {
    PlayedFile played{.log = "scan,bit\n"};
    const v1::PatternHeader header = Must(Export(round, played.patterns));
    const auto test = Must(ReplayRounds(*database_, fabric_, header.checks(),
                                        round == 1 ? std::vector<ImportedRound>() : Rounds()));
    const std::vector<const v1::Step*> plan = test->PlanRound();
    const RoundFile file = Must(RoundFile::Of(fabric_, header, plan));
    std::vector<std::string> captured;
    const auto capture = [&](const Scan& scan) {
      if (!scan.compared.empty()) captured.push_back(scan.expected);
    };
    for (const v1::Step* step : plan)
      file.port().ScansOf(*step, Must(chip_->Apply(*step)), "", capture);
    size_t scans = 0;
    size_t compares = 0;
    const auto compare = [&](const Scan& scan) {
      if (scan.kind != Scan::kData) return;
      const size_t number = scans++;
      if (scan.compared.empty() || (scan.is_canary && scan.must_fail.empty())) return;
      for (size_t bit = 0; bit < scan.bits; ++bit) {
        if (scan.is_canary ? GetBit(scan.must_fail, bit)
                           : GetBit(scan.expected, bit) != GetBit(captured[compares], bit))
          absl::StrAppend(&played.log, number, ",", bit, "\n");
      }
      if (!scan.is_canary) ++compares;
    };
    file.Scans()(compare);
    return played;
  }

  absl::StatusOr<v1::Run> Import(const PlayedFile& played, bool last_round = false) {
    v1::ImportPatternsRequest request;
    request.set_chip("c");
    request.set_patterns(played.patterns);
    request.set_last_round(last_round);
    ASSIGN_OR_RETURN(const v1::PatternHeader header, CheckImportRequest(request));
    SpooledLog spooled(Must(ScratchFolder::Create()), "log.csv");
    Must(spooled.Append(played.log));
    Must(spooled.Close());
    v1::Run run;
    const ReportImported keep = [&](const v1::ImportPatternsResponse& response) {
      run = response.run();
      return absl::OkStatus();
    };
    RETURN_IF_ERROR(ImportRoundLog(*database_, request, header, spooled, keep));
    return run;
  }

  void Void(const v1::Run& run) {
    v1::VoidDefectMapRequest request;
    request.set_chip("c");
    request.set_version(run.test().defect_map_version());
    request.set_reason("the wrong die was probed");
    Must(database_->Write([&](Sql& sql) { return VoidDefectMap(sql, request); }));
  }

  std::vector<ImportedRound> Rounds() {
    std::vector<ImportedRound> rounds;
    Must(database_->Read([&](Sql& sql) { rounds = store::RoundsOf(sql, "c"); }));
    return rounds;
  }

  std::vector<uint32_t> EvidenceThatCounts() {
    std::vector<uint32_t> versions;
    Must(database_->Read(
        [&](Sql& sql) { versions = EvidenceSet(store::ValidEvidence(sql, "c")).Versions(); }));
    return versions;
  }

  int64_t StoredAnswers() {
    int64_t count = 0;
    Must(database_->Read(
        [&](Sql& sql) { count = sql.Integer("SELECT count(*) FROM round_answers"); }));
    return count;
  }

  const v1::Fabric fabric_ = MeshFabric(24, 24, 3);
  const std::unique_ptr<SimChip> chip_ = Sim(fabric_, "block=0.05,switch_open=0.02");
  const ScratchFolder folder_ = Must(ScratchFolder::Create());
  const std::unique_ptr<Database> database_ = Must(Database::Open(folder_ / "db", {}));
};

TEST_F(RoundImport, LastRoundTakesThePlaceOfTheFirstAndStandsForBoth) {
  const PlayedFile first = PlayRound(1);
  const v1::Run one = Must(Import(first));
  ASSERT_TRUE(one.test().more_rounds());
  EXPECT_GT(StoredAnswers(), 0);
  const PlayedFile second = PlayRound(2);
  const v1::Run two = Must(Import(second));
  EXPECT_EQ(two.test().round(), 2U);
  EXPECT_FALSE(two.test().more_rounds());
  EXPECT_EQ(two.test().usable(), CountDefects(*PlayTest(fabric_, *chip_).outcome.defects).usable);
  EXPECT_EQ(two.tester_cycles(), one.tester_cycles() + Rounds()[1].tester_cycles());
  EXPECT_THAT(EvidenceThatCounts(), testing::ElementsAre(2U));
  EXPECT_EQ(StoredAnswers(), 0);

  EXPECT_EQ(Must(Import(first)).id(), one.id());
  EXPECT_EQ(Must(Import(second)).id(), two.id());
  std::string patterns;
  EXPECT_TRUE(absl::IsFailedPrecondition(Export(3, patterns).status()));
}

TEST_F(RoundImport, RefusesALogThatIsCutShort) {
  PlayedFile first = PlayRound(1);
  first.log.resize(first.log.find('\n', first.log.size() / 2) + 1);
  EXPECT_TRUE(absl::IsInvalidArgument(Import(first).status()));
  EXPECT_TRUE(Rounds().empty());
}

TEST_F(RoundImport, EndsTheTestIfItsLogComesAgainAsTheLastRound) {
  const PlayedFile first = PlayRound(1);
  const v1::Run open = Must(Import(first));
  const v1::Run ended = Must(Import(first, true));
  EXPECT_EQ(ended.id(), open.id());
  EXPECT_FALSE(ended.test().more_rounds());
  EXPECT_EQ(StoredAnswers(), 0);
}

TEST_F(RoundImport, VoidingARoundVoidsThoseThatWerePlannedFromIt) {
  const v1::Run one = Must(Import(PlayRound(1)));
  const PlayedFile second = PlayRound(2);
  Must(Import(second));
  Void(one);
  EXPECT_TRUE(EvidenceThatCounts().empty());
  EXPECT_TRUE(absl::IsFailedPrecondition(Import(second).status()));
}

TEST_F(RoundImport, VoidingTheLastRoundBringsTheFirstBack) {
  const PlayedFile first = PlayRound(1);
  const v1::Run one = Must(Import(first));
  Void(Must(Import(PlayRound(2))));
  EXPECT_THAT(EvidenceThatCounts(), testing::ElementsAre(1U));
  // Its answers were dropped, so its log has to count as new for the test to go on.
  EXPECT_NE(Must(Import(first)).id(), one.id());
}

}  // namespace
}  // namespace nanoate
