#include "client/simulator/sim_chip.h"

#include "client/simulator/sim_bench.h"
#include "client/simulator/sim_kind.h"

namespace nanoate {

Score& Score::operator+=(const Score& other) {
  good += other.good;
  recovered += other.recovered;
  escapes += other.escapes;
  good_switchblocks += other.good_switchblocks;
  recovered_switchblocks += other.recovered_switchblocks;
  switchblock_escapes += other.switchblock_escapes;
  good_crosspoints += other.good_crosspoints;
  recovered_crosspoints += other.recovered_crosspoints;
  return *this;
}

DefectMap WithoutHidden(DefectMap faults, const SimChip::Hidden& hidden) {
  for (size_t site = 0; site < faults.codes().size(); ++site) {
    if (faults.codes()[site] != kGoodCode && hidden(site)) faults.mutable_codes()[site] = kGoodCode;
  }
  return faults;
}

absl::StatusOr<std::unique_ptr<SimChip>> RandomChip(const v1::Fabric& fabric, const SimSpec& spec) {
  ASSIGN_OR_RETURN(std::unique_ptr<SimChip> chip, SimKindOf(fabric).random(fabric, spec));
  if (spec.bench.empty()) return chip;
  SimSpec other = spec;
  other.seed = ~spec.seed;
  std::unique_ptr<SimChip> swapped_in;
  if (spec.bench.contains("swap")) {
    ASSIGN_OR_RETURN(swapped_in, SimKindOf(fabric).random(fabric, other));
  }
  return OnBench(fabric, spec, std::move(chip), std::move(swapped_in));
}

absl::StatusOr<std::unique_ptr<SimChip>> ChipWithFaults(const v1::Fabric& fabric,
                                                        const ListFile& file) {
  return SimKindOf(fabric).with_faults(fabric, file);
}

}  // namespace nanoate
