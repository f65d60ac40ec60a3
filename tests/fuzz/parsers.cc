// libFuzzer's entry points. NANOATE_FUZZ picks the parser; `./dev fuzz` runs them all.
#include <xxhash.h>

#include <algorithm>
#include <cstdlib>
#include <fstream>
#include <map>

#include "absl/strings/escaping.h"
#include "model/base/message_file.h"
#include "model/circuit/blif.h"
#include "model/circuit/circuit_file.h"
#include "model/crossbar/cell_file.h"
#include "model/crossbar/survey.h"
#include "model/defects/defect_csv.h"
#include "model/fabric.h"
#include "model/lot/die_list.h"
#include "model/patterns/fail_log.h"
#include "model/patterns/pattern_file.h"
#include "model/tables/matrix_file.h"
#include "model/tables/npy.h"
#include "server/diagnosis/strategies.h"
#include "storage/map_codes/packed_map.h"
#include "tests/support/service.h"

namespace nanoate {
namespace {

const std::vector<v1::Fabric>& Fabrics() {
  static const std::vector<v1::Fabric> fabrics = {PlaFabric(3, 4, 3, 2), MeshFabric(5, 6, 3),
                                                  PoolFabric(30, 5, 2), CrossbarFabric(4, 5)};
  return fabrics;
}

// What is accepted must be read back from our own BLIF, unchanged.
void FuzzCircuit(absl::string_view bytes) {
  const absl::StatusOr<Circuit> circuit = ParseCircuit(bytes, "f");
  if (!circuit.ok() || circuit->gates.size() > 10'000) return;
  const Circuit again = Must(ParseCircuit(WriteBlif(*circuit), "f"));
  if (again.inputs.size() != circuit->inputs.size() ||
      again.outputs.size() != circuit->outputs.size())
    std::abort();
}

void FuzzCsv(absl::string_view bytes) {
  ParseDieList({bytes, "f"}).IgnoreError();
  for (const v1::Fabric& fabric : Fabrics()) {
    ChipWithFaults(fabric, {bytes, "f"}).IgnoreError();
    const absl::StatusOr<DefectMap> map = ReadDefectCsv({bytes, "f"}, fabric);
    if (map.ok() && Must(PackedMap::Exact(*map).Unpack()).codes() != map->codes()) std::abort();
  }
}

void FuzzReadings(absl::string_view bytes) {
  const v1::Crossbar& crossbar = Fabrics()[3].crossbar();
  std::vector<std::string> warnings;
  const Expectation on(CellLayout(crossbar).cells(), v1::CELL_STATE_ON);
  const absl::StatusOr<Readings> readings =
      ReadReadings(FromBytes(bytes), "f", crossbar, {}, on, warnings);
  if (readings.ok()) SurveyReadings(crossbar, *readings);
  ReadPattern(bytes, "f", crossbar, 1).IgnoreError();
  ReadMatrix(FromBytes(bytes), "f", DecimalMark::kUnseen, warnings).IgnoreError();
}

// With the checksum set right, since else no change would get past it.
void FuzzNdm(absl::string_view bytes) {
  std::string file(bytes);
  if (file.size() >= 8) {
    const uint64_t sum = XXH3_64bits(file.data(), file.size() - 8);
    for (int i = 0; i < 8; ++i) file[file.size() - 8 + i] = static_cast<char>(sum >> 8 * i);
  }
  const absl::StatusOr<PackedMap> packed = PackedMap::Parse(file);
  if (!packed.ok() || SiteCount(packed->fabric()) > 100'000) return;
  packed->Read({SiteCount(packed->fabric()) / 2, 1}).IgnoreError();
  if (const absl::StatusOr<DefectMap> map = packed->Unpack(); map.ok()) CountDefects(*map);
}

void FuzzMessage(absl::string_view bytes) {
  ParseFabric(bytes, "f").IgnoreError();
  v1::Recipe recipe;
  ParseMessageFile(bytes, "f", recipe).IgnoreError();
}

// The first byte picks the strategy. The others are flips of a simulated chip's true answers.
void FuzzObservations(absl::string_view bytes) {
  constexpr std::pair<int, const char*> kStrategies[] = {
      {0, "scan"},     {1, "adaptive"}, {1, "comparator"}, {1, "test-group"},
      {2, "adaptive"}, {2, "tilings"},  {2, "two-phase"},  {3, "write-read"}};
  if (bytes.empty()) return;
  const auto [kind, name] = kStrategies[static_cast<uint8_t>(bytes[0]) % std::size(kStrategies)];
  v1::TestSpec spec;
  spec.set_strategy(name);
  if (kind == 2) spec.mutable_pool()->set_max_tilings(40);
  Must(CompleteTestSpec(Fabrics()[kind], spec));
  const auto strategy = Must(MakeTestStrategy(Fabrics()[kind], spec));
  const auto chip = Sim(Fabrics()[kind], "");
  for (size_t at = 1;;) {
    const auto next = strategy->Next();
    const auto* step = std::get_if<v1::Step>(&next);
    if (step == nullptr) return;
    const std::string truth = Must(chip->Apply(*step));
    std::string seen = truth;
    for (size_t i = 0; i < seen.size() && at < bytes.size(); ++i) seen[i] ^= bytes[at++];
    if (!strategy->Observe(*step, seen).ok()) Must(strategy->Observe(*step, truth));
  }
}

// Three scans of one byte: the IDCODE, a reading, and a canary whose bit 0 must fail.
void FuzzedScans(VisitScan visit) {
  visit(Scan{.bits = 8, .compared = "\xFF", .expected = "\x01", .is_canary = true});
  visit(Scan{.bits = 8, .compared = "\x7F", .expected = "\x05"});
  visit(Scan{.bits = 8, .compared = "\xFF", .is_canary = true, .must_fail = "\x01"});
}

std::string FuzzedSvf() {
  std::string svf;
  Must(WritePatternFile({}, {}, FuzzedScans, [&](absl::string_view piece) {
    absl::StrAppend(&svf, piece);
    return absl::OkStatus();
  }));
  return svf;
}

// The contents choose among the readers of CSV, OpenOCD's output, STDF and captured bits.
void FuzzLog(absl::string_view bytes) {
  static const ScratchFolder folder = Must(ScratchFolder::Create());
  static const PatternIndex index(v1::PatternHeader(), v1::Port(), FuzzedScans);
  ReadPatternHeader(bytes, "f").IgnoreError();
  std::ofstream(folder / "log", std::ios::binary).write(bytes.data(), bytes.size());
  const auto visit = [](DieLog& die) {
    if (die.captured.ok() && die.captured->Next().size() != 1) std::abort();
    return absl::OkStatus();
  };
  ReadFailLog(folder / "log", "f", index, visit).IgnoreError();
}

std::vector<std::string> LogSeeds() {
  const std::string svf = FuzzedSvf();
  // A FAR, a PIR, an STR with the canary's cycle 29, and a PRR.
  const std::string records = absl::HexStringToBytes(
      "0200000a0204"
      "0200050a0101"
      "41000f1e00010000000101000080000000000000002700000000000000010000000100"
      "000000000000000000000000000000000000010100000000000000000001001d0000"
      "0d00051401010001000100010003000400");
  return {svf,
          records,
          "\x01\x04\x01",
          "scan,bit\n1,3\n2,0\n",
          "title\nchip;wafer;x;y;Cycle;Pin\na;1;2;3;29;tdo\n\"b\";1;2;4;29;TDO\n",
          absl::StrCat("Error: tdo check error at line ", std::ranges::count(svf, '\n'),
                       "\nError: READ = 0x1\nError: WANT = 0x0\nError: MASK = 0xff\n"
                       "svf file programmed unsuccessfully for 6 commands with 1 errors\n")};
}

std::vector<std::string> Seeds(const std::string& parser) {
  const auto example = [](const char* name) {
    return Must(ReadFile(SourcePath(absl::StrCat("examples/", name))));
  };
  if (parser == "blif") {
    return {example("adder4.blif"),
            ".model t\n.inputs a \\\n c\n.outputs q\n.clock k\n.subckt s x=a y=d\n.cname u\n.latch "
            "d q re c 1\n"
            ".conn a b\n.exdc\n.names q\n.end\n.model s\n.inputs x\n.outputs y\n.names x y\n0 0\n"};
  }
  if (parser == "log") return LogSeeds();
  if (parser == "pla")
    return {example("traffic.pla"), ".i 2\n.o 2\n.type fdr\n.phase 10\n1-|1~\n02 4\n0\n"};
  if (parser == "message")
    return {example("mesh-256.json"), example("recipe.json"),
            "name: 'p' pool {components: 9 circuit_size: 3}"};
  if (parser == "readings") {
    return {"0\t1.1e4\n7\tnan\n", "# title\nrow;col;I (uA);read voltage\n0;1;17,5;0,2\n",
            "1,0,1,0,1\n0,1,1,0,1\n", NpyHeader({4, 5}) + std::string(80, 'F')};
  }
  std::vector<std::string> seeds;
  if (parser == "observation") {
    for (char strategy = 0; strategy < 8; ++strategy)
      seeds.push_back(strategy + std::string(600, '\0'));
    return seeds;
  }
  for (const v1::Fabric& fabric : Fabrics()) {
    DefectMap map = DefectMap::Flawless(fabric);
    for (const size_t site : {2, 8, 10}) map.mutable_codes()[site] = 1;
    if (parser == "ndm") {
      seeds.push_back(PackedMap::Exact(map).bytes());
      seeds.push_back(Must(PackedMap::Bloom(map, 0.1, Job())).bytes());
    } else {
      seeds.emplace_back();
      WriteDefectCsv(map, [&](absl::string_view piece) { absl::StrAppend(&seeds.back(), piece); });
    }
  }
  if (parser == "csv")
    seeds.insert(seeds.end(), {example("dies.csv"),
                               "row;col;fault;h;v\n0;0;\"bridge_or\";1;\n1;1;crosspoint_on;0;2\n"});
  return seeds;
}

void (*chosen)(absl::string_view) = nullptr;

}  // namespace

extern "C" int LLVMFuzzerInitialize(int* /*argc*/, char*** /*argv*/) {
  const std::map<std::string, decltype(chosen)> parsers = {
      {"blif", FuzzCircuit},      {"pla", FuzzCircuit},     {"csv", FuzzCsv},
      {"ndm", FuzzNdm},           {"message", FuzzMessage}, {"observation", FuzzObservations},
      {"readings", FuzzReadings}, {"log", FuzzLog}};
  const char* name = std::getenv("NANOATE_FUZZ");
  chosen = parsers.at(name == nullptr ? "blif" : name);
  if (const char* folder = std::getenv("NANOATE_FUZZ_SEEDS");
      folder != nullptr && name != nullptr) {
    int number = 0;
    for (const std::string& seed : Seeds(name))
      Must(WriteFile(absl::StrCat(folder, "/seed-", number++), seed));
  }
  return 0;
}

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  chosen({reinterpret_cast<const char*>(data), size});
  return 0;
}

}  // namespace nanoate
