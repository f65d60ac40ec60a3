#include "model/mesh/switchblock.h"

namespace nanoate {

SwitchProgram SwitchProgram::Turns(int k, Wires west_to_south, Wires north_to_east) {
  SwitchProgram program(k);
  ForEachBit(west_to_south, [&](int i) { program.JoinWestToSouth(i, i); });
  ForEachBit(north_to_east, [&](int i) { program.JoinNorthToEast(i, i); });
  return program;
}

SwitchProgram SwitchProgram::WestToEast(int k, Wires wires) {
  SwitchProgram program = Turns(k, wires, 0);
  ForEachBit(wires, [&](int i) { program.JoinEastAndSouth(i, i); });
  return program;
}

SwitchProgram SwitchProgram::NorthToSouth(int k, Wires wires) {
  SwitchProgram program = Turns(k, 0, wires);
  ForEachBit(wires, [&](int i) { program.JoinEastAndSouth(i, i); });
  return program;
}

absl::StatusOr<SwitchProgram> SwitchProgram::Unpack(const v1::SwitchblockProgram& packed, int k) {
  if (packed.crosspoints().size() != 2 * k * WordBytes(2 * k)) {
    return Invalid("a switchblock's crosspoints have the wrong size for the fabric");
  }
  SwitchProgram program(k);
  for (int h = 0; h < 2 * k; ++h) program.rows_[h] = UnpackWord(packed.crosspoints(), h, 2 * k);
  return program;
}

v1::SwitchblockProgram SwitchProgram::Pack() const {
  v1::SwitchblockProgram packed;
  for (int h = 0; h < 2 * k_; ++h) PackWord(rows_[h], 2 * k_, *packed.mutable_crosspoints());
  return packed;
}

// A set of wires has horizontal wire h as bit h, and vertical wire v as bit 32 + v.
Outputs SwitchProgram::Deliver(Wires west, Wires north, absl::Span<const Fault> faults) const {
  std::array<uint32_t, 2 * kMaxWires> rows = rows_;
  std::array<uint64_t, 3> broken{};  // Stuck at 0, stuck at 1, open.
  uint64_t bridged = 0;              // To the next.
  for (const Fault& fault : faults) {
    const uint64_t wire = uint64_t{1} << (fault.h >= 0 ? fault.h : 32 + fault.v);
    if (fault.kind <= FaultKind::kOpenWire) broken[static_cast<int>(fault.kind)] |= wire;
    if (fault.kind == FaultKind::kBridgeAnd) bridged |= wire;
    if (fault.kind == FaultKind::kCrosspointOn) rows[fault.h] |= 1U << fault.v;
  }
  for (const Fault& fault : faults) {
    if (fault.kind == FaultKind::kCrosspointOpen) rows[fault.h] &= ~(1U << fault.v);
  }
  const auto [stuck0, stuck1, open] = broken;
  for (int h = 0; h < 2 * k_; ++h) rows[h] = (open >> h & 1) != 0 ? 0 : rows[h] & ~(open >> 32);
  const auto joined_to = [&](uint64_t wires) {
    for (uint64_t before = 0; std::exchange(before, wires) != wires;) {
      wires |= (wires & bridged) << 1 | (wires >> 1 & bridged);
      for (int h = 0; h < 2 * k_; ++h) {
        if (rows[h] != 0 && ((wires >> h & 1) != 0 || (rows[h] & wires >> 32) != 0))
          wires |= uint64_t{1} << h | uint64_t{rows[h]} << 32;
      }
    }
    return wires;
  };
  const uint64_t incoming = AllWires(k_) | uint64_t{AllWires(k_)} << 32;
  const uint64_t ones = (west | uint64_t{north} << 32) & incoming;
  const uint64_t high = ((joined_to(ones) & ~joined_to(incoming & ~ones)) | joined_to(stuck1)) &
                        ~joined_to(stuck0) & ~open;
  return {static_cast<Wires>(high >> k_ & AllWires(k_)),
          static_cast<Wires>(high >> (32 + k_) & AllWires(k_))};
}

absl::StatusOr<Routing> Routing::Of(const SwitchProgram& program) {
  const int k = program.k_;
  uint32_t columns_in_use = 0;
  for (const uint32_t row : program.rows_) columns_in_use |= row;
  Routing routing;
  for (int source = 0; source < 2 * k; ++source) {
    const int wire = source % k;
    const bool west = source < k;
    if (west ? program.rows_[wire] == 0 : (columns_in_use >> wire & 1) == 0) continue;
    uint32_t horizontal = west ? 1U << wire : 0;
    uint32_t vertical = west ? 0 : 1U << wire;
    for (uint32_t before = 0; std::exchange(before, vertical) != vertical || vertical == 0;) {
      for (int h = 0; h < 2 * k; ++h) horizontal |= program.rows_[h] & vertical ? 1U << h : 0;
      ForEachBit(horizontal, [&](int h) { vertical |= program.rows_[h]; });
    }
    if (std::popcount(horizontal & AllWires(k)) + std::popcount(vertical & AllWires(k)) > 1) {
      return Invalid("a switchblock joins two wires that are both driven");
    }
    (west ? routing.from_west : routing.from_north)[wire] = {static_cast<Wires>(horizontal >> k),
                                                             static_cast<Wires>(vertical >> k)};
    (west ? routing.west_used : routing.north_used) |= Wire(wire);
  }
  return routing;
}

}  // namespace nanoate
