#include "client/rtl/verilog_model.h"

#include <algorithm>
#include <map>
#include <stdexcept>
#include <utility>
#include <vector>

#include "absl/strings/str_format.h"
#include "absl/strings/str_replace.h"
#include "model/base/limits.h"
#include "model/base/text.h"
#include "model/fabric.h"

namespace nanoate {
namespace {

constexpr std::pair<const char*, const char*> kVerilogFiles[] = {
#include "rtl_files.inc"
};

absl::string_view VerilogFile(absl::string_view name) {
  for (const auto& [file, text] : kVerilogFiles) {
    if (name == file) return text;
  }
  throw std::logic_error(absl::StrCat(name, " is not embedded"));
}

// The pins, and the devices of the JTAG chain from tdi to tdo.
std::string TopModule(const v1::Port& port) {
  const uint32_t chains = std::max<uint32_t>(port.parallel_chains(), 1);
  std::string text = absl::StrCat("module nanoate_chip(tck, tms, tdi, trst_n, tdo",
                                  chains > 1 ? ", scan_in, scan_out" : "",
                                  ");\n  input tck, tms, tdi, trst_n;\n  output tdo;\n");
  if (chains > 1) {
    absl::StrAppendFormat(&text, "  input [%d:0] scan_in;\n  output [%d:0] scan_out;\n", chains - 1,
                          chains - 1);
  } else {
    text += "  wire scan_in = 0;\n  wire scan_out;\n";
  }

  text += "\n  wire link0 = tdi;\n";
  int devices = 0;
  const auto add_device = [&](const char* type, uint32_t parameter, const char* more_pins) {
    absl::StrAppendFormat(
        &text, "  wire link%d;\n  %s #(%d) device%d(tck, tms, link%d, trst_n, link%d%s);\n",
        devices + 1, type, parameter, devices, devices, devices + 1, more_pins);
    ++devices;
  };
  for (const uint32_t bits : port.devices_before()) add_device("nanoate_other_device", bits, "");
  add_device("nanoate_array", chains, ", scan_in, scan_out");
  for (const uint32_t bits : port.devices_after()) add_device("nanoate_other_device", bits, "");
  absl::StrAppend(&text, "  assign tdo = link", devices, ";\nendmodule\n\n");
  return text;
}

std::string ArrayModule(const v1::Fabric& fabric, const v1::Port& port,
                        const VerilogFaults& faults) {
  return absl::StrReplaceAll(VerilogFile(fabric.has_pla() ? "pla.v" : "mesh.v"),
                             {{"`BLOCKS", absl::StrCat(fabric.pla().blocks())},
                              {"`INPUTS", absl::StrCat(fabric.pla().inputs())},
                              {"`PRODUCTS", absl::StrCat(fabric.pla().products())},
                              {"`OUTPUTS", absl::StrCat(fabric.pla().outputs())},
                              {"`SIGNALS", absl::StrCat(port.signals())},
                              {"`ROWS", absl::StrCat(fabric.mesh().rows())},
                              {"`COLS", absl::StrCat(fabric.mesh().cols())},
                              {"`WIRES", absl::StrCat(fabric.mesh().wires())},
                              {"`FAULT_COUNT", absl::StrCat(faults.count)},
                              {"`FAULT_LIST", faults.statements}});
}

// A protobuf map has no fixed order, and the same port must always give the same file.
template <typename Value>
std::map<std::string, Value> SortedByName(const google::protobuf::Map<std::string, Value>& map) {
  std::map<std::string, Value> sorted;
  for (const auto& entry : map) sorted.emplace(entry.first, entry.second);
  return sorted;
}

std::string PortModule(const v1::Port& port) {
  std::string description;
  for (const auto& [name, code] : SortedByName(port.instructions()))
    absl::StrAppendFormat(&description, "    code[%s] = %d'b%s;\n", name, code.size(), code);

  size_t longest_period = 1;
  for (const auto& chain : SortedByName(port.chains())) {
    const std::string& name = chain.first;
    const v1::ChainLayout& layout = chain.second;
    const auto add_table = [&](const char* table, const std::vector<uint32_t>& entries) {
      if (entries.empty()) return;
      longest_period = std::max(longest_period, entries.size());
      absl::StrAppendFormat(&description, "    %s_period[%s] = %d;\n", table, name, entries.size());
      for (size_t i = 0; i < entries.size(); ++i)
        absl::StrAppendFormat(&description, "    %s[%s][%d] = %d;\n", table, name, i, entries[i]);
    };
    if (layout.reversed()) absl::StrAppend(&description, "    reversed[", name, "] = 1;\n");
    add_table("order", std::vector<uint32_t>(layout.order().begin(), layout.order().end()));
    std::vector<uint32_t> inverted;
    for (const char digit : layout.inverted()) inverted.push_back(digit == '1' ? 1 : 0);
    add_table("inverted", inverted);
  }
  const std::string idcode = absl::StrFormat("%08X", std::stoul(port.idcode(), nullptr, 16));
  return absl::StrReplaceAll(VerilogFile("port.v"),
                             {{"`IR_BITS", absl::StrCat(port.instruction_bits())},
                              {"`IDCODE", idcode},
                              {"`LONGEST_PERIOD", absl::StrCat(longest_period)},
                              {"`DESCRIPTION", description}});
}

}  // namespace

absl::Status CheckModelSize(const v1::Fabric& fabric) {
  const uint64_t most = fabric.has_pla() ? limits::kCrosspointsOfModel : limits::kMeshBlocksOfModel;
  if (PartCount(fabric) <= most) return absl::OkStatus();
  const char* noun = fabric.has_pla() ? " crosspoints" : " blocks";
  return Invalid("fabric ", Quote(fabric.name()), " is too large for a Verilog model: it has ",
                 Grouped(PartCount(fabric)), noun, ", and the limit is ", Grouped(most), noun,
                 "; model a smaller fabric, or write only the BSDL with --out chip.bsd");
}

std::string VerilogModel(const v1::Fabric& fabric, const v1::Port& port,
                         const VerilogFaults& faults) {
  // Quote escapes line ends, so a name cannot leave its comment.
  std::string text = absl::StrCat(
      "// A chip behind its IEEE 1149.1 test port, written by `nanoate fabric rtl`.\n// Fabric: ",
      Quote(fabric.name()), ", a ", Describe(fabric), ", with ", Counted(faults.count, "fault"),
      ".\n");
  if (!port.name().empty()) absl::StrAppend(&text, "// Port: ", Quote(port.name()), ".\n");
  absl::StrAppend(&text, "\n", VerilogFile("preamble.v"), TopModule(port),
                  ArrayModule(fabric, port, faults), PortModule(port), VerilogFile("tap.v"));
  // A module that nothing uses would be a second top.
  if (port.devices_before_size() + port.devices_after_size() > 0)
    absl::StrAppend(&text, VerilogFile("other_device.v"));
  text += "/* verilator lint_restore */\n";
  return text;
}

}  // namespace nanoate
