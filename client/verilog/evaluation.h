#pragma once

#include <string>
#include <vector>
#include "absl/status/statusor.h"
#include "client/verilog/logic.h"
#include "client/verilog/netlist.h"

namespace nanoate::verilog {

// "alu.v:8" of a cell's or a net's source; "" if Yosys has lost it.
std::string LineOf(absl::string_view source);

// A flip-flop or a latch of a netlist.
struct Register {
  Net net = 0;
  Value state;  // What it holds. An asynchronous reset acts on the net at once, and on this at the
                // clock.
  Value next;
  Value control;
  bool level_sensitive = false;
  bool asynchronous = false;
};

// Works out what the nets of a netlist carry, as far as they are asked for. Refers to the netlist.
class Evaluation {
 public:
  // Refuses two drivers of a net, and cells that are no logic.
  static absl::StatusOr<Evaluation> Of(const Netlist& netlist);

  Value ValueOf(Net net);
  // Fills in the `next` and `control` of all that the values so far depend on.
  const std::vector<Register>& CloseRegisters();
  const Logic& logic() const { return logic_; }

 private:
  enum Progress : uint8_t { kNew, kOpen, kDone };
  static constexpr int kNoCell = -1;

  explicit Evaluation(const Netlist& netlist);
  absl::Status FindDrivers();
  // The nets that the net's value follows at once.
  std::vector<Net> Operands(Net net) const;
  Net BehindBuffers(Net net) const;
  bool HoldsDuringLoad(const Netlist::Cell& cell) const;
  // Of a net that is done, or that is on the path to the one being worked out.
  Value Known(Net net, int reader) const;
  Value Compute(Net net);
  // A register's output, or what it stores, given what that is while no reset acts.
  Value WithReset(int cell, Value otherwise, Value state);

  const Netlist& netlist_;
  Logic logic_;
  std::vector<int> drivers_;
  std::vector<Progress> progress_;
  std::vector<Value> values_;
  std::vector<Register> registers_;
};

}  // namespace nanoate::verilog
