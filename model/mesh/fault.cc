#include "model/mesh/fault.h"

namespace nanoate {

std::vector<Fault> AllFaults(int k) {
  std::vector<Fault> faults;
  for (size_t index = 0; index < kFaultKindNames.size(); ++index) {
    const auto kind = static_cast<FaultKind>(index);
    const bool bridge = kind == FaultKind::kBridgeAnd || kind == FaultKind::kBridgeOr;
    for (int i = 0; i < k; ++i) {
      const auto wire = static_cast<int8_t>(i);
      if (kind <= FaultKind::kOpenWire || (bridge && i + 1 < k)) {
        faults.push_back({kind, wire, -1});
        faults.push_back({kind, -1, wire});
      }
      for (int v = 0; kind > FaultKind::kOpenWire && v < k; ++v) {
        faults.push_back({kind, wire, static_cast<int8_t>(v)});
      }
    }
  }
  return faults;
}

}  // namespace nanoate
