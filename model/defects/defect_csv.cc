#include "model/defects/defect_csv.h"

#include "absl/strings/ascii.h"
#include "model/base/csv.h"
#include "model/base/text.h"
#include "model/mesh/fault_csv.h"
#include "model/pla/layout.h"

namespace nanoate {
namespace {

absl::Status ReadPlaRow(const CsvRow& row, DefectMap& map) {
  enum Column { kBlock, kFault, kProduct, kInput, kOutput };
  const PlaLayout layout(map.fabric.pla());
  ASSIGN_OR_RETURN(const int64_t block, row.Index(kBlock, map.fabric.pla().blocks()));
  const auto index = [&](Column column, size_t count) {
    return row.Has(column) ? row.Index(column, count) : -1;
  };
  ASSIGN_OR_RETURN(const int64_t product, index(kProduct, layout.products));
  ASSIGN_OR_RETURN(const int64_t input, index(kInput, layout.inputs));
  ASSIGN_OR_RETURN(const int64_t output, index(kOutput, layout.outputs));
  const int given = (product >= 0) + (input >= 0) + (output >= 0);
  const bool is_crosspoint = given == 2 && product >= 0;
  uint8_t* const states = &map.states[block * layout.sites()];

  const std::string fault = absl::AsciiStrToLower(row.Text(kFault));
  uint8_t state = kUnknown;
  if (fault == "open" || fault == "closed") {
    state = fault == "open" ? kOpen : kClosed;
    if (!is_crosspoint) return Invalid(fault, " needs a product, and an input or an output");
  } else if (fault == "broken") {
    state = kBroken;
    if (given != 1) return Invalid("broken needs exactly one of product, input and output");
  } else if (fault != "unknown") {
    return Invalid("fault ", Quote(row.Text(kFault)), " is not open, closed, broken or unknown");
  } else if (given == 0) {
    std::fill_n(states, layout.crosspoints(), kUnknown);
    return absl::OkStatus();
  } else if (given > 1 && !is_crosspoint) {
    return Invalid("no crosspoint joins an input line to an output line");
  }

  size_t site = layout.ProductSite(product);
  if (input >= 0) site = is_crosspoint ? layout.AndSite(product, input) : layout.InputSite(input);
  if (output >= 0)
    site = is_crosspoint ? layout.OrSite(product, output) : layout.OutputSite(output);
  if (states[site] != kGood && states[site] != state) {
    return Invalid("an earlier row calls the same place ",
                   FaultName(map.fabric, site, states[site]));
  }
  states[site] = state;
  return absl::OkStatus();
}

// A block with any fault of its own, or with two verdicts that differ, is unusable.
void Mark(const MeshFaultRow& row, DefectMap& map) {
  uint8_t& state = map.states[row.row * map.fabric.mesh().cols() + row.col];
  state = state == kGood || state == row.state ? row.state : kUnusableBlock;
}

absl::Status ReadPoolRow(const CsvRow& row, DefectMap& map) {
  ASSIGN_OR_RETURN(const int64_t component, row.Index(0, map.states.size()));
  const std::string fault = absl::AsciiStrToLower(row.Text(1));
  if (fault != "defective" && fault != "unusable") {
    return Invalid("fault ", Quote(row.Text(1)), " is not defective or unusable");
  }
  map.states[component] = kUnusableComponent;
  return absl::OkStatus();
}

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

}  // namespace

absl::StatusOr<DefectMap> ReadDefectCsv(absl::string_view bytes, absl::string_view file,
                                        const v1::Fabric& fabric) {
  DefectMap map(fabric);
  if (fabric.has_mesh()) {
    RETURN_IF_ERROR(ReadMeshFaults(bytes, file, fabric.mesh(),
                                   [&](const MeshFaultRow& row) { Mark(row, map); }));
  } else if (fabric.has_pla()) {
    RETURN_IF_ERROR(ReadCsv(bytes, file, {{"block", "fault", "product", "input", "output"}, 2},
                            [&](const CsvRow& row) { return ReadPlaRow(row, map); }));
  } else {
    RETURN_IF_ERROR(ReadCsv(bytes, file, {{"component", "fault"}, 2},
                            [&](const CsvRow& row) { return ReadPoolRow(row, map); }));
  }
  return map;
}

absl::string_view DefectCsvHeader(const v1::Fabric& fabric) {
  if (fabric.has_mesh()) return "row,col,fault,h,v";
  return fabric.has_pla() ? "block,fault,product,input,output" : "component,fault";
}

std::string DefectCsvRow(const v1::Fabric& fabric, uint64_t site, uint8_t state) {
  const absl::string_view fault = FaultName(fabric, site, state);
  if (fabric.has_mesh()) {
    return absl::StrCat(site / fabric.mesh().cols(), ",", site % fabric.mesh().cols(), ",", fault,
                        ",,");
  }
  if (fabric.has_pool()) return absl::StrCat(site, ",", fault);
  const PlaLayout layout(fabric.pla());
  return absl::StrCat(site / layout.sites(), ",", fault, ",",
                      PlaPlace(layout, site % layout.sites()));
}

void WriteDefectCsv(const DefectMap& map, const std::function<void(absl::string_view)>& write) {
  constexpr size_t kPieceBytes = 1 << 16;
  std::string piece = absl::StrCat(DefectCsvHeader(map.fabric), "\n");
  for (size_t site = 0; site < map.states.size(); ++site) {
    if (map.states[site] == kGood) continue;
    absl::StrAppend(&piece, DefectCsvRow(map.fabric, site, map.states[site]), "\n");
    if (piece.size() > kPieceBytes) write(std::exchange(piece, ""));
  }
  write(piece);
}

}  // namespace nanoate
