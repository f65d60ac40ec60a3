#include "client/verilog/netlist.h"

#include <algorithm>
#include <array>
#include <nlohmann/json.hpp>
#include "absl/strings/match.h"
#include "model/base/status.h"
#include "model/base/text.h"

namespace nanoate::verilog {
namespace {

using nlohmann::json;

// Those of a wire, without the characters that mean something in BLIF.
std::string BitName(std::string name, const json& wire, int bit) {
  std::ranges::replace_if(
      name, [](char c) { return absl::StrContains("#=<>\\", c); }, '?');
  const int width = static_cast<int>(wire.at("bits").size());
  if (width == 1) return name;
  return absl::StrCat(
      name, "[", wire.value("offset", 0) + (wire.value("upto", 0) != 0 ? width - 1 - bit : bit),
      "]");
}

std::string AttributeOf(const json& object, const char* name) {
  return object.at("attributes").value(name, "");
}

class NetlistParser {
 public:
  void Take(const std::string& section, const std::string& name, const json& object) {
    if (section == "ports") TakePort(name, object);
    if (section == "cells") TakeCell(object);
    if (section == "netnames") TakeWire(name, object);
  }

  Netlist netlist;

 private:
  Net NetOf(const json& bit) {
    if (bit.is_string())
      return bit == "0" ? kLowNet : bit == "1" ? kHighNet : bit == "z" ? kFloatingNet : kUnknownNet;
    const Net net = bit;
    if (std::cmp_greater_equal(net, netlist.nets.size())) netlist.nets.resize(net + 1);
    return net;
  }

  void TakePort(const std::string& name, const json& wire) {
    Netlist::Port port{name, wire.at("direction")};
    for (const json& bit : wire.at("bits"))
      port.bits.emplace_back(BitName(name, wire, static_cast<int>(port.bits.size())), NetOf(bit));
    netlist.ports.push_back(std::move(port));
  }

  void TakeCell(const json& object) {
    Netlist::Cell cell{object.at("type"), AttributeOf(object, "src")};
    for (const auto& pin : object.at("connections").items()) {
      for (const json& bit : pin.value()) cell.pins.emplace_back(pin.key(), NetOf(bit));
    }
    if (cell.type == "nanoate_buffer") cell.type = "$_BUF_";
    netlist.cells.push_back(std::move(cell));
  }

  void TakeWire(const std::string& name, const json& wire) {
    const std::string initial = AttributeOf(wire, "init");  // The highest bit first.
    const json& bits = wire.at("bits");
    for (size_t i = 0; i < bits.size(); ++i) {
      const Net net = NetOf(bits[i]);
      if (net <= kHighNet) continue;
      Netlist::NetFacts& facts = netlist.nets[net];
      if (i < initial.size() && absl::StrContains("01", initial.rbegin()[i]))
        facts.initial = initial.rbegin()[i] - '0';
      if (wire.value("hide_name", 0) != 0) continue;
      std::string given = BitName(name, wire, static_cast<int>(i));
      if (!facts.name.empty() &&
          std::ranges::count(given, '.') >= std::ranges::count(facts.name, '.'))
        continue;
      facts.name = std::move(given);
      facts.source = AttributeOf(wire, "src");
    }
  }
};

}  // namespace

Net Netlist::Cell::Pin(absl::string_view name) const {
  const auto pin = std::ranges::find_if(pins, [&](const auto& each) { return each.first == name; });
  return pin == pins.end() ? kUnknownNet : pin->second;
}

// Each port, cell and wire is taken as it ends and then dropped, since a tree of the whole file
// would take gigabytes.
absl::StatusOr<Netlist> ParseNetlist(const std::string& json_text) {
  constexpr int kSectionDepth = 3;  // "modules", the module, the section, the entry.
  constexpr int kEntryDepth = 4;
  NetlistParser parser;
  std::array<std::string, kEntryDepth + 1> keys;
  const auto watch = [&](int depth, json::parse_event_t event, const json& value) {
    if (event == json::parse_event_t::key && depth <= kEntryDepth) keys[depth] = value;
    if (event != json::parse_event_t::object_end || depth != kEntryDepth) return true;
    parser.Take(keys[kSectionDepth], keys[kEntryDepth], value);
    return false;
  };
  try {
    if (!json::parse(json_text, watch).contains("modules"))
      return Internal("Yosys wrote no netlist");
  } catch (const json::exception& error) {
    return Internal("cannot read Yosys's netlist: ", Printable(error.what()));
  }
  return std::move(parser.netlist);
}

}  // namespace nanoate::verilog
