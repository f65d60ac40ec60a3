// The PLA array as a kind of fabric.
#include <array>
#include <cmath>

#include "absl/strings/ascii.h"
#include "absl/strings/str_format.h"
#include "model/base/csv.h"
#include "model/base/text.h"
#include "model/defects/defect_csv.h"
#include "model/fabric_kind.h"
#include "model/pla/block.h"
#include "model/pla/fault_csv.h"

namespace nanoate {
namespace {

// The cells "product,input,output" of a site within a block.
std::string PlaPlace(const PlaLayout& layout, size_t site) {
  if (site >= layout.OutputSite(0)) return absl::StrCat(",,", site - layout.OutputSite(0));
  if (site >= layout.ProductSite(0)) return absl::StrCat(site - layout.ProductSite(0), ",,");
  if (site >= layout.InputSite(0)) return absl::StrCat(",", site - layout.InputSite(0), ",");
  const size_t product = site / (layout.inputs + layout.outputs);
  const size_t column = site - layout.AndSite(product, 0);
  return column < layout.inputs ? absl::StrCat(product, ",", column, ",")
                                : absl::StrCat(product, ",,", column - layout.inputs);
}

// The two lines that cross at a site of a block.
std::pair<size_t, size_t> LinesAt(const PlaLayout& layout, size_t site) {
  const size_t product = site / (layout.inputs + layout.outputs);
  const size_t column = site - layout.AndSite(product, 0);
  return {layout.ProductSite(product), column < layout.inputs
                                           ? layout.InputSite(column)
                                           : layout.OutputSite(column - layout.inputs)};
}

// The states of a block in which the crosspoints alone say all that is relied on.
std::vector<uint8_t> WithoutLineStates(const BlockDefects& block) {
  const PlaLayout& layout = block.layout();
  std::vector<uint8_t> states;
  for (size_t p = 0; p < layout.products; ++p) {
    for (const auto& [row, count] :
         {std::pair(block.And(p), layout.inputs), {block.Or(p), layout.outputs}}) {
      for (size_t i = 0; i < count; ++i)
        states.push_back(CodeOf(CrosspointProvenTo(row.connects.Has(i), !row.leaks.Has(i))));
    }
  }
  states.resize(layout.sites(), kGoodCode);
  return states;
}

// The blocks side by side, with a white line between them.
class PlaGrid : public DefectGrid {
 public:
  explicit PlaGrid(const DefectMap& map) : map_(map), layout_(map.fabric.pla()) {
    const uint64_t blocks = map.fabric.pla().blocks();
    const double ratio = static_cast<double>(BlockHeight()) / BlockWidth();
    across_ = std::min<size_t>(blocks, std::ceil(std::sqrt(blocks * ratio)));
    width = across_ * BlockWidth();
    height = CeilDiv(blocks, across_) * BlockHeight();
  }

  uint32_t Colour(size_t x, size_t y) const override {
    constexpr std::array kOfCrosspoint = {rgb::kGrey, rgb::kNeverConnects, rgb::kAlwaysConnects,
                                          rgb::kNotKnown};
    const size_t block = y / BlockHeight() * across_ + x / BlockWidth();
    const size_t product = y % BlockHeight();
    const size_t column = x % BlockWidth();
    if (block >= map_.fabric.pla().blocks() || product == layout_.products ||
        column + 1 == BlockWidth()) {
      return rgb::kWhite;
    }
    const size_t first = block * layout_.sites();
    const size_t site = layout_.AndSite(product, column);
    const auto [row_line, column_line] = LinesAt(layout_, site);
    const LineState worse_line =
        std::max(map_.line(first + row_line), map_.line(first + column_line));
    if (worse_line == LineState::kBroken) return rgb::kUseless;
    if (worse_line == LineState::kBridged || MayStayLow(worse_line)) return rgb::kGreen;
    const CrosspointState state = map_.crosspoint(first + site);
    if (state == CrosspointState::kIntermittent) return rgb::kYellow;
    return worse_line == LineState::kUnknown ? rgb::kNotKnown : kOfCrosspoint[CodeOf(state)];
  }

 private:
  size_t BlockWidth() const { return layout_.inputs + layout_.outputs + 1; }
  size_t BlockHeight() const { return layout_.products + 1; }

  const DefectMap& map_;
  const PlaLayout layout_;
  size_t across_ = 1;
};

class PlaArrays : public FabricKind {
 public:
  PlaArrays()
      : FabricKind({.name = "pla",
                    .part_noun = "crosspoint",
                    .csv_header = "block,fault,product,input,output",
                    .bloom_keys = 2,
                    .later_faults = "bridged and stuck lines"}) {}

  absl::Status CheckShape(const v1::Fabric& fabric) const override {
    const v1::PlaArray& pla = fabric.pla();
    RETURN_IF_ERROR(CheckRange("pla.blocks", pla.blocks(), 1, limits::kPlaBlocks));
    RETURN_IF_ERROR(CheckRange("pla.inputs", pla.inputs(), 1, limits::kPlaLines));
    RETURN_IF_ERROR(CheckRange("pla.products", pla.products(), 1, limits::kPlaProducts));
    RETURN_IF_ERROR(CheckRange("pla.outputs", pla.outputs(), 1, limits::kPlaLines));
    return CheckSites(SiteCount(fabric), "crosspoints and lines");
  }

  absl::Status CheckTakesCircuits(const v1::Fabric& /*fabric*/) const override {
    return absl::OkStatus();
  }

  std::string Describe(const v1::Fabric& fabric) const override {
    const v1::PlaArray& pla = fabric.pla();
    return absl::StrCat("PLA array of ", Counted(pla.blocks(), "block"), " with ", pla.inputs(),
                        " input, ", pla.products(), " product and ", pla.outputs(),
                        " output lines");
  }

  uint64_t SiteCount(const v1::Fabric& fabric) const override {
    return fabric.pla().blocks() * PlaLayout(fabric.pla()).sites();
  }

  uint64_t PartCount(const v1::Fabric& fabric) const override {
    return fabric.pla().blocks() * PlaLayout(fabric.pla()).crosspoints();
  }

  uint8_t UnknownCode() const override {
    static_assert(CodeOf(CrosspointState::kUnknown) == CodeOf(LineState::kUnknown));
    return CodeOf(CrosspointState::kUnknown);
  }

  absl::string_view FaultName(const v1::Fabric& fabric, uint64_t site,
                              uint8_t code) const override {
    using Names = std::array<absl::string_view, 8>;
    static constexpr Names kOfCrosspoint = {"", "open", "closed", "unknown",
                                            "", "",     "",       kIntermittentName};
    static constexpr Names kOfInput = {"",        "broken", "",           "unknown",
                                       "bridged", "stuck0", "undelivered"};
    const PlaLayout layout(fabric.pla());
    const size_t within = site % layout.sites();
    if (code >= kOfInput.size() ||
        (within >= layout.ProductSite(0) && code > CodeOf(LineState::kBridged)))
      return "";
    return (within < layout.crosspoints() ? kOfCrosspoint : kOfInput)[code];
  }

  DefectCounts CountDefects(const DefectMap& map) const override {
    const PlaLayout layout(map.fabric.pla());
    DefectCounts counts;
    std::array<uint64_t, 256> crosspoints{};
    std::array<uint64_t, 256> lines{};
    for (size_t block = 0; block < map.fabric.pla().blocks(); ++block) {
      for (size_t site = 0; site < layout.sites(); ++site) {
        ++(site < layout.crosspoints() ? crosspoints
                                       : lines)[map.codes()[block * layout.sites() + site]];
      }
      const BlockDefects defects(map, block);
      for (size_t p = 0; p < layout.products; ++p) {
        for (const Crosspoints& row : {defects.And(p), defects.Or(p)}) {
          counts.usable += (row.connects - row.leaks).size();
        }
      }
    }
    for (int state = 1; state < 256; ++state) {
      for (const auto& [count, a_site] :
           {std::pair(crosspoints[state], size_t{0}), {lines[state], layout.crosspoints()}}) {
        if (count > 0) counts.faults[std::string(FaultName(map.fabric, a_site, state))] += count;
      }
    }
    return counts;
  }

  std::unique_ptr<DefectGrid> Grid(const DefectMap& map) const override {
    return std::make_unique<PlaGrid>(map);
  }

  absl::Status ReadCsv(const ListFile& file, DefectMap& map) const override {
    ASSIGN_OR_RETURN(const LineFaults faults, ReadPlaCsv(file, map));
    MarkLineFaults(faults, map);
    return absl::OkStatus();
  }

  std::string CsvRowOf(const v1::Fabric& fabric, uint64_t site, uint8_t code) const override {
    const PlaLayout layout(fabric.pla());
    return absl::StrCat(site / layout.sites(), ",", FaultName(fabric, site, code), ",",
                        PlaPlace(layout, site % layout.sites()));
  }

  uint64_t RowStride(const v1::Fabric& /*fabric*/) const override { return 0; }

  absl::StatusOr<std::vector<SiteWindow>> ParseWindow(const v1::Fabric& fabric,
                                                      absl::string_view text) const override {
    return RangeWindow(text, PlaLayout(fabric.pla()).sites());
  }

  // The filter cannot call a line unknown, so that is passed on to the line's crosspoints.
  DefectMap ForBloom(DefectMap map) const override {
    const PlaLayout layout(map.fabric.pla());
    std::vector<uint8_t>& codes = map.mutable_codes();
    for (size_t base = 0; base < codes.size(); base += layout.sites()) {
      uint8_t* const first_line = &codes[base + layout.crosspoints()];
      uint8_t* const end = codes.data() + base + layout.sites();
      // The filter cannot say that a line is bridged or may stay low either.
      if (*std::max_element(first_line, end) >= CodeOf(LineState::kBridged))
        std::ranges::copy(WithoutLineStates(BlockDefects(map, base / layout.sites())),
                          &codes[base]);
      for (size_t site = 0; site < layout.crosspoints(); ++site) {
        const auto [row, column] = LinesAt(layout, site);
        if (map.line(base + row) == LineState::kUnknown ||
            map.line(base + column) == LineState::kUnknown)
          map.Set(base + site, CrosspointState::kUnknown);
      }
      std::replace(first_line, end, CodeOf(LineState::kUnknown), CodeOf(LineState::kBroken));
    }
    return map;
  }

  // The even key says that a crosspoint may fail to connect, the odd one that it may fail to
  // isolate. A broken line has the code of an open crosspoint, and so the even key.
  uint8_t BloomKeys(uint8_t code) const override {
    static_assert(CodeOf(LineState::kBroken) == CodeOf(CrosspointState::kOpen));
    const CrosspointState state{code};
    return (IsSureToConnect(state) ? 0 : kEvenKey) | (IsSureToIsolate(state) ? 0 : kOddKey);
  }

  uint8_t StateFromBloom(const v1::Fabric& fabric, uint64_t site,
                         HasBloomKey has_key) const override {
    const PlaLayout layout(fabric.pla());
    const bool connects = !has_key(site, kEvenKey);
    const size_t within = site % layout.sites();
    if (within >= layout.crosspoints())
      return CodeOf(connects ? LineState::kGood : LineState::kBroken);
    if (!has_key(site, kOddKey)) return CodeOf(CrosspointProvenTo(connects, true));
    // A line that the filter calls broken may be whole, and its closed crosspoints may then
    // conduct.
    const auto [row, column] = LinesAt(layout, within);
    const bool on_hit_line =
        has_key(site - within + row, kEvenKey) || has_key(site - within + column, kEvenKey);
    return CodeOf(CrosspointProvenTo(connects && !on_hit_line, false));
  }
};

}  // namespace

const FabricKind& PlaKind() {
  static const PlaArrays kind;
  return kind;
}

}  // namespace nanoate
