#pragma once

#include <cstdint>
#include <string>
#include <vector>
#include "absl/container/flat_hash_map.h"
#include "model/circuit/circuit.h"

namespace nanoate::verilog {

// What a net carries.
struct Value {
  enum Kind : uint8_t {
    kConstant,  // `inverted` is its level.
    kUnknown,   // x: any level will do.
    kSignal,
    // These spoil all that depends on them, unless a constant masks them.
    kFloating,  // `id` is the cell that it came through.
    kUndriven,  // `id` is the net.
    kLoop,      // Likewise.
  };

  static Value Level(bool high) { return {kConstant, high}; }
  bool Is(bool high) const { return kind == kConstant && inverted == high; }
  bool spoilt() const { return kind >= kFloating; }
  Value operator!() const {
    return kind == kConstant || kind == kSignal ? Value{kind, !inverted, id} : *this;
  }
  Value Inverted(bool invert) const { return invert ? !*this : *this; }
  bool operator==(const Value&) const = default;

  Kind kind = kUnknown;
  bool inverted = false;
  uint32_t id = 0;
};

// Makes gates, each only once, and none where constants or equal inputs decide the result.
class Logic {
 public:
  // A signal that no gate drives.
  Value Source();
  Value And(Value a, Value b);
  Value Or(Value a, Value b) { return !And(!a, !b); }
  Value Xor(Value a, Value b);
  Value Choose(Value select, Value if_low, Value if_high);

  // By signal. A source's has no output.
  const std::vector<Gate>& gates() const { return gates_; }

 private:
  // `cubes` are over the inputs as they are given, inverted or not.
  Value Make(std::initializer_list<Value> inputs, std::string cubes);

  std::vector<Gate> gates_;
  absl::flat_hash_map<std::pair<std::vector<Signal>, std::string>, Signal> known_;
};

}  // namespace nanoate::verilog
