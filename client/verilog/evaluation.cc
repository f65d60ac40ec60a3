// Gives each net of Yosys's netlist a value: a constant, or a signal of our own logic. It goes bit
// by bit and on demand, so a vector may feed its own other bits.
//
// A z, a missing driver and a loop are values too, which spoil what depends on them. They are
// errors only if they reach a port; see to_circuit.cc.
#include "client/verilog/evaluation.h"

#include <algorithm>
#include "absl/strings/match.h"
#include "absl/strings/str_split.h"
#include "model/base/status.h"
#include "model/base/text.h"

namespace nanoate::verilog {
namespace {

// Yosys spells the polarities out in a type: "$_DFF_PN0_" has a rising clock, and a reset to 0
// that is active when low.
struct CellType {
  explicit CellType(absl::string_view type) {
    const std::vector<absl::string_view> parts = absl::StrSplit(type, '_');
    if (parts.size() >= 3 && parts[0] == "$") family = parts[1];
    if (parts.size() == 4) letters = parts[2];
  }
  bool IsRegister() const {
    return family == "DFF" || family == "DFFSR" || family == "ALDFF" || family == "DLATCH";
  }
  bool IsGate() const {
    return family == "BUF" || family == "NOT" || family == "AND" || family == "OR" ||
           family == "XOR" || family == "XNOR" || family == "MUX";
  }
  bool ActiveLow(size_t pin) const { return letters[pin] == 'N'; }

  absl::string_view family;
  absl::string_view letters;
};

std::string InFront(const std::string& line) { return line.empty() ? "" : line + ": "; }

}  // namespace

std::string LineOf(absl::string_view source) {
  for (const absl::string_view place : absl::StrSplit(source, '|')) {
    const size_t colon = place.rfind(':');
    // Others are the lines of Yosys's own library.
    if (!absl::StartsWith(place, "nanoate-folder-") || absl::StartsWith(place.substr(colon), ":0."))
      continue;
    return std::string(place.substr(0, place.find('.', colon)));
  }
  return "";
}

Evaluation::Evaluation(const Netlist& netlist)
    : netlist_(netlist),
      drivers_(netlist.nets.size(), kNoCell),
      progress_(netlist.nets.size(), kNew),
      values_(netlist.nets.size()) {}

absl::StatusOr<Evaluation> Evaluation::Of(const Netlist& netlist) {
  Evaluation evaluation(netlist);
  RETURN_IF_ERROR(evaluation.FindDrivers());
  return evaluation;
}

absl::Status Evaluation::FindDrivers() {
  const auto clash = [&](Net net) {
    if (net <= kHighNet)
      return Invalid("a signal is tied to a constant, and has another driver too");
    const Netlist::NetFacts& facts = netlist_.nets[net];
    return Invalid(InFront(LineOf(facts.source)), "signal ", Quote(facts.name),
                   " has two drivers; a chip has no tri-state bus");
  };
  for (const Netlist::Port& port : netlist_.ports) {
    if (port.direction != "input") continue;
    for (const auto& [name, net] : port.bits) {
      if (net <= kHighNet || progress_[net] == kDone) return clash(net);
      progress_[net] = kDone;
      values_[net] = logic_.Source();
    }
  }
  for (size_t i = 0; i < netlist_.cells.size(); ++i) {
    const Netlist::Cell& cell = netlist_.cells[i];
    const CellType type(cell.type);
    if (!type.IsGate() && !type.IsRegister())
      return Invalid(InFront(LineOf(cell.source)), Quote(cell.type),
                     " cannot be made of gates and latches");
    const Net net = cell.Pin(type.IsGate() ? "Y" : "Q");
    if (net <= kHighNet || progress_[net] == kDone || drivers_[net] != kNoCell) return clash(net);
    drivers_[net] = static_cast<int>(i);
  }
  return absl::OkStatus();
}

Net Evaluation::BehindBuffers(Net net) const {
  for (size_t steps = 0;
       steps < netlist_.cells.size() && net > kHighNet && drivers_[net] != kNoCell; ++steps) {
    const Netlist::Cell& cell = netlist_.cells[drivers_[net]];
    if (cell.type != "$_BUF_") break;
    net = cell.Pin("A");
  }
  return net;
}

// The bits of a register that its reset leaves out come to us as loading themselves.
bool Evaluation::HoldsDuringLoad(const Netlist::Cell& cell) const {
  return BehindBuffers(cell.Pin("AD")) == cell.Pin("Q");
}

std::vector<Net> Evaluation::Operands(Net net) const {
  if (drivers_[net] == kNoCell) return {};
  const Netlist::Cell& cell = netlist_.cells[drivers_[net]];
  if (CellType(cell.type).IsGate()) return {cell.Pin("A"), cell.Pin("B"), cell.Pin("S")};
  if (HoldsDuringLoad(cell)) return {};
  return {cell.Pin("R"), cell.Pin("S"), cell.Pin("L"), cell.Pin("AD")};
}

Value Evaluation::Known(Net net, int reader) const {
  if (net == kFloatingNet) return {Value::kFloating, false, static_cast<uint32_t>(reader)};
  if (net == kUnknownNet) return {};
  if (net <= kHighNet) return Value::Level(net == kHighNet);
  return progress_[net] == kDone ? values_[net]
                                 : Value{Value::kLoop, false, static_cast<uint32_t>(net)};
}

// Depth first, on a stack of our own: a circuit may be millions of gates deep.
Value Evaluation::ValueOf(Net wanted) {
  for (std::vector<Net> stack = {wanted}; !stack.empty();) {
    const Net net = stack.back();
    if (net <= kHighNet || progress_[net] == kDone) {
      stack.pop_back();
    } else if (progress_[net] == kNew) {
      progress_[net] = kOpen;
      for (const Net operand : Operands(net)) {
        if (operand > kHighNet && progress_[operand] == kNew) stack.push_back(operand);
      }
    } else {
      values_[net] = Compute(net);
      progress_[net] = kDone;
    }
  }
  return Known(wanted, kNoCell);
}

Value Evaluation::Compute(Net net) {
  const int index = drivers_[net];
  if (index == kNoCell) {
    const Netlist::NetFacts& facts = netlist_.nets[net];
    if (facts.initial < 2) return Value::Level(facts.initial == 1);
    // Without a name it is Yosys's own, such as a word beyond the end of a memory.
    return facts.name.empty() ? Value()
                              : Value{Value::kUndriven, false, static_cast<uint32_t>(net)};
  }
  const Netlist::Cell& cell = netlist_.cells[index];
  const CellType type(cell.type);
  if (type.IsRegister()) {
    const Value state = logic_.Source();
    const Value output = HoldsDuringLoad(cell) ? state : WithReset(index, state, state);
    registers_.push_back({.net = net,
                          .state = state,
                          .level_sensitive = type.family == "DLATCH",
                          .asynchronous = output != state});
    return output;
  }
  const Value a = Known(cell.Pin("A"), index);
  const Value b = Known(cell.Pin("B"), index);
  if (type.family == "AND") return logic_.And(a, b);
  if (type.family == "OR") return logic_.Or(a, b);
  if (type.family == "MUX") return logic_.Choose(Known(cell.Pin("S"), index), a, b);
  if (type.family == "BUF" || type.family == "NOT") return a.Inverted(type.family == "NOT");
  // In a comparison, a z is like an x: no real signal equals it.
  const Value differ = logic_.Xor(cell.Pin("A") == kFloatingNet ? Value() : a,
                                  cell.Pin("B") == kFloatingNet ? Value() : b);
  return differ.Inverted(type.family == "XNOR");
}

Value Evaluation::WithReset(int index, Value otherwise, Value state) {
  const Netlist::Cell& cell = netlist_.cells[index];
  const CellType type(cell.type);
  const auto active = [&](absl::string_view pin, size_t letter) {
    return Known(cell.Pin(pin), index).Inverted(type.ActiveLow(letter));
  };
  if (type.family == "ALDFF")
    return logic_.Choose(active("L", 1), otherwise,
                         HoldsDuringLoad(cell) ? state : Known(cell.Pin("AD"), index));
  if (type.family == "DFFSR")
    return logic_.And(!active("R", 2), logic_.Or(active("S", 1), otherwise));
  return type.letters.size() == 1
             ? otherwise
             : logic_.Choose(active("R", 1), otherwise, Value::Level(type.letters[2] == '1'));
}

const std::vector<Register>& Evaluation::CloseRegisters() {
  // Each may add more.
  for (size_t done = 0; done < registers_.size();) {
    const int index = drivers_[registers_[done].net];
    const Netlist::Cell& cell = netlist_.cells[index];
    for (const auto& pin : cell.pins) ValueOf(pin.second);
    Register& closed = registers_[done++];
    closed.next = WithReset(index, Known(cell.Pin("D"), index), closed.state);
    closed.control = Known(cell.Pin(closed.level_sensitive ? "E" : "C"), index)
                         .Inverted(CellType(cell.type).ActiveLow(0));
  }
  return registers_;
}

}  // namespace nanoate::verilog
