#pragma once

#include <unordered_map>
#include <vector>

#include "model/mesh/tile.h"
#include "nanoate/v1/configuration.pb.h"

namespace nanoate {

// A level for each source of a circuit.
using InputVector = std::vector<bool>;

// A configured mesh without faults: the levels on its wires under a vector, and which of them an
// output depends on. This only chooses vectors and suspects; what is right, the circuit says.
class MeshPaths {
 public:
  // Words of wires: a block's inputs from the west and the north, then its outputs to the east and
  // the south, 16 bits each.
  struct TracedBlock {
    uint64_t levels = 0;
    uint64_t critical = 0;  // Flipping one of these would flip a watched sink.
  };

  static absl::StatusOr<MeshPaths> Of(const v1::Configuration& configuration);

  // For each block of the configuration. `watched` has a flag for each sink.
  std::vector<TracedBlock> Trace(const InputVector& vector, const std::vector<bool>& watched);

  struct Vectors {
    std::vector<InputVector> list;
    double coverage = 1;  // Of the stuck-at faults of the wires in use.
  };
  Vectors ChooseVectors();

 private:
  static constexpr int kNone = -1;

  struct Response {
    uint32_t outputs = 0;
    std::vector<uint32_t> flips;  // For each input in use, the outputs that follow it.
  };

  struct Node {
    uint32_t used() const { return block.west_used | uint32_t{block.north_used} << 16; }

    MeshBlock block;
    int west = kNone;
    int north = kNone;
    std::vector<v1::MeshInput> pins;
    std::unordered_map<uint32_t, Response> responses;  // By inputs.
  };

  static const Response& Respond(Node& node, uint32_t inputs);
  size_t CountWiresInUse() const;

  size_t sources_ = 0;
  std::vector<Node> nodes_;
  std::vector<std::pair<int, int>> sinks_;  // A node or kNone, and a bit of its word.
};

inline bool LevelOf(const v1::MeshInput& input, const InputVector& vector) {
  return input.has_constant() ? input.constant() : vector[input.source()] != input.inverted();
}

}  // namespace nanoate
