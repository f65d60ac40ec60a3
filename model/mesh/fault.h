#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "absl/strings/string_view.h"

namespace nanoate {

enum class FaultKind : uint8_t {
  kStuck0,
  kStuck1,
  kOpenWire,
  kBridgeAnd,
  kBridgeOr,
  kCrosspointOpen,
  kCrosspointLeaky,
  kCrosspointOn,
};

inline constexpr std::array<absl::string_view, 8> kFaultKindNames = {
    "stuck0",          "stuck1",           "open",         "bridge_and", "bridge_or",
    "crosspoint_open", "crosspoint_leaky", "crosspoint_on"};

// A fault of a mesh block. A wire fault has `h` or `v`, a crosspoint fault both, and that of a
// whole switchblock neither. A bridge with one of them joins that wire to the next.
struct Fault {
  FaultKind kind = FaultKind::kStuck0;
  int8_t h = -1;
  int8_t v = -1;
  bool skips = false;  // A nanoblock's bridge goes to the next wire but one.

  bool of_whole_block() const { return h < 0 && v < 0; }

  bool operator==(const Fault&) const = default;
};

// Every single fault that a nanoblock with k wires each way can have.
std::vector<Fault> AllFaults(int k);

}  // namespace nanoate
