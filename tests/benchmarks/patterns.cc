// Exporting round 1 of a large PLA array and importing its logs, through the real CLI. Each is held
// against copying the same file.
#include <deque>
#include <filesystem>
#include <fstream>

#include "absl/strings/str_cat.h"
#include "model/base/bits.h"
#include "model/patterns/pattern_file.h"
#include "server/checks/checked_rounds.h"
#include "server/diagnosis/strategies.h"
#include "server/patterns/round_file.h"
#include "tests/benchmarks/measure.h"
#include "tests/support/programs.h"
#include "tests/support/service.h"

namespace nanoate {
namespace {

constexpr int kBlocksOfPlaLarge = 1000;

// Writes what a tester would log: all captured bits to log.bin, and the failures to log.csv.
class TesterLogWriter {
 public:
  explicit TesterLogWriter(const std::string& folder)
      : binary_(folder + "/log.bin", std::ios::binary), rows_(folder + "/log.csv") {
    binary_.exceptions(std::ios::failbit | std::ios::badbit);
    rows_.exceptions(std::ios::failbit | std::ios::badbit);
    rows_ << "scan,bit\n";
  }

  // `captured` is empty for a scan that compares nothing.
  void Add(const Scan& scan, absl::string_view captured) {
    std::string failures;
    for (size_t bit = 0; bit < scan.bits; ++bit) {
      const bool compared = !captured.empty() && GetBit(scan.compared, bit);
      const bool level = compared && GetBit(captured, bit);
      if (compared && level != GetBit(scan.expected, bit))
        absl::StrAppend(&failures, scans_, ",", bit, "\n");
      if (level) byte_ |= 1 << bits_in_byte_;
      if (++bits_in_byte_ == 8) WriteByte();
    }
    rows_ << failures;
    ++scans_;
  }

  void Close() {
    if (bits_in_byte_ > 0) WriteByte();
    binary_.close();
    rows_.close();
  }

 private:
  void WriteByte() {
    binary_.put(static_cast<char>(byte_));
    byte_ = 0;
    bits_in_byte_ = 0;
  }

  std::ofstream binary_;
  std::ofstream rows_;
  uint64_t scans_ = 0;
  int byte_ = 0;
  int bits_in_byte_ = 0;
};

v1::PatternHeader HeaderOfPatternFile(const std::string& path) {
  std::string start(size_t{1} << 20, '\0');
  std::ifstream file(path, std::ios::binary);
  file.read(start.data(), static_cast<std::streamsize>(start.size()));
  start.resize(static_cast<size_t>(file.gcount()));
  return Must(ReadPatternHeader(start, path));
}

// Plays round1.svf on a simulated chip. If a step's scans are made to expect the simulator's
// answer, then their expected bits are those that a tester would capture from that chip.
void WriteLogsOfFirstRound(const WorkFolder& work, const v1::Fabric& fabric, SimChip& chip) {
  const v1::PatternHeader header = HeaderOfPatternFile(work.path() + "/round1.svf");
  CheckedRounds test(fabric, header.checks(), MakeRoundTest(fabric));
  const std::vector<const v1::Step*>& steps = test.PlanRound();
  const RoundFile file = Must(RoundFile::Of(fabric, header, steps));

  std::deque<std::string> captures;  // Those of the present step that are still to come.
  const auto keep_capture = [&](const Scan& scan) {
    if (scan.kind == Scan::kData && !scan.compared.empty()) captures.push_back(scan.expected);
  };
  size_t next_step = 0;
  TesterLogWriter logs(work.path());
  const auto play = [&](const Scan& scan) {
    if (scan.kind != Scan::kData) return;
    if (scan.compared.empty() || scan.is_canary) {
      std::string captured = scan.compared.empty() ? std::string() : scan.expected;
      for (size_t i = 0; i < scan.must_fail.size(); ++i)
        captured[i] = static_cast<char>(captured[i] ^ scan.must_fail[i]);
      logs.Add(scan, captured);
      return;
    }
    while (captures.empty()) {
      const v1::Step& step = *steps.at(next_step++);
      file.port().ScansOf(step, Must(chip.Apply(step)), "", keep_capture);
    }
    logs.Add(scan, captures.front());
    captures.pop_front();
  };
  file.Scans()(play);
  logs.Close();
}

// Adds the counters of one command, whose work is to write or to read `file`.
void CountAgainstCopy(const WorkFolder& work, const std::string& name, const Finished& command,
                      const std::string& file, benchmark::UserCounters& counters) {
  // A file system that shares the blocks of a copy would leave nothing to measure.
  const double copy = Seconds([&] { work.Run({"cp", "--reflink=never", file, "copy"}); }, 3);
  std::filesystem::remove(work.path() + "/copy");
  const auto bytes = std::filesystem::file_size(work.path() + "/" + file);
  counters[name + "_seconds"] = command.seconds;
  counters[name + "_over_copy"] = command.seconds / copy;
  counters[name + "_peak_MB"] = command.peak_megabytes;
  counters[name + "_file_MB"] = static_cast<double>(bytes) / 1e6;
}

void MeasurePatternFiles(int blocks, benchmark::UserCounters& counters) {
  const v1::Fabric fabric = PlaFabric(blocks, 56, 110, 12);
  const WorkFolder work;
  const Finished exported =
      work.Measure("patterns export --out round1.svf --fabric " + work.Add(fabric));
  CountAgainstCopy(work, "export", exported, "round1.svf", counters);

  WriteLogsOfFirstRound(work, fabric, *Sim(fabric, "open=0.05,closed=0.002,line=0.02"));
  const Finished binary = work.Measure("patterns import a log.bin --patterns round1.svf");
  CountAgainstCopy(work, "import_bin", binary, "log.bin", counters);
  const Finished rows = work.Measure("patterns import b log.csv --patterns round1.svf");
  CountAgainstCopy(work, "import_csv", rows, "log.csv", counters);
  if (binary.Json("usable") != rows.Json("usable"))
    throw std::runtime_error("the two logs of one chip have given different maps");
}

MEASUREMENT(PatternsOfPlaLarge, false) { MeasurePatternFiles(kBlocksOfPlaLarge, counters); }

MEASUREMENT(PatternsOfTenTimesTheBlocks, false) {
  MeasurePatternFiles(10 * kBlocksOfPlaLarge, counters);
}

}  // namespace
}  // namespace nanoate
