#include "model/mesh/nanoblock.h"

namespace nanoate {
namespace {

// Horizontal wire h is bit h; vertical wire v is bit kMaxWires + v.
using Nodes = uint32_t;
constexpr Nodes NodesOf(Wires horizontal, Wires vertical) {
  return horizontal | Nodes{vertical} << kMaxWires;
}

enum Strength { kFloating, kPullDown, kPullUp, kInput, kStuck };

// The value of every wire, and the groups of wires that are shorted together.
class Levels {
 public:
  Nodes high() const { return high_; }
  Nodes Of(int strength) const { return by_strength_[strength]; }
  Nodes WeakerThan(int strength) const {
    Nodes nodes = ~Nodes{0};
    for (int s = strength; s <= kStuck; ++s) nodes &= ~by_strength_[s];
    return nodes;
  }

  void Set(Nodes nodes, int strength, bool level) {
    for (Nodes& others : by_strength_) others &= ~nodes;
    by_strength_[strength] |= nodes;
    high_ = level ? high_ | nodes : high_ & ~nodes;
  }

  void Short(Nodes pair, bool ors) {
    Group merged{pair, ors};
    int kept = 0;
    for (int i = 0; i < group_count_; ++i) {
      if (groups_[i].nodes & pair) {
        merged = {merged.nodes | groups_[i].nodes, merged.ors && groups_[i].ors};
      } else {
        groups_[kept++] = groups_[i];
      }
    }
    groups_[kept] = merged;
    group_count_ = kept + 1;
  }

  void Join() {
    for (int i = 0; i < group_count_; ++i) {
      const Group& group = groups_[i];
      int strength = kStuck;
      while (strength > kFloating && (by_strength_[strength] & group.nodes) == 0) --strength;
      const Nodes strongest = by_strength_[strength] & group.nodes;
      const Nodes ones = strongest & high_;
      Set(group.nodes, strength, ones != 0 && (group.ors || ones == strongest));
    }
  }

 private:
  struct Group {
    Nodes nodes;
    bool ors;
  };

  std::array<Nodes, kStuck + 1> by_strength_{};
  Nodes high_ = 0;
  std::array<Group, kMaxWires> groups_{};
  int group_count_ = 0;
};

absl::StatusOr<Drives> UnpackDrives(const google::protobuf::RepeatedField<int>& packed, int k) {
  if (packed.size() != k) return Invalid("a nanoblock needs a drive for each wire");
  Drives drives;
  for (int i = 0; i < k; ++i) {
    if (packed[i] == v1::DRIVE_INPUT) drives.input |= Wire(i);
    if (packed[i] == v1::DRIVE_PULL_UP) drives.up |= Wire(i);
    if (packed[i] == v1::DRIVE_PULL_DOWN) drives.down |= Wire(i);
  }
  return drives;
}

v1::Drive DriveOf(const Drives& drives, int i) {
  if (drives.input & Wire(i)) return v1::DRIVE_INPUT;
  if (drives.up & Wire(i)) return v1::DRIVE_PULL_UP;
  return drives.down & Wire(i) ? v1::DRIVE_PULL_DOWN : v1::DRIVE_FLOATING;
}

}  // namespace

absl::StatusOr<NanoProgram> NanoProgram::Unpack(const v1::NanoblockProgram& packed, int k) {
  NanoProgram program{.reader = packed.reader()};
  ASSIGN_OR_RETURN(program.horizontal, UnpackDrives(packed.horizontal(), k));
  ASSIGN_OR_RETURN(program.vertical, UnpackDrives(packed.vertical(), k));
  if (packed.crosspoints().size() != k * WordBytes(k)) {
    return Invalid("a nanoblock's crosspoints have the wrong size for the fabric");
  }
  for (int h = 0; h < k; ++h) program.crosspoints[h] = UnpackWord(packed.crosspoints(), h, k);
  if (packed.direct_west().size() == WordBytes(k)) {
    program.direct_west = UnpackWord(packed.direct_west(), 0, k);
  }
  if (packed.direct_north().size() == WordBytes(k)) {
    program.direct_north = UnpackWord(packed.direct_north(), 0, k);
  }
  return program;
}

v1::NanoblockProgram NanoProgram::Pack(int k) const {
  v1::NanoblockProgram packed;
  for (int i = 0; i < k; ++i) {
    packed.add_horizontal(DriveOf(horizontal, i));
    packed.add_vertical(DriveOf(vertical, i));
    PackWord(crosspoints[i] & AllWires(k), k, *packed.mutable_crosspoints());
  }
  packed.set_reader(reader);
  if (direct_west) PackWord(*direct_west & AllWires(k), k, *packed.mutable_direct_west());
  if (direct_north) PackWord(*direct_north & AllWires(k), k, *packed.mutable_direct_north());
  return packed;
}

NanoProgram& NanoProgram::Connect(Wires horizontals, Wires verticals) {
  ForEachBit(horizontals, [&](int h) { crosspoints[h] |= verticals; });
  return *this;
}

NanoProgram& NanoProgram::ConnectDiagonal(int k, int shift) {
  for (int h = 0; h < k; ++h) crosspoints[h] |= Wire((h + shift) % k);
  return *this;
}

int NanoProgram::CrosspointCount() const {
  int count = 0;
  for (const Wires row : crosspoints) count += std::popcount(row);
  return count;
}

Wires NanoProgram::WestUsed(int k) const {
  return reader == v1::READER_COMPARATOR ? AllWires(k) : direct_west ? 0 : horizontal.input;
}

Wires NanoProgram::NorthUsed(int k) const {
  return reader == v1::READER_COMPARATOR ? AllWires(k) : direct_north ? 0 : vertical.input;
}

Outputs Settle(int k, const NanoProgram& program, Wires west, Wires north,
               absl::Span<const Fault> faults) {
  const Nodes inputs = NodesOf(program.horizontal.input, program.vertical.input);
  const Nodes given =
      NodesOf(program.direct_west.value_or(west), program.direct_north.value_or(north));
  Levels levels;
  levels.Set(NodesOf(program.horizontal.down, program.vertical.down), kPullDown, false);
  levels.Set(NodesOf(program.horizontal.up, program.vertical.up), kPullUp, true);
  levels.Set(inputs & given, kInput, true);
  levels.Set(inputs & ~given, kInput, false);

  std::array<Wires, kMaxWires> diodes = program.crosspoints;
  Nodes open = 0;
  for (const Fault& fault : faults) {
    const Nodes nodes = NodesOf(fault.h < 0 ? 0 : Wire(fault.h), fault.v < 0 ? 0 : Wire(fault.v));
    if (fault.kind <= FaultKind::kStuck1)
      levels.Set(nodes, kStuck, fault.kind == FaultKind::kStuck1);
    if (fault.kind == FaultKind::kOpenWire) open |= nodes;
    if (fault.kind == FaultKind::kCrosspointOn) diodes[fault.h] |= Wire(fault.v);
    if (fault.kind == FaultKind::kCrosspointLeaky &&
        (program.crosspoints[fault.h] & Wire(fault.v))) {
      levels.Short(nodes, false);
    }
    if (fault.kind == FaultKind::kBridgeAnd || fault.kind == FaultKind::kBridgeOr) {
      levels.Short(std::has_single_bit(nodes) ? (fault.skips ? 5 : 3) * nodes : nodes,
                   fault.kind == FaultKind::kBridgeOr);
    }
  }
  for (const Fault& fault : faults) {
    if (fault.kind == FaultKind::kCrosspointOpen) diodes[fault.h] &= ~Wire(fault.v);
  }
  const Nodes live = NodesOf(AllWires(k), AllWires(k)) & ~open;

  levels.Join();
  for (int strength = kStuck; strength > kFloating; --strength) {
    Wires falling = 0;
    ForEachBit(static_cast<Wires>(levels.Of(strength) & ~levels.high() & live),
               [&](int h) { falling |= diodes[h]; });
    levels.Set(NodesOf(0, falling) & live & levels.WeakerThan(strength), strength, false);
  }
  levels.Join();
  for (int strength = kStuck; strength > kPullDown; --strength) {
    const Wires sources = (levels.Of(strength) & levels.high() & live) >> kMaxWires;
    Wires rising = 0;
    for (int h = 0; sources != 0 && h < k; ++h) rising |= diodes[h] & sources ? Wire(h) : 0;
    levels.Set(rising & live & levels.WeakerThan(strength), strength, true);
  }
  levels.Join();
  const Nodes out = levels.high() & live;
  return {static_cast<Wires>(out), static_cast<Wires>(out >> kMaxWires)};
}

bool ReadBit(int k, const NanoProgram& program, Wires west, Wires north, Outputs outputs,
             bool faulty) {
  if (program.reader == v1::READER_AND) return outputs.south & Wire(0);
  if (program.reader == v1::READER_OR) return outputs.east & Wire(k - 1);
  return program.reader == v1::READER_COMPARATOR && (faulty || west != north);
}

NanoProgram Gates(int k, Wires and_inputs, Wires or_inputs) {
  NanoProgram program{{.input = and_inputs}, {.input = or_inputs}};
  if (and_inputs != 0) program.vertical.up = Wire(0);
  if (or_inputs != 0) program.horizontal.down = Wire(k - 1);
  return program.Connect(and_inputs, Wire(0)).Connect(Wire(k - 1), or_inputs);
}

NanoProgram ProvenProgram(int k, BlockState state) {
  return Gates(k, state == BlockState::kOrOnly ? 0 : AndGateInputs(k),
               state == BlockState::kAndOnly ? 0 : OrGateInputs(k));
}

NanoProgram AndAnalyser(int k, Wires inputs) {
  NanoProgram program = Gates(k, inputs, 0);
  program.reader = v1::READER_AND;
  return program;
}

NanoProgram OrAnalyser(int k, Wires inputs) {
  NanoProgram program = Gates(k, 0, inputs);
  program.reader = v1::READER_OR;
  return program;
}

NanoProgram Generator(int k, Outputs words) {
  const auto drives = [k](Wires word) {
    return Drives{0, static_cast<Wires>(word & AllWires(k)),
                  static_cast<Wires>(~word & AllWires(k))};
  };
  return {drives(words.east), drives(words.south)};
}

}  // namespace nanoate
