#include "model/pla/fault_csv.h"

#include <algorithm>
#include <array>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/str_join.h"
#include "model/base/text.h"
#include "model/defects/defect_csv.h"
#include "model/pla/layout.h"

namespace nanoate {
namespace {

constexpr std::array<absl::string_view, 6> kLineFaultNames = {
    "bridge_and", "bridge_or", "stuck0", "stuck1", "undelivered", "undelivered1"};

// Of the three indices, exactly one is not negative.
absl::StatusOr<LineFault> LineFaultAt(LineFault::Kind kind, const PlaLayout& layout, int64_t input,
                                      int64_t product, int64_t output) {
  const LineFault fault{kind,
                        input >= 0     ? LineFault::kInput
                        : product >= 0 ? LineFault::kProduct
                                       : LineFault::kOutput,
                        static_cast<int>(std::max({input, product, output}))};
  if (kind >= LineFault::kUndelivered0 && input < 0)
    return Invalid("only an input line can be undelivered");
  if (fault.is_bridge() && std::cmp_equal(fault.line + 1, std::array{layout.inputs, layout.products,
                                                                     layout.outputs}[fault.lines]))
    return Invalid("line ", fault.line, " is the last, so there is no next one to bridge it to");
  return fault;
}

absl::Status ReadPlaRow(const CsvRow& row, DefectMap& map, LineFaults& line_faults) {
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
  const size_t first_site = block * layout.sites();

  const std::string fault = absl::AsciiStrToLower(row.Text(kFault));
  if (const auto* name = std::ranges::find(kLineFaultNames, fault); name != kLineFaultNames.end()) {
    if (given != 1) return Invalid(fault, " needs exactly one of product, input and output");
    ASSIGN_OR_RETURN(line_faults[block].emplace_back(),
                     LineFaultAt(static_cast<LineFault::Kind>(name - kLineFaultNames.begin()),
                                 layout, input, product, output));
    return absl::OkStatus();
  }
  // A row may name a crosspoint or a line, and "unknown" has the same code for both.
  static_assert(CodeOf(CrosspointState::kUnknown) == CodeOf(LineState::kUnknown));
  uint8_t code = CodeOf(CrosspointState::kUnknown);
  if (fault == "open" || fault == "closed" || fault == kIntermittentName) {
    code = CodeOf(fault == "open"     ? CrosspointState::kOpen
                  : fault == "closed" ? CrosspointState::kClosed
                                      : CrosspointState::kIntermittent);
    if (!is_crosspoint) return Invalid(fault, " needs a product, and an input or an output");
  } else if (fault == "broken" || fault == "bridged") {
    code = CodeOf(fault == "broken" ? LineState::kBroken : LineState::kBridged);
    if (given != 1) return Invalid(fault, " needs exactly one of product, input and output");
  } else if (fault != "unknown") {
    return Invalid("fault ", Quote(row.Text(kFault)), " is not open, closed, broken, ",
                   absl::StrJoin(kLineFaultNames, ", "), ", bridged, intermittent or unknown");
  } else if (given == 0) {
    for (size_t i = 0; i < layout.crosspoints(); ++i)
      map.Set(first_site + i, CrosspointState::kUnknown);
    return absl::OkStatus();
  } else if (given > 1 && !is_crosspoint) {
    return Invalid("no crosspoint joins an input line to an output line");
  }

  size_t site = layout.ProductSite(product);
  if (input >= 0) site = is_crosspoint ? layout.AndSite(product, input) : layout.InputSite(input);
  if (output >= 0)
    site = is_crosspoint ? layout.OrSite(product, output) : layout.OutputSite(output);
  uint8_t& known = map.mutable_codes()[first_site + site];
  if (known != kGoodCode && known != code)
    return Invalid("an earlier row calls the same place ", FaultName(map.fabric, site, known));
  known = code;
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<LineFaults> ReadPlaCsv(const ListFile& file, DefectMap& map) {
  LineFaults faults;
  RETURN_IF_ERROR(ReadCsv(file, DefectColumns({"block", "fault", "product", "input", "output"}, 2),
                          [&](const CsvRow& row) { return ReadPlaRow(row, map, faults); }));
  return faults;
}

void MarkLineFaults(const LineFaults& faults, DefectMap& map) {
  using enum LineState;
  // By kind, then for an input, a product and an output line. A stuck line that never has a say
  // acts as a broken one does.
  constexpr LineState kStates[][3] = {{kBridged, kBridged, kBridged},
                                      {kBridged, kBridged, kBridged},
                                      {kStuckLow, kBroken, kBroken},
                                      {kBroken, kBridged, kUnknown},
                                      {kUndelivered},
                                      {kUndelivered}};
  const PlaLayout layout(map.fabric.pla());
  for (const auto& [block, of_block] : faults) {
    // An input that is stuck low takes those with it that it is bridged to.
    const bool any_low = std::ranges::any_of(of_block, [&](const LineFault& fault) {
      return MayStayLow(kStates[fault.kind][fault.lines]);
    });
    for (const LineFault& fault : of_block) {
      const size_t first =
          std::array{layout.InputSite(0), layout.ProductSite(0), layout.OutputSite(0)}[fault.lines];
      const LineState state = any_low && fault.is_bridge() && fault.lines == LineFault::kInput
                                  ? kStuckLow
                                  : kStates[fault.kind][fault.lines];
      for (int line = fault.line; line <= fault.line + fault.is_bridge(); ++line) {
        const size_t site = block * layout.sites() + first + line;
        const LineState known = map.line(site);
        // No crosspoint of an unknown product line is relied on to isolate, which is safer still.
        if (known != kUnknown || fault.lines != LineFault::kProduct)
          map.Set(site, std::max(known, state));
      }
    }
  }
}

}  // namespace nanoate
