#pragma once

#include <cstdint>
#include <set>
#include <vector>

#include "absl/types/span.h"

namespace nanoate {

// Test circuits that share no component, and, once they are applied, what they said.
struct Tiling {
  size_t size() const { return ends.size(); }
  absl::Span<const uint32_t> circuit(size_t i) const {
    const uint32_t begin = i == 0 ? 0 : ends[i - 1];
    return {members.data() + begin, ends[i] - begin};
  }
  // Makes a circuit of the members added since the last one, if there are any.
  void EndCircuit() {
    if (members.size() > (ends.empty() ? 0 : ends.back())) ends.push_back(members.size());
  }

  std::vector<uint32_t> members;
  std::vector<uint32_t> ends;
  std::vector<uint8_t> counts;  // Above the limit: "more".
  uint64_t step = 0;            // The run's reconfiguration.
};

// What the counts prove. If a circuit's defects are all accounted for, its other members are good;
// if it needs all its open members to make up its count, they are defective. Nothing else ever
// makes a component good.
class CountingProof {
 public:
  enum Status : uint8_t { kUnproven, kProvenGood, kProvenDefective };

  CountingProof(size_t components, int count_limit)
      : limit_(count_limit), status_(components), reasons_(components) {}

  void Add(Tiling tiling);

  const std::vector<Tiling>& tilings() const { return tilings_; }
  Status status(size_t component) const { return status_[component]; }
  size_t good() const { return good_; }
  bool contradicted() const { return !conflicts_.empty(); }

  struct Verdict {
    std::vector<bool> good;
    std::set<uint64_t> contradicting_steps;
  };

  // Where answers contradict each other, any that took part may be the false one. Their components
  // are not good, and nothing is concluded from them.
  Verdict Conclude() &&;

 private:
  struct Reference {
    uint32_t tiling;
    uint32_t circuit;
    bool operator<(const Reference& other) const {
      return std::pair(tiling, circuit) < std::pair(other.tiling, other.circuit);
    }
  };

  // Returns whether the circuit has nothing more to give.
  bool Apply(Reference reference, bool& progress);
  void Propagate(bool with_overflows);

  const int limit_;
  std::vector<Tiling> tilings_;
  std::vector<Status> status_;
  std::vector<Reference> reasons_;
  size_t good_ = 0;
  std::vector<Reference> open_;
  // Circuits that said "more". They seldom prove anything, so they wait until the end.
  std::vector<Reference> overflows_;
  std::vector<Reference> conflicts_;
};

}  // namespace nanoate
