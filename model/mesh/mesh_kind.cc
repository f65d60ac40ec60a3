// The mesh as a kind of fabric.
#include <algorithm>
#include <array>

#include "absl/strings/str_format.h"
#include "model/base/limits.h"
#include "model/base/text.h"
#include "model/fabric_kind.h"
#include "model/mesh/fault_csv.h"

namespace nanoate {
namespace {

// A block with any fault of its own, or with two verdicts that differ, is unusable.
void Mark(const MeshFaultRow& row, DefectMap& map) {
  if (row.state == BlockState::kPartlyProven && row.unproven.empty()) return;
  const size_t site = row.row * map.fabric.mesh().cols() + row.col;
  for (const SwitchPart& part : row.unproven)
    map.unproven.push_back(
        UnprovenEntry(site, NumberOf(static_cast<int>(map.fabric.mesh().wires()), part)));
  const BlockState earlier = map.block(site);
  map.Set(site,
          earlier == BlockState::kGood || earlier == row.state ? row.state : BlockState::kUnusable);
}

class MeshGrid : public DefectGrid {
 public:
  explicit MeshGrid(const DefectMap& map) : map_(map) {
    width = map.fabric.mesh().cols();
    height = map.fabric.mesh().rows();
  }

  uint32_t Colour(size_t x, size_t y) const override {
    constexpr std::array kOfBlock = {rgb::kGrey,   rgb::kSky, rgb::kGreen,
                                     rgb::kOrange, rgb::kInk, rgb::kPurple};
    const BlockState state = map_.block(y * width + x);
    if (state == BlockState::kIntermittent) return rgb::kYellow;
    return state == BlockState::kGood && (x + y) % 2 == 1 ? rgb::kWhite : kOfBlock[CodeOf(state)];
  }

 private:
  const DefectMap& map_;
};

class Meshes : public FabricKind {
 public:
  Meshes()
      : FabricKind({.name = "mesh",
                    .part_noun = "block",
                    .csv_header = "row,col,fault,h,v",
                    .later_faults = "faults of a switchblock's wires and crosspoints"}) {}

  absl::Status CheckShape(const v1::Fabric& fabric) const override {
    RETURN_IF_ERROR(CheckRange("mesh.rows", fabric.mesh().rows(), 1, limits::kMeshSide));
    RETURN_IF_ERROR(CheckRange("mesh.cols", fabric.mesh().cols(), 1, limits::kMeshSide));
    RETURN_IF_ERROR(CheckRange("mesh.wires", fabric.mesh().wires(), 2, limits::kMeshWires));
    return CheckSites(SiteCount(fabric), "blocks");
  }

  absl::Status CheckTakesCircuits(const v1::Fabric& /*fabric*/) const override {
    return absl::OkStatus();
  }

  std::string Describe(const v1::Fabric& fabric) const override {
    const v1::Mesh& mesh = fabric.mesh();
    return absl::StrFormat("mesh of %d x %d blocks, k = %d", mesh.rows(), mesh.cols(),
                           mesh.wires());
  }

  uint64_t SiteCount(const v1::Fabric& fabric) const override { return PartCount(fabric); }

  uint64_t PartCount(const v1::Fabric& fabric) const override {
    return fabric.mesh().rows() * fabric.mesh().cols();
  }

  uint8_t UnknownCode() const override { return CodeOf(BlockState::kUnusable); }

  absl::string_view FaultName(const v1::Fabric& /*fabric*/, uint64_t /*site*/,
                              uint8_t code) const override {
    static constexpr std::array<absl::string_view, 6> kNames = {
        "", "gates_only", "and_only", "or_only", "unusable", "partly_proven"};
    if (code == CodeOf(BlockState::kIntermittent)) return kIntermittentName;
    return code < kNames.size() ? kNames[code] : "";
  }

  DefectCounts CountDefects(const DefectMap& map) const override {
    DefectCounts counts;
    counts.usable = CountStates(map, 0, map.codes().size(), counts);
    const auto partly_proven = counts.faults.find(
        std::string(FaultName(map.fabric, 0, CodeOf(BlockState::kPartlyProven))));
    if (partly_proven != counts.faults.end()) {
      counts.usable_by_share = partly_proven->second - SumOfUnprovenShares(map);
      counts.usable += counts.usable_by_share;
    }
    return counts;
  }

  std::unique_ptr<DefectGrid> Grid(const DefectMap& map) const override {
    return std::make_unique<MeshGrid>(map);
  }

  absl::Status ReadCsv(const ListFile& file, DefectMap& map) const override {
    RETURN_IF_ERROR(
        ReadMeshFaults(file, map.fabric.mesh(), [&](const MeshFaultRow& row) { Mark(row, map); }));
    std::ranges::sort(map.unproven);
    map.unproven.erase(std::unique(map.unproven.begin(), map.unproven.end()), map.unproven.end());
    DropStaleEntries(map);
    return absl::OkStatus();
  }

  std::string CsvRowsOf(const DefectMap& map, uint64_t site) const override {
    if (map.block(site) != BlockState::kPartlyProven) return FabricKind::CsvRowsOf(map, site);
    const v1::Mesh& mesh = map.fabric.mesh();
    const auto cell = [](int wire) { return wire < 0 ? "" : absl::StrCat(wire); };
    std::string rows;
    for (const uint64_t entry : EntriesOf(map.unproven, site, site + 1)) {
      const SwitchPart part = PartNumbered(static_cast<int>(mesh.wires()), NumberOfEntry(entry));
      absl::StrAppend(&rows, site / mesh.cols(), ",", site % mesh.cols(), ",unproven,",
                      cell(part.h), ",", cell(part.v), "\n");
    }
    return rows;
  }

  std::string CsvRowOf(const v1::Fabric& fabric, uint64_t site, uint8_t code) const override {
    return absl::StrCat(site / fabric.mesh().cols(), ",", site % fabric.mesh().cols(), ",",
                        FaultName(fabric, site, code), ",,");
  }

  uint64_t RowStride(const v1::Fabric& fabric) const override { return fabric.mesh().cols(); }

  absl::StatusOr<std::vector<SiteWindow>> ParseWindow(const v1::Fabric& fabric,
                                                      absl::string_view text) const override {
    std::vector<uint64_t> numbers = WindowNumbers(text);
    if (numbers.size() == 2) numbers.resize(4, 1);
    if (numbers.size() != 4) return Invalid(Quote(text), " is not ROW,COL[,ROWS,COLS]");
    const uint64_t cols = fabric.mesh().cols();
    if (numbers[1] + numbers[3] > cols || numbers[2] == 0) {
      return Invalid(Quote(text), " is no window of a ", Describe(fabric));
    }
    return std::vector{SiteWindow{numbers[0] * cols + numbers[1], numbers[3], numbers[2], cols}};
  }

  uint8_t BloomKeys(uint8_t /*code*/) const override { return kEvenKey; }

  uint8_t StateFromBloom(const v1::Fabric& /*fabric*/, uint64_t site,
                         HasBloomKey has_key) const override {
    return has_key(site, kEvenKey) ? CodeOf(BlockState::kUnusable) : kGoodCode;
  }
};

}  // namespace

const FabricKind& MeshKind() {
  static const Meshes kind;
  return kind;
}

}  // namespace nanoate
