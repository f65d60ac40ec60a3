#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "client/simulator/sim_spec.h"
#include "model/base/csv.h"
#include "model/circuit/circuit.h"
#include "model/defects/defect_map.h"
#include "nanoate/v1/configuration.pb.h"
#include "nanoate/v1/step.pb.h"

namespace nanoate {

// A defect map, held against the truth.
struct Score {
  uint64_t good = 0;       // Parts without a fault.
  uint64_t recovered = 0;  // Of those, the ones declared usable.
  uint64_t escapes = 0;    // Parts declared fit for a use that their faults spoil.

  // Of a mesh: the switchblocks among those.
  uint64_t good_switchblocks = 0;
  uint64_t recovered_switchblocks = 0;
  uint64_t switchblock_escapes = 0;
  // Of its switchblocks: the good crosspoints that a route could use, and those that are proven.
  uint64_t good_crosspoints = 0;
  uint64_t recovered_crosspoints = 0;

  double recovery() const { return Share(recovered, good); }
  double crosspoint_recovery() const { return Share(recovered_crosspoints, good_crosspoints); }
  double switchblock_recovery() const { return Share(recovered_switchblocks, good_switchblocks); }
  double nanoblock_recovery() const {
    return Share(recovered - recovered_switchblocks, good - good_switchblocks);
  }
  Score& operator+=(const Score& other);

 private:
  static double Share(uint64_t part, uint64_t whole) {
    return whole == 0 ? 1 : static_cast<double>(part) / whole;
  }
};

// A chip with faults that only it knows.
class SimChip {
 public:
  virtual ~SimChip() = default;

  // What a tester would observe.
  virtual absl::StatusOr<std::string> Apply(const v1::Step& step) = 0;

  // The logic that the chip computes, faults and all, once it is configured.
  virtual absl::StatusOr<Circuit> Readback(const v1::Configuration& configuration) const = 0;

  virtual Score Judge(const DefectMap& map) const = 0;

  // The same chip without the faults that `hidden` picks, by numbers that stay with them. Null if
  // that cannot be had.
  using Hidden = std::function<bool(uint64_t fault)>;
  virtual std::unique_ptr<SimChip> Without(const Hidden& /*hidden*/) const { return nullptr; }
  // What the bench reads from a control circuit that must fail, if it has one.
  virtual std::optional<uint32_t> ControlCount() const { return std::nullopt; }
};

// For the chips whose faults are a defect map.
DefectMap WithoutHidden(DefectMap faults, const SimChip::Hidden& hidden);

// On a faulty bench, if the spec says so.
absl::StatusOr<std::unique_ptr<SimChip>> RandomChip(const v1::Fabric& fabric, const SimSpec& spec);

// A chip with the faults that a CSV file lists.
absl::StatusOr<std::unique_ptr<SimChip>> ChipWithFaults(const v1::Fabric& fabric,
                                                        const ListFile& file);

}  // namespace nanoate
