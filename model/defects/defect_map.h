#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <vector>

#include "absl/strings/string_view.h"
#include "nanoate/v1/fabric.pb.h"

namespace nanoate {

// States of a site. They are stored and sent as these numbers; see defect_map.proto.
inline constexpr uint8_t kGood = 0;
// Of a PLA crosspoint. Unknown is both bits: it can be relied on neither to connect nor to isolate.
inline constexpr uint8_t kOpen = 1;
inline constexpr uint8_t kClosed = 2;
inline constexpr uint8_t kUnknown = 3;
// Of a PLA line, which may also be unknown.
inline constexpr uint8_t kBroken = 1;
inline constexpr uint8_t kBridged = 4;  // Not shown to be apart from a neighbour.
// Of an input line that may be low whatever it is given.
inline constexpr uint8_t kStuckLow = 5;
inline constexpr uint8_t kUndelivered = 6;
// Of a mesh block.
inline constexpr uint8_t kGatesOnly = 1;
inline constexpr uint8_t kAndOnly = 2;
inline constexpr uint8_t kOrOnly = 3;
inline constexpr uint8_t kUnusableBlock = 4;
inline constexpr uint8_t kPartlyProven = 5;  // Of a switchblock; see DefectMap::unproven.
// Of a pool component.
inline constexpr uint8_t kUnusableComponent = 1;
// Of a PLA crosspoint, a mesh block or a pool component whose readings kept disagreeing. It has the
// bits of kUnknown, and is relied on as little.
inline constexpr uint8_t kIntermittent = 7;
inline constexpr char kIntermittentName[] = "intermittent";

// What is known of one chip: a state for each site.
struct DefectMap {
  explicit DefectMap(v1::Fabric of, uint8_t state = kGood);

  v1::Fabric fabric;
  std::vector<uint8_t> states;
  // Of a mesh, in rising order: what is not proven in its kPartlyProven switchblocks. See
  // model/mesh/switch_proof.h.
  std::vector<uint64_t> unproven;
  // Whether it speaks for FabricKind::Facts::later_faults too. Maps of version 0.1.0 do not, nor
  // those of the published strategies.
  bool covers_later_faults = false;
};

// The name that defect files give to a state; empty if the site cannot have that state.
absl::string_view FaultName(const v1::Fabric& fabric, uint64_t site, uint8_t state);

// All that a map of this kind of fabric can have, sorted.
std::vector<std::string> FaultNames(const v1::Fabric& fabric);

struct DefectCounts {
  uint64_t usable = 0;                     // Parts.
  uint64_t assumed = 0;                    // Sites that are taken to be good without proof.
  std::map<std::string, uint64_t> faults;  // Sites, by FaultName.
};

DefectCounts CountDefects(const DefectMap& map);

}  // namespace nanoate
