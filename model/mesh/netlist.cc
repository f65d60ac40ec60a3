// Derives the logic that a mesh configuration computes. Signals flow only east and south, so one
// pass over the blocks in row order finds each output from outputs that are already known. A
// block's function is found by trying the device model on it, not from what the mapper meant.
//
// Invariant: whatever depends on an unproven part is kUnproven, and a configuration with such a
// sink is refused.
#include "model/mesh/netlist.h"

#include <map>

#include "absl/container/flat_hash_map.h"
#include "model/defects/defect_map.h"
#include "model/mesh/switch_proof.h"
#include "model/mesh/tile.h"

namespace nanoate {
namespace {

constexpr Signal kLow = kNoSignal;
constexpr Signal kHigh = kNoSignal - 1;
constexpr Signal kUnproven = kNoSignal - 2;

// The signals on one side of a block.
struct Side {
  Side() { wires.fill(kLow); }
  std::array<Signal, kMaxWires> wires;
};

struct Delivered {
  Side east;
  Side south;
};

// One block as a function of the distinct signals on its inputs. Sets of those are masks. Whatever
// its faults, each output is monotone in them, which lets a few points identify it.
class BlockFunction {
 public:
  BlockFunction(const MeshBlock& block, absl::Span<const Fault> faults, const Side& west,
                const Side& north)
      : block_(block), faults_(faults) {
    ForEachBit(block.InputsUsed(faults), [&](int wire) {
      const Signal signal = (wire < kMaxWires ? west : north).wires[wire % kMaxWires];
      if (signal == kHigh) high_wires_ |= 1U << wire;
      if (signal == kHigh || signal == kLow) return;
      const size_t index = std::ranges::find(signals_, signal) - signals_.begin();
      if (index == signals_.size()) signals_.push_back(signal);
      wires_[index] |= 1U << wire;
    });
    all_ = LowBits(signals_.size());
    at_none_ = At(0);
    at_all_ = At(all_);
    for (size_t i = 0; i < signals_.size(); ++i) {
      at_only_[i] = At(1U << i);
      at_all_but_[i] = At(all_ & ~(1U << i));
    }
  }

  // `wire` is an east one, or kMaxWires plus a south one. Adds a gate to the logic if need be.
  Signal Output(int wire, Circuit& logic) const {
    const uint32_t bit = 1U << wire;
    if (((at_none_ ^ at_all_) & bit) == 0) return at_all_ & bit ? kHigh : kLow;
    uint32_t needed = 0;
    uint32_t enough = 0;
    for (size_t i = 0; i < signals_.size(); ++i) {
      needed |= at_all_but_[i] & bit ? 0 : 1U << i;
      enough |= at_only_[i] & bit ? 1U << i : 0;
    }
    if ((needed & enough) != 0) return signals_[std::countr_zero(needed & enough)];
    std::vector<uint32_t> terms;
    if (At(needed) & bit) {
      terms = {needed};
    } else if ((At(all_ & ~enough) & bit) == 0) {
      ForEachBit(enough, [&](int i) { terms.push_back(1U << i); });
    } else {
      FindTerms(bit, 0, all_, terms);
    }
    return AddGate(terms, logic);
  }

 private:
  uint32_t At(uint32_t high) const {
    uint32_t wires = high_wires_;
    ForEachBit(high, [&](int i) { wires |= wires_[i]; });
    const Outputs out = block_.Evaluate(wires, wires >> kMaxWires, faults_);
    return out.east | uint32_t{out.south} << kMaxWires;
  }

  // Covers the points that have all of `chosen` and any of `open`.
  void FindTerms(uint32_t bit, uint32_t chosen, uint32_t open, std::vector<uint32_t>& terms) const {
    const auto covers = [&](uint32_t term) { return (term & ~chosen) == 0; };
    if ((At(chosen | open) & bit) == 0 || std::ranges::any_of(terms, covers)) return;
    if (At(chosen) & bit) return terms.push_back(chosen);
    FindTerms(bit, chosen, open & (open - 1), terms);
    FindTerms(bit, chosen | (open & -open), open & (open - 1), terms);
  }

  Signal AddGate(const std::vector<uint32_t>& terms, Circuit& logic) const {
    uint32_t support = 0;
    for (const uint32_t term : terms) support |= term;
    Gate gate;
    ForEachBit(support, [&](int i) { gate.inputs.push_back(signals_[i]); });
    if (std::ranges::count(gate.inputs, kUnproven)) return kUnproven;
    for (const uint32_t term : terms) {
      std::string cube;
      ForEachBit(support, [&](int i) { cube += term >> i & 1 ? '1' : '-'; });
      gate.AddCube(cube);
    }
    gate.output = logic.AddSignal();
    return logic.gates.emplace_back(std::move(gate)).output;
  }

  const MeshBlock& block_;
  absl::Span<const Fault> faults_;
  std::vector<Signal> signals_;
  std::array<uint32_t, 2 * kMaxWires> wires_{};  // That carry each signal.
  uint32_t high_wires_ = 0;
  uint32_t all_ = 0;
  uint32_t at_none_ = 0;
  uint32_t at_all_ = 0;
  std::array<uint32_t, 2 * kMaxWires> at_only_{};
  std::array<uint32_t, 2 * kMaxWires> at_all_but_{};
};

// The outputs that can be relied on, as in BlockFunction::Output.
uint32_t ProvenOutputs(const MeshBlock& block, const BlockCondition& condition) {
  const BlockState state = condition.state;
  if (state == BlockState::kGood) return ~0U;
  if (state == BlockState::kPartlyProven) {
    const SwitchProof proof = SwitchProof::Of(block.k, state, condition.unproven);
    if (block.switchblock && !proof.Covers(*block.switchblock)) return 0;
    return proof.horizontals() >> block.k | proof.verticals() >> block.k << kMaxWires;
  }
  if (state == BlockState::kUnusable || block.nanoblock != ProvenProgram(block.k, state)) return 0;
  return (state == BlockState::kOrOnly ? 0 : 1U << kMaxWires) |
         (state == BlockState::kAndOnly ? 0 : Wire(block.k - 1));
}

class MeshExtractor {
 public:
  MeshExtractor(const v1::Configuration& configuration,
                const std::function<BlockCondition(size_t, size_t)>& condition_at)
      : configuration_(configuration),
        mesh_(configuration.fabric().mesh()),
        k_(static_cast<int>(mesh_.wires())),
        condition_at_(condition_at) {}

  absl::StatusOr<Circuit> Run() && {
    RETURN_IF_ERROR(AddInputs());
    std::pair<int64_t, int64_t> last(-1, -1);
    for (const v1::MeshBlockConfiguration& entry : configuration_.mesh().blocks()) {
      const std::pair<int64_t, int64_t> place(entry.row(), entry.col());
      const auto [row, col] = place;
      ASSIGN_OR_RETURN(const MeshBlock block, MeshBlock::Unpack(entry.program(), k_));
      if (std::exchange(last, place) >= place || entry.row() >= mesh_.rows() ||
          entry.col() >= mesh_.cols() || block.is_nanoblock != ((row + col) % 2 == 0) ||
          block.nanoblock.direct_west || block.nanoblock.direct_north) {
        return Invalid("block (", row, ", ", col,
                       ") is out of order, off the chip, or of the wrong kind");
      }
      const Delivered out =
          Evaluate(block, row, col, From(row, col - 1).east, From(row - 1, col).south);
      delivered_[place] = out;
    }
    for (const v1::MeshPin& pin : configuration_.mesh().sinks()) RETURN_IF_ERROR(AddSink(pin));
    return std::move(logic_);
  }

 private:
  bool OnEdge(const v1::MeshPin& pin, v1::Edge along_rows, v1::Edge along_cols) const {
    return pin.wire() < mesh_.wires() &&
           ((pin.edge() == along_rows && pin.position() < mesh_.rows()) ||
            (pin.edge() == along_cols && pin.position() < mesh_.cols()));
  }

  // The tester's pins deliver as blocks in row -1 and column -1.
  absl::Status AddInputs() {
    for (int i = 0; i < configuration_.interface().sources_size(); ++i)
      logic_.inputs.push_back(logic_.AddSignal());
    std::map<Signal, Signal> complements;
    for (const v1::MeshInput& input : configuration_.mesh().inputs()) {
      const v1::MeshPin& pin = input.pin();
      if (!OnEdge(pin, v1::EDGE_WEST, v1::EDGE_NORTH) ||
          (input.has_source() && input.source() >= logic_.inputs.size())) {
        return Invalid("an input is not a source at a pin of the west or north edge");
      }
      Signal signal = input.has_source() ? logic_.inputs[input.source()]
                      : input.constant() ? kHigh
                                         : kLow;
      if (input.has_source() && input.inverted()) {
        if (!complements.contains(signal)) {
          complements[signal] =
              logic_.gates.emplace_back(Gate::Buffer(logic_.AddSignal(), signal, true)).output;
        }
        signal = complements[signal];
      }
      Side& side = pin.edge() == v1::EDGE_WEST ? delivered_[{pin.position(), -1}].east
                                               : delivered_[{-1, pin.position()}].south;
      if (std::exchange(side.wires[pin.wire()], signal) != kLow)
        return Invalid("a pin is driven twice");
    }
    return absl::OkStatus();
  }

  absl::Status AddSink(const v1::MeshPin& pin) {
    if (!OnEdge(pin, v1::EDGE_EAST, v1::EDGE_SOUTH))
      return Invalid("a sink is not on the east or south edge");
    const Side side = pin.edge() == v1::EDGE_EAST ? From(pin.position(), mesh_.cols() - 1).east
                                                  : From(mesh_.rows() - 1, pin.position()).south;
    Signal signal = side.wires[pin.wire()];
    if (signal == kUnproven)
      return Invalid("sink ", logic_.outputs.size(), " rests on a block that is not proven");
    if (signal == kLow || signal == kHigh) {
      signal =
          logic_.gates.emplace_back(Gate::Constant(logic_.AddSignal(), signal == kHigh)).output;
    }
    logic_.outputs.push_back(signal);
    return absl::OkStatus();
  }

  // A block that is not in use still delivers what its faults make it.
  Delivered From(int64_t row, int64_t col) {
    if (const auto found = delivered_.find(std::pair(row, col)); found != delivered_.end())
      return found->second;
    if (row < 0 || col < 0) return {};
    return Evaluate({.k = k_, .is_nanoblock = (row + col) % 2 == 0}, row, col, {}, {});
  }

  Delivered Evaluate(const MeshBlock& block, size_t row, size_t col, const Side& west,
                     const Side& north) {
    const BlockCondition condition = condition_at_(row, col);
    const uint32_t proven = ProvenOutputs(block, condition);
    const BlockFunction function(block, condition.faults, west, north);
    const auto output = [&](int wire) {
      return proven >> wire & 1 ? function.Output(wire, logic_) : kUnproven;
    };
    Delivered out;
    for (int wire = 0; wire < k_; ++wire) {
      out.east.wires[wire] = output(wire);
      out.south.wires[wire] = output(kMaxWires + wire);
    }
    return out;
  }

  const v1::Configuration& configuration_;
  const v1::Mesh& mesh_;
  const int k_;
  const std::function<BlockCondition(size_t, size_t)>& condition_at_;
  Circuit logic_{.name = "logic"};
  absl::flat_hash_map<std::pair<int64_t, int64_t>, Delivered> delivered_;
};

}  // namespace

absl::StatusOr<Circuit> MeshNetlist(
    const v1::Configuration& configuration,
    const std::function<BlockCondition(size_t, size_t)>& condition_at) {
  return MeshExtractor(configuration, condition_at).Run();
}

}  // namespace nanoate
