#include "client/verilog/logic.h"

#include <utility>

namespace nanoate::verilog {

Value Logic::Source() {
  gates_.emplace_back();
  return {Value::kSignal, false, static_cast<Signal>(gates_.size() - 1)};
}

Value Logic::Make(std::initializer_list<Value> inputs, std::string cubes) {
  std::vector<Signal> signals;
  for (const Value& input : inputs) {
    if (input.spoilt()) return input;
    for (size_t i = signals.size(); input.inverted && i < cubes.size(); i += inputs.size()) {
      if (cubes[i] != '-') cubes[i] = cubes[i] == '0' ? '1' : '0';
    }
    signals.push_back(input.id);
  }
  const auto [entry, is_new] = known_.try_emplace({signals, cubes}, gates_.size());
  const auto cube_count = static_cast<uint32_t>(cubes.size() / inputs.size());
  if (is_new) gates_.push_back({entry->second, std::move(signals), std::move(cubes), cube_count});
  return {Value::kSignal, false, entry->second};
}

Value Logic::And(Value a, Value b) {
  if (a.Is(true) || a == b) return b;
  if (b.Is(true)) return a;
  if (a.Is(false) || b.Is(false) || a.kind == Value::kUnknown || b.kind == Value::kUnknown ||
      a == !b)
    return Value::Level(false);
  return a.id < b.id ? Make({a, b}, "11") : Make({b, a}, "11");
}

// Comparisons are made of XORs, and a real signal is never x: "d === 1'bx" must be false.
Value Logic::Xor(Value a, Value b) {
  if (a.kind == Value::kUnknown || b.kind == Value::kUnknown) return Value::Level(a != b);
  if (a.kind == Value::kConstant) return b.Inverted(a.inverted);
  if (b.kind == Value::kConstant) return a.Inverted(b.inverted);
  if (a.spoilt() || b.spoilt()) return a.spoilt() ? a : b;
  const bool invert = std::exchange(a.inverted, false) != std::exchange(b.inverted, false);
  if (a == b) return Value::Level(invert);
  return (a.id < b.id ? Make({a, b}, "0110") : Make({b, a}, "0110")).Inverted(invert);
}

Value Logic::Choose(Value select, Value if_low, Value if_high) {
  if (select.Is(true)) return if_high;
  if (select.kind <= Value::kUnknown || if_low == if_high || if_high.kind == Value::kUnknown)
    return if_low;
  if (if_low.kind == Value::kUnknown) return if_high;
  if (select.kind == Value::kSignal) {
    if (if_low.kind == Value::kSignal && if_low.id == select.id)
      if_low = Value::Level(if_low != select);
    if (if_high.kind == Value::kSignal && if_high.id == select.id)
      if_high = Value::Level(if_high == select);
  }
  if (if_low.kind == Value::kConstant)
    return if_low.inverted ? Or(!select, if_high) : And(select, if_high);
  if (if_high.kind == Value::kConstant)
    return if_high.inverted ? Or(select, if_low) : And(!select, if_low);
  if (if_low == !if_high) return Xor(select, if_low);
  return Make({select, if_low, if_high}, "01-1-1");
}

}  // namespace nanoate::verilog
