// Walks back from the output ports, through registers too, and keeps only what they depend on. A
// spoilt value on the way is refused with its line and the port that it reaches.
#include "client/verilog/to_circuit.h"

#include <algorithm>
#include <map>
#include "absl/container/flat_hash_set.h"
#include "absl/strings/match.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "client/verilog/evaluation.h"
#include "model/base/limits.h"
#include "model/base/status.h"
#include "model/base/text.h"

namespace nanoate::verilog {
namespace {

// Whether a cell's source, such as "alu.v:8.14-9.28|top.v:3.1-3.9", has the place in it.
bool Spans(absl::string_view source, const Place& place) {
  for (absl::string_view span : absl::StrSplit(source, '|')) {
    if (!absl::ConsumePrefix(&span, place.file + ":")) continue;
    const std::vector<absl::string_view> numbers = absl::StrSplit(span, absl::ByAnyChar(".-"));
    size_t first = 0;
    size_t last = 0;
    if (numbers.size() == 4 && ParseNumber(numbers[0], first) && ParseNumber(numbers[2], last) &&
        first <= place.line && place.line <= last)
      return true;
  }
  return false;
}

class CircuitMaker {
 public:
  CircuitMaker(const Netlist& netlist, const std::vector<Place>& floating, Evaluation evaluation)
      : netlist_(netlist), floating_(floating), evaluation_(std::move(evaluation)) {}

  absl::StatusOr<Circuit> Make(std::vector<std::string>& warnings) && {
    for (const Netlist::Port& port : netlist_.ports) {
      for (const auto& [name, net] : port.bits) {
        if (!taken_.insert(name).second) return Invalid("two ports are named ", Quote(name));
        (port.direction == "input" ? inputs_ : outputs_)
            .emplace_back(name, evaluation_.ValueOf(net));
      }
    }
    for (const Register& each : evaluation_.CloseRegisters()) registers_[each.state.id] = each;
    signals_.assign(evaluation_.logic().gates().size(), kNoSignal);
    for (const auto& [name, value] : inputs_)
      circuit_.inputs.push_back(signals_[value.id] = Named(name));
    ASSIGN_OR_RETURN(const std::vector<bool> needed, Needed());
    std::erase_if(registers_, [&](const auto& entry) { return !needed[entry.first]; });
    for (const auto& [id, each] : registers_) signals_[id] = StateSignal(each);
    for (Gate gate : evaluation_.logic().gates()) {
      if (gate.output == kNoSignal || !needed[gate.output]) continue;
      gate.output = signals_[gate.output] = Fresh();
      for (Signal& input : gate.inputs) input = signals_[input];
      circuit_.gates.push_back(std::move(gate));
    }
    for (const auto& [name, value] : outputs_) {
      const bool is_state =
          value.kind == Value::kSignal && circuit_.names[signals_[value.id]] == name;
      circuit_.outputs.push_back(is_state ? signals_[value.id] : Drive(Named(name), value));
    }
    for (const auto& entry : registers_) AddLatch(entry.second);
    WarnOfResetsWithoutClock(warnings);
    if (circuit_.gates.size() + circuit_.latches.size() <= limits::kCircuitElements)
      return std::move(circuit_);
    return Invalid("the circuit has more than ", Grouped(limits::kCircuitElements),
                   " gates and latches");
  }

 private:
  absl::Status Floating(uint32_t cell, const std::string& port) const {
    std::vector<std::string> lines;
    for (const Place& place : floating_) {
      if (cell < netlist_.cells.size() && Spans(netlist_.cells[cell].source, place))
        lines.push_back(place.Text());
    }
    const bool located = !lines.empty();
    for (size_t i = 0; !located && i < std::min<size_t>(floating_.size(), 5); ++i)
      lines.push_back(floating_[i].Text());
    lines.erase(std::unique(lines.begin(), lines.end()), lines.end());
    return Invalid(absl::StrJoin(lines, " or "), lines.empty() ? "" : ": ",
                   "a z can reach the port ", Quote(port),
                   ", and a chip drives only 0 and 1; give the enable and the data a port each");
  }

  absl::Status Spoilt(Value value, const std::string& port) const {
    if (value.kind == Value::kFloating) return Floating(value.id, port);
    const Netlist::NetFacts& net = netlist_.nets[value.id];
    const std::string line = LineOf(net.source);
    const std::string front = line.empty() ? "" : line + ": ";
    if (value.kind == Value::kUndriven)
      return Invalid(front, "signal ", Quote(net.name), " is used but has no driver");
    return Invalid(front, "combinational loop",
                   net.name.empty() ? "" : " through " + Quote(net.name),
                   ", on the way to the port ", Quote(port));
  }

  // The signals that the outputs depend on, in this cycle or a later one.
  absl::StatusOr<std::vector<bool>> Needed() const {
    const std::vector<Gate>& gates = evaluation_.logic().gates();
    std::vector<bool> needed(gates.size());
    for (const auto& [port, output] : outputs_) {
      for (std::vector<Value> stack = {output}; !stack.empty();) {
        const Value value = stack.back();
        stack.pop_back();
        if (value.spoilt()) return Spoilt(value, port);
        if (value.kind != Value::kSignal || needed[value.id]) continue;
        needed[value.id] = true;
        for (const Signal input : gates[value.id].inputs)
          stack.push_back({Value::kSignal, false, input});
        if (const auto each = registers_.find(value.id); each != registers_.end())
          stack.insert(stack.end(), {each->second.next, each->second.control});
      }
    }
    return needed;
  }

  Signal Named(const std::string& name) {
    circuit_.names.push_back(name);
    return circuit_.names.size() - 1;
  }

  Signal Fresh(std::string name = "") {
    if (name.empty()) name = absl::StrCat("$", circuit_.names.size());
    while (!taken_.insert(name).second) name += "$";
    return Named(name);
  }

  Signal StateSignal(const Register& each) {
    const std::string& name = netlist_.nets[each.net].name;
    const bool is_port =
        taken_.contains(name) && std::ranges::count(outputs_, std::pair(name, each.state)) > 0;
    return is_port ? Named(name) : Fresh(name);
  }

  Signal Drive(Signal signal, Value value) {
    circuit_.gates.push_back(value.kind == Value::kSignal
                                 ? Gate::Buffer(signal, signals_[value.id], value.inverted)
                                 : Gate::Constant(signal, value.Is(true)));
    return signal;
  }

  Signal SignalFor(Value value) {
    return value.kind == Value::kSignal && !value.inverted ? signals_[value.id]
                                                           : Drive(Fresh(), value);
  }

  void AddLatch(const Register& each) {
    const bool active_low = each.control.kind == Value::kSignal && each.control.inverted;
    const char* type =
        each.level_sensitive ? (active_low ? "al" : "ah") : (active_low ? "fe" : "re");
    const Signal input = SignalFor(each.next);
    const Signal control = SignalFor(each.control.Inverted(active_low));
    circuit_.latches.push_back(
        {input, signals_[each.state.id], control, type, netlist_.nets[each.net].initial});
  }

  void WarnOfResetsWithoutClock(std::vector<std::string>& warnings) const {
    for (const auto& [id, each] : registers_) {
      if (!each.asynchronous ||
          (each.control.kind == Value::kSignal && each.control.id < inputs_.size()))
        continue;
      warnings.push_back(absl::StrCat("latch ", Quote(netlist_.nets[each.net].name),
                                      " has an asynchronous reset and a derived clock; in BLIF it "
                                      "stays reset only if that clock ticks during the reset"));
      return;
    }
  }

  const Netlist& netlist_;
  const std::vector<Place>& floating_;
  Evaluation evaluation_;
  std::vector<std::pair<std::string, Value>> inputs_;
  std::vector<std::pair<std::string, Value>> outputs_;
  std::map<uint32_t, Register> registers_;  // By their states' ids.
  std::vector<Signal> signals_;             // By Value::id.
  absl::flat_hash_set<std::string> taken_;
  Circuit circuit_;
};

}  // namespace

absl::StatusOr<Circuit> ToCircuit(const Netlist& netlist, const std::vector<Place>& floating,
                                  std::vector<std::string>& warnings) {
  for (const Netlist::Port& port : netlist.ports) {
    if (port.direction != "inout") continue;
    const Net net = port.bits[0].second;
    const std::string line = net > kHighNet ? LineOf(netlist.nets[net].source) : "";
    return Invalid(line, line.empty() ? "" : ": ", "the port ", Quote(port.name),
                   " is an inout, and a chip has only inputs and outputs; split it");
  }
  ASSIGN_OR_RETURN(Evaluation evaluation, Evaluation::Of(netlist));
  return CircuitMaker(netlist, floating, std::move(evaluation)).Make(warnings);
}

}  // namespace nanoate::verilog
