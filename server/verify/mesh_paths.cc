// Chooses vectors for a configured mesh by critical path tracing. A wire is tested at a level by a
// vector under which flipping it would flip an output; random candidates are kept if they test
// something new.
//
// Invariant: this model only chooses vectors and suspects. The right outputs come from the circuit.

#include "server/verify/mesh_paths.h"

#include <algorithm>
#include <array>
#include <bit>
#include <map>
#include <utility>

#include "model/base/random.h"

namespace nanoate {
namespace {

constexpr int kNorthShift = 16;
constexpr int kEastShift = 32;
constexpr int kSouthShift = 48;

// Mostly high and mostly low vectors reach what wide gates hide from even ones, and so do small
// changes to vectors that have shown something new.
InputVector Candidate(size_t sources, const std::vector<InputVector>& kept, Random& random) {
  if (!kept.empty() && random.Chance(0.4)) {
    InputVector vector = kept[random.Below(kept.size())];
    for (uint64_t flips = 1 + random.Below(3); flips > 0; --flips)
      vector[random.Below(sources)].flip();
    return vector;
  }
  constexpr std::array kChances = {0.5, 0.5, 0.5, 0.5, 0.2, 0.8, 0.04, 0.96};
  const double chance = kChances[random.Below(kChances.size())];
  InputVector vector;
  while (vector.size() < sources) vector.push_back(random.Chance(chance));
  return vector;
}

}  // namespace

absl::StatusOr<MeshPaths> MeshPaths::Of(const v1::Configuration& configuration) {
  const v1::Mesh& mesh = configuration.fabric().mesh();
  MeshPaths paths;
  paths.sources_ = configuration.interface().sources_size();
  std::map<std::pair<int64_t, int64_t>, int> places;
  const auto at = [&](int64_t row, int64_t col) {
    return places.contains({row, col}) ? places[{row, col}] : kNone;
  };
  for (const v1::MeshBlockConfiguration& block : configuration.mesh().blocks()) {
    places[{block.row(), block.col()}] = static_cast<int>(paths.nodes_.size());
    Node& node = paths.nodes_.emplace_back();
    ASSIGN_OR_RETURN(node.block,
                     MeshBlock::Unpack(block.program(), static_cast<int>(mesh.wires())));
    node.west = at(block.row(), int64_t{block.col()} - 1);
    node.north = at(int64_t{block.row()} - 1, block.col());
  }
  for (const v1::MeshInput& input : configuration.mesh().inputs()) {
    const v1::MeshPin& pin = input.pin();
    const int node = pin.edge() == v1::EDGE_WEST ? at(pin.position(), 0) : at(0, pin.position());
    if (node != kNone) paths.nodes_[node].pins.push_back(input);
  }
  for (const v1::MeshPin& pin : configuration.mesh().sinks()) {
    const bool east = pin.edge() == v1::EDGE_EAST;
    paths.sinks_.emplace_back(
        east ? at(pin.position(), mesh.cols() - 1) : at(mesh.rows() - 1, pin.position()),
        (east ? kEastShift : kSouthShift) + pin.wire());
  }
  return paths;
}

const MeshPaths::Response& MeshPaths::Respond(Node& node, uint32_t inputs) {
  const auto [known, fresh] = node.responses.try_emplace(inputs & node.used());
  Response& response = known->second;
  if (!fresh) return response;
  const auto evaluate = [&](uint32_t word) {
    const Outputs outputs = node.block.Evaluate(word, word >> kNorthShift);
    return outputs.east | uint32_t{outputs.south} << kNorthShift;
  };
  response.outputs = evaluate(inputs);
  ForEachBit(node.used(), [&](int bit) {
    response.flips.push_back(evaluate(inputs ^ 1U << bit) ^ response.outputs);
  });
  return response;
}

// Critical path tracing: forwards for the levels, and backwards from the sinks.
std::vector<MeshPaths::TracedBlock> MeshPaths::Trace(const InputVector& vector,
                                                     const std::vector<bool>& watched) {
  std::vector<TracedBlock> states(nodes_.size());
  std::vector<const Response*> responses;
  for (size_t n = 0; n < nodes_.size(); ++n) {
    Node& node = nodes_[n];
    uint32_t inputs = 0;
    if (node.west != kNone) inputs |= static_cast<Wires>(states[node.west].levels >> kEastShift);
    if (node.north != kNone) inputs |= states[node.north].levels >> kSouthShift << kNorthShift;
    for (const v1::MeshInput& input : node.pins)
      inputs |= uint32_t{LevelOf(input, vector)}
                << (input.pin().wire() + (input.pin().edge() == v1::EDGE_WEST ? 0 : kNorthShift));
    states[n].levels = inputs | uint64_t{responses.emplace_back(&Respond(node, inputs))->outputs}
                                    << kEastShift;
  }
  for (size_t s = 0; s < sinks_.size(); ++s) {
    if (watched[s] && sinks_[s].first != kNone)
      states[sinks_[s].first].critical |= uint64_t{1} << sinks_[s].second;
  }
  for (size_t n = nodes_.size(); n-- > 0;) {
    uint64_t& critical = states[n].critical;
    if (critical == 0) continue;
    size_t input = 0;
    ForEachBit(nodes_[n].used(), [&](int bit) {
      critical |= uint64_t{(responses[n]->flips[input++] & critical >> kEastShift) != 0} << bit;
    });
    if (nodes_[n].west != kNone)
      states[nodes_[n].west].critical |= uint64_t{static_cast<Wires>(critical)} << kEastShift;
    if (nodes_[n].north != kNone)
      states[nodes_[n].north].critical |= critical >> kNorthShift << kSouthShift;
  }
  return states;
}

size_t MeshPaths::CountWiresInUse() const {
  size_t wires = 0;
  for (const Node& node : nodes_) {
    // An input that nothing drives is only a strong 0.
    const bool at_edge = !node.pins.empty();
    if (node.west != kNone || at_edge) wires += std::popcount(node.block.west_used);
    if (node.north != kNone || at_edge) wires += std::popcount(node.block.north_used);
  }
  return wires;
}

// A candidate is kept if it makes some wire critical at some level while another wire of the same
// block is at a level that it has not had then. That shows each line stuck, each crosspoint open,
// and each pair of wires bridged or joined.
MeshPaths::Vectors MeshPaths::ChooseVectors() {
  constexpr size_t kMostExhaustiveSources = 6;
  constexpr size_t kRandomVectors = 32;
  constexpr size_t kMostVectors = 4096;
  Vectors vectors;
  if (sources_ <= kMostExhaustiveSources) {
    for (size_t value = 0; value >> sources_ == 0; ++value) {
      InputVector& vector = vectors.list.emplace_back();
      for (size_t i = 0; i < sources_; ++i) vector.push_back((value >> i & 1) != 0);
    }
    return vectors;
  }

  // By block, then by wire and level: the wires that have been high, and those that have been low.
  std::vector<std::map<int, std::pair<uint64_t, uint64_t>>> seen(nodes_.size());
  const std::vector<bool> all(sinks_.size(), true);
  const std::vector<InputVector> none;
  Random random(1);
  const size_t candidates = std::clamp<size_t>(20'000'000 / (nodes_.size() + 1), 512, 8192);
  for (size_t i = 0; i < candidates && vectors.list.size() < kMostVectors; ++i) {
    InputVector vector = Candidate(sources_, i < kRandomVectors ? none : vectors.list, random);
    const std::vector<TracedBlock> states = Trace(vector, all);
    bool news = i < kRandomVectors;
    for (size_t n = 0; n < states.size(); ++n) {
      const uint64_t levels = states[n].levels;
      ForEachBit(states[n].critical, [&](int wire) {
        auto& beside = seen[n][2 * wire + static_cast<int>(levels >> wire & 1)];
        const std::pair now(beside.first | levels, beside.second | ~levels);
        news |= std::exchange(beside, now) != now;
      });
    }
    if (news) vectors.list.push_back(std::move(vector));
  }

  double shown = 0;
  for (size_t n = 0; n < nodes_.size(); ++n) {
    for (const auto& entry : seen[n]) {
      const int wire = entry.first / 2;
      const int from = wire < kNorthShift ? nodes_[n].west : nodes_[n].north;
      shown += wire < kEastShift && (from != kNone || !nodes_[n].pins.empty());
    }
  }
  if (const size_t wires = CountWiresInUse(); wires > 0) vectors.coverage = shown / (2.0 * wires);
  return vectors;
}

}  // namespace nanoate
