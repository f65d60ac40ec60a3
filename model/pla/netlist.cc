// Derives the logic that a PLA configuration computes on a chip with a given defect map.
//
// A crosspoint that is unknown may conduct or not. Each output so has a least function and a
// greatest, and has a meaning only if the two are the same.
//
// Invariant: it knows nothing of how the mapper chose, so proving its result equal to the circuit
// checks the mapper.
#include "model/pla/netlist.h"

#include <map>
#include <optional>

#include "model/pla/block.h"

namespace nanoate {
namespace {

// What an input line carries.
struct Drive {
  Signal signal = kNoSignal;  // A constant if none.
  bool high = true;           // The constant's level, or the literal's polarity.
};

// Cubes are as in Gate, over the distinct signals that drive a block.
using Cubes = std::vector<std::string>;

bool Contains(const std::string& large, const std::string& small) {
  for (size_t i = 0; i < large.size(); ++i) {
    if (large[i] != '-' && large[i] != small[i]) return false;
  }
  return true;
}

bool Covers(const Cubes& cubes, const std::string& cube) {
  return std::ranges::any_of(cubes, [&](const std::string& c) { return Contains(c, cube); });
}

// A gate over just the signals that its cubes mention.
Gate ToGate(Signal output, const std::vector<Signal>& signals, const Cubes& cubes) {
  Gate gate{.output = output};
  Cubes rows(cubes.size());
  for (size_t i = 0; i < signals.size(); ++i) {
    if (std::ranges::all_of(cubes, [&](const std::string& c) { return c[i] == '-'; })) continue;
    gate.inputs.push_back(signals[i]);
    for (size_t c = 0; c < cubes.size(); ++c) rows[c] += cubes[c][i];
  }
  for (const std::string& row : rows) gate.AddCube(row);
  return gate;
}

class Extractor {
 public:
  Extractor(const v1::Configuration& configuration, const DefectMap& defects)
      : pla_(configuration.pla()), defects_(defects), layout_(defects.fabric.pla()) {
    for (int i = 0; i < configuration.interface().sources_size(); ++i) {
      logic_.inputs.push_back(logic_.AddSignal());
    }
  }

  absl::StatusOr<Circuit> Run(std::vector<int>* gate_blocks) && {
    for (const v1::PlaBlockConfiguration& block : pla_.blocks()) {
      for (const v1::PlaSignal& input : block.inputs()) NoteUse(input);
    }
    for (const v1::PlaSignal& sink : pla_.sinks()) NoteUse(sink);
    for (const v1::PlaBlockConfiguration& block : pla_.blocks()) {
      RETURN_IF_ERROR(At(absl::StrCat("block ", block.block()), AddBlock(block)));
      if (gate_blocks != nullptr)
        gate_blocks->resize(logic_.gates.size(), static_cast<int>(block.block()));
    }
    for (const v1::PlaSignal& sink : pla_.sinks()) {
      if (sink.inverted()) return Invalid("only an input line can take a complement");
      ASSIGN_OR_RETURN(Drive drive, Resolve(sink));
      if (drive.signal == kNoSignal) {
        drive.signal = logic_.AddSignal();
        logic_.gates.push_back(Gate::Constant(drive.signal, drive.high));
      }
      logic_.outputs.push_back(drive.signal);
    }
    return std::move(logic_);
  }

 private:
  void NoteUse(const v1::PlaSignal& signal) {
    if (!signal.has_output() || signal.output().line() >= layout_.outputs) return;
    used_[signal.output().block()].Add(signal.output().line());
  }

  absl::StatusOr<Drive> Resolve(const v1::PlaSignal& signal) const {
    if (signal.has_constant()) return Drive{.high = signal.constant()};
    if (signal.has_source() && signal.source() < logic_.inputs.size()) {
      return Drive{logic_.inputs[signal.source()], !signal.inverted()};
    }
    const auto block = signal.has_output() ? lines_.find(signal.output().block()) : lines_.end();
    if (block == lines_.end() || signal.output().line() >= layout_.outputs) {
      return Invalid("a signal comes from neither a source nor an earlier block");
    }
    return Drive{block->second[signal.output().line()], !signal.inverted()};
  }

  // The AND of some input lines; nothing if that is always 0.
  static std::optional<std::string> Product(const LineSet& lines, const std::vector<Drive>& drives,
                                            const std::vector<Signal>& signals) {
    std::string cube(signals.size(), '-');
    bool zero = false;
    lines.ForEach([&](int line) {
      const Drive& drive = drives[line];
      if (drive.signal == kNoSignal) {
        zero |= !drive.high;
        return;
      }
      char& cell = cube[std::ranges::find(signals, drive.signal) - signals.begin()];
      zero |= std::exchange(cell, drive.high ? '1' : '0') == (drive.high ? '0' : '1');
    });
    return zero ? std::nullopt : std::optional(cube);
  }

  absl::Status AddBlock(const v1::PlaBlockConfiguration& block) {
    if (block.block() >= defects_.fabric.pla().blocks()) return Invalid("not on the chip");
    if (lines_.contains(block.block())) return Invalid("configured twice");
    if (std::cmp_not_equal(block.inputs_size(), layout_.inputs)) {
      return Invalid("each input line needs one drive");
    }
    ASSIGN_OR_RETURN(const BlockProgram program, BlockProgram::Unpack(block.program(), layout_));
    std::vector<Drive> drives;
    std::vector<Signal> signals;
    for (const v1::PlaSignal& input : block.inputs()) {
      ASSIGN_OR_RETURN(drives.emplace_back(), Resolve(input));
      const Signal signal = drives.back().signal;
      if (signal != kNoSignal && !std::ranges::count(signals, signal)) signals.push_back(signal);
    }

    // Bounds on each output, over all that the unknown crosspoints might do.
    std::vector<Cubes> least(layout_.outputs);
    std::vector<Cubes> most(layout_.outputs);
    const BlockDefects defects(defects_, block.block());
    if (!defects.Admits(program) || used_[block.block()].Meets(defects.UnreadableOutputs()))
      return Invalid("it uses a line that is bridged, stuck or undelivered");
    for (size_t p = 0; p < layout_.products; ++p) {
      const Crosspoints ands = defects.And(p);
      const Crosspoints ors = defects.Or(p);
      if (const auto cube = Product(ands.MayConduct(program.and_plane[p]), drives, signals)) {
        ors.SureToConduct(program.or_plane[p]).ForEach([&](int o) {
          if (Covers(least[o], *cube)) return;
          std::erase_if(least[o], [&](const std::string& c) { return Contains(*cube, c); });
          least[o].push_back(*cube);
        });
      }
      if (const auto cube = Product(ands.SureToConduct(program.and_plane[p]), drives, signals)) {
        ors.MayConduct(program.or_plane[p]).ForEach([&](int o) { most[o].push_back(*cube); });
      }
    }

    std::vector<Signal>& lines = lines_[block.block()];
    lines.assign(layout_.outputs, kNoSignal);
    for (size_t o = 0; o < layout_.outputs; ++o) {
      if (!used_[block.block()].Has(o)) continue;
      for (const std::string& cube : most[o]) {
        if (!Covers(least[o], cube))
          return Invalid("output ", o, " rests on an unknown crosspoint");
      }
      lines[o] = logic_.AddSignal();
      logic_.gates.push_back(ToGate(lines[o], signals, least[o]));
    }
    return absl::OkStatus();
  }

  const v1::PlaConfiguration& pla_;
  const DefectMap& defects_;
  const PlaLayout layout_;
  Circuit logic_{.name = "logic"};
  std::map<uint32_t, LineSet> used_;               // Output lines that something reads, by block.
  std::map<uint32_t, std::vector<Signal>> lines_;  // Their signals.
};

}  // namespace

absl::StatusOr<Circuit> PlaNetlist(const v1::Configuration& configuration, const DefectMap& defects,
                                   std::vector<int>* gate_blocks) {
  return Extractor(configuration, defects).Run(gate_blocks);
}

}  // namespace nanoate
