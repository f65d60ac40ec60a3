#include "client/rtl/fault_list.h"

#include <array>

#include "absl/strings/ascii.h"
#include "absl/strings/str_format.h"
#include "client/simulator/mesh_chip.h"
#include "client/simulator/pla_chip.h"
#include "model/base/limits.h"
#include "model/base/text.h"
#include "model/pla/layout.h"

namespace nanoate {
namespace {

// The names that pla.v has for the values of LineFault::Kind and of LineFault::Lines.
constexpr std::array kNamesOfLineFaults = {"BRIDGE_AND", "BRIDGE_OR",   "STUCK0",
                                           "STUCK1",     "UNDELIVERED", "UNDELIVERED1"};
constexpr std::array kNamesOfLines = {"INPUT", "PRODUCT", "OUTPUT"};

// Past the limit it only counts, so that the error can give the number.
void AddEntry(absl::string_view fields, VerilogFaults& list) {
  if (list.count < limits::kFaultsOfModel)
    absl::StrAppend(&list.statements, "    fault[", list.count, "] = {", fields, "};\n");
  ++list.count;
}

void ListPlaBlock(const PlaChip& chip, size_t block, VerilogFaults& list) {
  const DefectMap& map = chip.faults();
  const PlaLayout layout(map.fabric.pla());
  const auto add = [&](const char* kind, LineFault::Lines lines, size_t line, size_t product) {
    AddEntry(absl::StrFormat("%s, %s, 32'd%d, 16'd%d, 16'd%d", kind, kNamesOfLines[lines], block,
                             line, product),
             list);
  };
  const auto code_at = [&](size_t site) { return map.codes()[block * layout.sites() + site]; };
  const auto add_crosspoint = [&](size_t site, LineFault::Lines lines, size_t line,
                                  size_t product) {
    if (code_at(site) == kGoodCode) return;
    add(code_at(site) == CodeOf(CrosspointState::kClosed) ? "CLOSED" : "OPEN", lines, line,
        product);
  };
  const auto add_line = [&](size_t site, LineFault::Lines lines, size_t line) {
    if (code_at(site) != kGoodCode) add("BROKEN", lines, line, 0);
  };

  for (size_t p = 0; p < layout.products; ++p) {
    for (size_t i = 0; i < layout.inputs; ++i)
      add_crosspoint(layout.AndSite(p, i), LineFault::kInput, i, p);
    for (size_t o = 0; o < layout.outputs; ++o)
      add_crosspoint(layout.OrSite(p, o), LineFault::kOutput, o, p);
    add_line(layout.ProductSite(p), LineFault::kProduct, p);
  }
  for (size_t i = 0; i < layout.inputs; ++i) add_line(layout.InputSite(i), LineFault::kInput, i);
  for (size_t o = 0; o < layout.outputs; ++o) add_line(layout.OutputSite(o), LineFault::kOutput, o);
  for (const LineFault& fault : chip.LineFaultsOf(block))
    add(kNamesOfLineFaults[fault.kind], fault.lines, fault.line, 0);
}

void ListMeshRow(const MeshFaults::Row& entries, size_t row, VerilogFaults& list) {
  const auto wire = [](int number) {
    return number < 0 ? std::string("NONE") : absl::StrCat("8'd", number);
  };
  for (size_t i = 0; i < entries.faults.size(); ++i) {
    const Fault& fault = entries.faults[i];
    const std::string kind =
        absl::AsciiStrToUpper(kFaultKindNames[static_cast<size_t>(fault.kind)]);
    AddEntry(absl::StrFormat("32'd%d, 32'd%d, %s%s, %s, %s", row, entries.cols[i], kind,
                             fault.skips ? "_SKIP" : "", wire(fault.h), wire(fault.v)),
             list);
  }
}

}  // namespace

absl::StatusOr<VerilogFaults> ListFaults(const v1::Fabric& fabric, const SimChip& chip) {
  VerilogFaults list;
  if (const auto* pla = dynamic_cast<const PlaChip*>(&chip)) {
    for (size_t block = 0; block < fabric.pla().blocks(); ++block) ListPlaBlock(*pla, block, list);
  } else if (const auto* mesh = dynamic_cast<const MeshChip*>(&chip)) {
    for (size_t row = 0; row < fabric.mesh().rows(); ++row)
      ListMeshRow(mesh->faults().row(row), row, list);
  } else {
    return Internal("this kind of simulated chip has no Verilog model");
  }
  if (list.count <= limits::kFaultsOfModel) return list;
  return Invalid("the chip has ", Grouped(list.count), " faults, and a Verilog model may have ",
                 Grouped(limits::kFaultsOfModel), "; use lower rates or a smaller fabric");
}

}  // namespace nanoate
