// What testers can do, and what runs need of them.
#pragma once

#include <algorithm>

#include "model/fabric_kind.h"

namespace nanoate {

using Capabilities = google::protobuf::RepeatedField<int>;

inline bool Covers(const Capabilities& has, const Capabilities& needs) {
  return std::ranges::all_of(needs, [&](int need) { return std::ranges::count(has, need) > 0; });
}

// What every run on the fabric needs.
inline Capabilities NeedsOf(const v1::Fabric& fabric) {
  Capabilities needs;
  const v1::Capability need = KindOf(fabric).facts.capability;
  if (need != v1::CAPABILITY_UNSPECIFIED) needs.Add(need);
  return needs;
}

inline Capabilities AllCapabilities() {
  Capabilities all;
  for (int capability = 1; capability <= v1::Capability_MAX; ++capability) all.Add(capability);
  return all;
}

}  // namespace nanoate
