#include "client/simulator/sim_chip.h"

#include "client/simulator/sim_kind.h"

namespace nanoate {

Grade& Grade::operator+=(const Grade& other) {
  good += other.good;
  recovered += other.recovered;
  escapes += other.escapes;
  good_switchblocks += other.good_switchblocks;
  recovered_switchblocks += other.recovered_switchblocks;
  switchblock_escapes += other.switchblock_escapes;
  return *this;
}

absl::StatusOr<std::unique_ptr<SimChip>> RandomChip(const v1::Fabric& fabric, const SimSpec& spec) {
  return SimKindOf(fabric).random(fabric, spec);
}

absl::StatusOr<std::unique_ptr<SimChip>> ChipWithFaults(const v1::Fabric& fabric,
                                                        const ListFile& file) {
  return SimKindOf(fabric).with_faults(fabric, file);
}

}  // namespace nanoate
