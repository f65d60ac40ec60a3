// Putting one cluster on one defective block.
#pragma once

#include <vector>

#include "model/pla/block.h"
#include "nanoate/v1/configuration.pb.h"
#include "server/mapping/pla/cluster.h"

namespace nanoate {

// Which line does what.
struct Assignment {
  // What an input line carries when it has no literal. A high line disturbs nothing; a low one
  // silences the product lines that are connected to it.
  static constexpr int kHigh = -1;
  static constexpr int kLow = -2;

  std::vector<int> inputs;  // For each input line: an index into the cluster's literals, or above.
  std::vector<int> products;  // For each term, its product line.
  std::vector<int> outputs;   // For each function, its output line.
};

// What an input line with this entry of Assignment::inputs carries.
inline Literal LiteralOnLine(const Cluster& cluster, int label) {
  return label >= 0 ? cluster.literals[label] : label == Assignment::kHigh ? kTrue : kFalse;
}

// A literal as the interconnect delivers it. `functions` says where each function is.
v1::PlaSignal ToPlaSignal(Literal literal, uint32_t sources,
                          const std::vector<v1::PlaOutputLine>& functions);

// The crosspoints of one block, for the searches.
struct Crossbar {
  explicit Crossbar(const BlockDefects& defects);

  PlaLayout layout;
  std::vector<Crosspoints> ands;  // By product line.
  std::vector<Crosspoints> ors;
};

enum class Verdict { kFits, kCannotFit, kOutOfTime };

struct Fit {
  Verdict verdict = Verdict::kCannotFit;
  Assignment assignment;

  bool fits() const { return verdict == Verdict::kFits; }
};

// Whether a block without defects would take the cluster.
inline bool HasRoom(const PlaLayout& layout, const Cluster& cluster) {
  return cluster.literals.size() <= layout.inputs && cluster.terms.size() <= layout.products &&
         cluster.functions.size() <= layout.outputs;
}

// Whether a product line, with all its AND crosspoints on, adds nothing to the outputs that it
// leaks into: it is always 0, or it is within a term of each. `assignment.products` is not used.
bool IsHarmless(const Crossbar& crossbar, const Cluster& cluster, const Assignment& assignment,
                size_t product);

// The crosspoints to program. Closed ones are programmed on too, so that the program is right also
// where a Bloom filter has called a good crosspoint closed.
BlockProgram ProgramOf(const Crossbar& crossbar, const Cluster& cluster,
                       const Assignment& assignment);

}  // namespace nanoate
