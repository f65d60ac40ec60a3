#include "client/rtl/bsdl.h"

#include <bitset>
#include <vector>

#include "absl/strings/escaping.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"

namespace nanoate {
namespace {

// The value is a list in one string, which has a line for each item.
std::string ListAttribute(absl::string_view name, const std::vector<std::string>& items) {
  return absl::StrCat("  attribute ", name, " of nanoate_chip : entity is\n    \"",
                      absl::StrJoin(items, ", \" &\n    \""), "\";\n");
}

// The pins' numbers are made up, since the model has no package.
std::string BsdlPins(const v1::Port& port) {
  std::string declarations = "tck, tms, tdi, trst_n : in bit;\n        tdo : out bit";
  std::vector<std::string> pins = {"tck : 1", "tms : 2", "tdi : 3", "trst_n : 4", "tdo : 5"};
  if (const uint32_t chains = port.parallel_chains(); chains > 1) {
    // Only a pin that is declared as `linkage` needs no boundary cell.
    absl::StrAppendFormat(&declarations,
                          ";\n        scan_in, scan_out : linkage bit_vector(0 to %d)", chains - 1);
    size_t last_pin = pins.size();
    for (const char* name : {"scan_in", "scan_out"}) {
      std::vector<size_t> numbers(chains);
      for (size_t& number : numbers) number = ++last_pin;
      pins.push_back(absl::StrCat(name, " : (", absl::StrJoin(numbers, ", "), ")"));
    }
  }
  return absl::StrFormat(R"(  generic (PHYSICAL_PIN_MAP : string := "BARE_DIE");

  port (%s);

  use STD_1149_1_2001.all;

  attribute COMPONENT_CONFORMANCE of nanoate_chip : entity is "STD_1149_1_2001";
  attribute PIN_MAP of nanoate_chip : entity is PHYSICAL_PIN_MAP;
  constant BARE_DIE : PIN_MAP_STRING :=
    "%s";

  attribute TAP_SCAN_IN of tdi : signal is true;
  attribute TAP_SCAN_MODE of tms : signal is true;
  attribute TAP_SCAN_OUT of tdo : signal is true;
  attribute TAP_SCAN_CLOCK of tck : signal is (%.6e, BOTH);
  attribute TAP_SCAN_RESET of trst_n : signal is true;

)",
                         declarations, absl::StrJoin(pins, ", \" &\n    \""), port.clock_hz());
}

std::string BsdlRegisters(const v1::Fabric& fabric, const TestPort& test_port) {
  const v1::Port& port = test_port.completed();
  const auto opcode = [&](const std::string& shown, const std::string& name) {
    return absl::StrCat(shown, " (", port.instructions().at(name), ")");
  };
  // The standard asks for PRELOAD, which may share its code with SAMPLE.
  std::vector<std::string> opcodes = {
      absl::StrCat("BYPASS (", std::string(port.instruction_bits(), '1'), ")"),
      opcode("EXTEST", "EXTEST"), opcode("SAMPLE", "SAMPLE"), opcode("PRELOAD", "SAMPLE"),
      opcode("IDCODE", "IDCODE")};
  std::vector<std::string> registers = {"BYPASS (BYPASS)", "BOUNDARY (EXTEST, SAMPLE, PRELOAD)",
                                        "DEVICE_ID (IDCODE)"};
  std::vector<std::string> own = {"SELECT", "PROGRAM", "PATTERN", "RESPONSE", "PARALLEL"};
  if (fabric.has_pla()) own.insert(own.end(), {"ROUTE", "SOURCES", "SINKS"});
  for (const std::string& name : own) {
    // `select` is a reserved word of VHDL, and so of BSDL.
    const std::string shown = name == "SELECT" ? "SELECT_BLOCKS" : name;
    opcodes.push_back(opcode(shown, name));
    registers.push_back(
        absl::StrCat(name, "_REGISTER[", test_port.RegisterBits(name), "] (", shown, ")"));
  }
  const std::bitset<32> idcode(std::stoul(port.idcode(), nullptr, 16));
  return absl::StrCat(
      "  attribute INSTRUCTION_LENGTH of nanoate_chip : entity is ", port.instruction_bits(), ";\n",
      ListAttribute("INSTRUCTION_OPCODE", opcodes),
      ListAttribute("INSTRUCTION_CAPTURE", {std::string(port.instruction_bits() - 1, '0') + "1"}),
      ListAttribute("IDCODE_REGISTER", {idcode.to_string()}),
      ListAttribute("REGISTER_ACCESS", registers),
      "\n  attribute BOUNDARY_LENGTH of nanoate_chip : entity is 1;\n",
      ListAttribute("BOUNDARY_REGISTER", {"0 (BC_1, *, internal, X)"}));
}

}  // namespace

std::string Bsdl(const v1::Fabric& fabric, const TestPort& test_port) {
  const v1::Port& port = test_port.completed();
  // BSDL is ASCII even in its comments, so the names are escaped.
  std::string text = absl::StrCat(
      "-- A chip's IEEE 1149.1 test port, written by `nanoate fabric rtl`.\n-- Fabric: \"",
      absl::CEscape(fabric.name()), "\"\n");
  if (!port.name().empty())
    absl::StrAppend(&text, "-- Port: \"", absl::CEscape(port.name()), "\"\n");
  absl::StrAppend(&text, "\nentity nanoate_chip is\n", BsdlPins(port),
                  BsdlRegisters(fabric, test_port), "end nanoate_chip;\n");
  return text;
}

}  // namespace nanoate
