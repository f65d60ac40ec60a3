#include "client/simulator/switch_judge.h"

#include <bit>

#include "model/mesh/nanoblock.h"
#include "model/mesh/switch_proof.h"

namespace nanoate {
namespace {

// Horizontal wire h is bit h, and vertical wire v is bit 32 + v. Of a bridge, both wires.
uint64_t WiresHit(const Fault& fault) {
  const uint64_t wires = (fault.h < 0 ? 0 : uint64_t{1} << fault.h) |
                         (fault.v < 0 ? 0 : uint64_t{1} << (32 + fault.v));
  return fault.kind == FaultKind::kBridgeAnd ? wires | wires << 1 : wires;
}

// The wires that a damaged nanoblock delivers high whenever the output of one of its gates is. A
// short between them and that output does no harm.
Wires HighWithGate(int k, BlockState state, bool is_or, absl::Span<const Fault> faults) {
  if (!IsProvenOnlyAsGate(state)) return 0;
  const NanoProgram program = ProvenProgram(k, state);
  if (!is_or) return Settle(k, program, AndGateInputs(k), 0, faults).south;
  Wires high = AllWires(k);
  ForEachBit(OrGateInputs(k), [&](int i) { high &= Settle(k, program, 0, Wire(i), faults).east; });
  return high;
}

}  // namespace

void JudgeSwitchblock(const MeshFaults& faults, const DefectMap& map, size_t row, size_t col,
                      Score& score) {
  const int k = static_cast<int>(map.fabric.mesh().wires());
  const size_t site = row * map.fabric.mesh().cols() + col;
  const SwitchProof listed = SwitchProof::Of(k, map.block(site),
                                             map.block(site) == BlockState::kPartlyProven
                                                 ? EntriesOf(map.unproven, site, site + 1)
                                                 : absl::Span<const uint64_t>());
  const SwitchProof needed = NeededOf(map, row, col);
  SwitchProof claimed(k);
  for (int h = 0; h < 2 * k; ++h)
    ForEachBit(listed.row(h) & needed.row(h), [&](int v) { claimed.Add(h, v); });
  const uint64_t in_use = claimed.horizontals() | uint64_t{claimed.verticals()} << 32;

  const absl::Span<const Fault> of_west =
      col == 0 ? absl::Span<const Fault>() : faults.At(row, col - 1);
  const absl::Span<const Fault> of_north =
      row == 0 ? absl::Span<const Fault>() : faults.At(row - 1, col);
  // A short to an incoming wire matters unless that is always high, and one to an open wire never.
  uint64_t driven = AllWires(k) | uint64_t{AllWires(k)} << 32;
  if (!of_west.empty()) driven &= ~uint64_t{Settle(k, {}, 0, 0, of_west).east};
  if (!of_north.empty()) driven &= ~(uint64_t{Settle(k, {}, 0, 0, of_north).south} << 32);
  const uint64_t with_west = col == 0 ? 0 : HighWithGate(k, map.block(site - 1), true, of_west);
  const uint64_t with_north =
      row == 0
          ? 0
          : uint64_t{HighWithGate(k, map.block(site - map.fabric.mesh().cols()), false, of_north)}
                << 32;
  uint64_t open = 0;
  for (const Fault& fault : faults.At(row, col))
    open |= fault.kind == FaultKind::kOpenWire ? WiresHit(fault) : 0;

  SwitchProof good =
      SwitchProof::Needed(k, of_west.empty() ? AllWires(k) : 0, of_north.empty() ? AllWires(k) : 0);
  bool escaped = false;
  for (const Fault& fault : faults.At(row, col)) {
    const uint64_t hit = WiresHit(fault);
    if (fault.of_whole_block()) {
      escaped |= map.block(site) == BlockState::kGood || in_use != 0;
      good = SwitchProof(k);
    } else if (fault.kind == FaultKind::kCrosspointOpen) {
      escaped |= claimed.Has(fault.h, fault.v);
      good.Drop({fault.h, fault.v});
    } else {
      const bool shorts = fault.kind > FaultKind::kOpenWire;
      const bool harmless = (fault.kind == FaultKind::kCrosspointOn && (hit & open) != 0) ||
                            (hit & ~with_west) == 0 || (hit & ~with_north) == 0;
      escaped |= (hit & in_use) != 0 && (!shorts || (!harmless && (hit & ~in_use & ~driven) == 0));
      ForEachBit(hit, [&](int wire) {
        good.Drop(wire < 32 ? SwitchPart{wire, -1} : SwitchPart{-1, wire - 32});
      });
    }
  }
  score.escapes += escaped;
  score.switchblock_escapes += escaped;
  for (int h = 0; h < 2 * k; ++h) {
    score.good_crosspoints += std::popcount(good.row(h));
    score.recovered_crosspoints += std::popcount(good.row(h) & claimed.row(h));
  }
}

}  // namespace nanoate
