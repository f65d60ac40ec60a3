// The pool as a kind of fabric.
#include <cmath>

#include "absl/strings/ascii.h"
#include "absl/strings/str_format.h"
#include "model/base/bits.h"
#include "model/base/csv.h"
#include "model/base/limits.h"
#include "model/base/text.h"
#include "model/defects/defect_csv.h"
#include "model/fabric_kind.h"

namespace nanoate {
namespace {

absl::Status ReadPoolRow(const CsvRow& row, DefectMap& map) {
  ASSIGN_OR_RETURN(const int64_t component, row.Index(0, map.codes().size()));
  const std::string fault = absl::AsciiStrToLower(row.Text(1));
  if (fault != "defective" && fault != "unusable" && fault != kIntermittentName) {
    return Invalid("fault ", Quote(row.Text(1)), " is not defective, intermittent or unusable");
  }
  map.Set(component,
          fault == kIntermittentName ? ComponentState::kIntermittent : ComponentState::kUnusable);
  return absl::OkStatus();
}

// The components, row after row of a square.
class PoolGrid : public DefectGrid {
 public:
  explicit PoolGrid(const DefectMap& map) : map_(map) {
    width = std::ceil(std::sqrt(map.codes().size()));
    height = CeilDiv(map.codes().size(), width);
  }

  uint32_t Colour(size_t x, size_t y) const override {
    const size_t site = y * width + x;
    if (site >= map_.codes().size()) return rgb::kWhite;
    if (map_.component(site) == ComponentState::kIntermittent) return rgb::kYellow;
    return map_.component(site) == ComponentState::kGood ? rgb::kGrey : rgb::kInk;
  }

 private:
  const DefectMap& map_;
};

class Pools : public FabricKind {
 public:
  Pools()
      : FabricKind({.name = "pool", .part_noun = "component", .csv_header = "component,fault"}) {}

  absl::Status CheckShape(const v1::Fabric& fabric) const override {
    const v1::Pool& pool = fabric.pool();
    RETURN_IF_ERROR(CheckRange("pool.components", pool.components(), 1, limits::kPoolComponents));
    RETURN_IF_ERROR(CheckRange("pool.circuit_size", pool.circuit_size(), 1,
                               std::min<uint64_t>(pool.components(), limits::kPoolCircuitSize)));
    return CheckRange("pool.count_limit", pool.count_limit(), 0, limits::kPoolCountLimit);
  }

  absl::Status CheckTakesCircuits(const v1::Fabric& /*fabric*/) const override {
    return Invalid("a pool takes no circuits");
  }

  std::string Describe(const v1::Fabric& fabric) const override {
    const v1::Pool& pool = fabric.pool();
    return absl::StrFormat("pool of %s, circuits of %d, count limit %d",
                           Counted(pool.components(), "component"), pool.circuit_size(),
                           pool.count_limit());
  }

  uint64_t SiteCount(const v1::Fabric& fabric) const override { return PartCount(fabric); }

  uint64_t PartCount(const v1::Fabric& fabric) const override { return fabric.pool().components(); }

  uint8_t UnknownCode() const override { return CodeOf(ComponentState::kUnusable); }

  absl::string_view FaultName(const v1::Fabric& /*fabric*/, uint64_t /*site*/,
                              uint8_t code) const override {
    if (code == CodeOf(ComponentState::kIntermittent)) return kIntermittentName;
    return code == CodeOf(ComponentState::kUnusable) ? "unusable" : "";
  }

  DefectCounts CountDefects(const DefectMap& map) const override {
    DefectCounts counts;
    counts.usable = CountStates(map, 0, map.codes().size(), counts);
    return counts;
  }

  std::unique_ptr<DefectGrid> Grid(const DefectMap& map) const override {
    return std::make_unique<PoolGrid>(map);
  }

  absl::Status ReadCsv(const ListFile& file, DefectMap& map) const override {
    return nanoate::ReadCsv(file, DefectColumns({"component", "fault"}, 2),
                            [&](const CsvRow& row) { return ReadPoolRow(row, map); });
  }

  std::string CsvRowOf(const v1::Fabric& fabric, uint64_t site, uint8_t code) const override {
    return absl::StrCat(site, ",", FaultName(fabric, site, code));
  }

  uint64_t RowStride(const v1::Fabric& /*fabric*/) const override { return 0; }

  absl::StatusOr<std::vector<SiteWindow>> ParseWindow(const v1::Fabric& /*fabric*/,
                                                      absl::string_view text) const override {
    return RangeWindow(text, 1);
  }

  uint8_t BloomKeys(uint8_t /*code*/) const override { return kEvenKey; }

  uint8_t StateFromBloom(const v1::Fabric& /*fabric*/, uint64_t site,
                         HasBloomKey has_key) const override {
    return has_key(site, kEvenKey) ? CodeOf(ComponentState::kUnusable) : kGoodCode;
  }
};

}  // namespace

const FabricKind& PoolKind() {
  static const Pools kind;
  return kind;
}

}  // namespace nanoate
