#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <vector>

#include "absl/strings/string_view.h"
#include "model/defects/site_states.h"
#include "nanoate/v1/fabric.pb.h"

namespace nanoate {

// What is known of one chip: a state for each site. The caller picks the accessor that suits the
// kind of fabric and, in a PLA block, the site.
class DefectMap {
 public:
  // Nothing is known, so nothing is usable. Only evidence should make a part good.
  explicit DefectMap(v1::Fabric of);
  // Everything is good. This is for a chip whose faults are all going to be marked, such as a
  // simulated one or the subject of a defect list, and never for the result of a test.
  static DefectMap Flawless(v1::Fabric of);
  // Throws unless there is exactly one code for each site.
  static DefectMap FromCodes(v1::Fabric of, std::vector<uint8_t> site_codes);

  CrosspointState crosspoint(uint64_t site) const { return CrosspointState{codes_[site]}; }
  LineState line(uint64_t site) const { return LineState{codes_[site]}; }
  BlockState block(uint64_t site) const { return BlockState{codes_[site]}; }
  ComponentState component(uint64_t site) const { return ComponentState{codes_[site]}; }
  CellVerdict cell(uint64_t site) const { return CellVerdict{codes_[site]}; }

  // Several threads may set different sites at once.
  template <SiteState State>
  void Set(uint64_t site, State state) {
    codes_[site] = CodeOf(state);
  }

  // The states as bytes, for codecs and for code that serves all kinds of fabric.
  const std::vector<uint8_t>& codes() const { return codes_; }
  std::vector<uint8_t>& mutable_codes() { return codes_; }

  v1::Fabric fabric;
  // Of a mesh, in rising order: what is not proven in its partly proven switchblocks. See
  // model/mesh/switch_proof.h.
  std::vector<uint64_t> unproven;
  // Whether it speaks for FabricKind::Facts::later_faults too. Maps of version 0.1.0 do not, nor
  // those of the published strategies.
  bool covers_later_faults = false;

 private:
  DefectMap(v1::Fabric of, std::vector<uint8_t> site_codes);

  std::vector<uint8_t> codes_;
};

// The name that defect files give to a state; empty if the site cannot have that state.
absl::string_view FaultName(const v1::Fabric& fabric, uint64_t site, uint8_t code);

// All that a map of this kind of fabric can have, sorted.
std::vector<std::string> FaultNames(const v1::Fabric& fabric);

struct DefectCounts {
  // Parts. A partly proven switchblock counts by the proven share of the crosspoints that its
  // neighbours can use; the sum of those shares is rounded down.
  uint64_t usable = 0;
  uint64_t usable_by_share = 0;            // That sum. The rest of `usable` are whole parts.
  uint64_t assumed = 0;                    // Sites that are taken to be good without proof.
  std::map<std::string, uint64_t> faults;  // Sites, by FaultName.
};

DefectCounts CountDefects(const DefectMap& map);

}  // namespace nanoate
