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
