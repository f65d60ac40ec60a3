#pragma once

#include <cstdint>
#include <vector>

#include "server/diagnosis/pool/pool_proof.h"

namespace nanoate {

// What the counts prove. If a circuit's defects are all accounted for, its other members are good;
// if it needs all its open members to make up its count, they are defective.
class CountingProof : public PoolProof {
 public:
  CountingProof(size_t components, int count_limit)
      : PoolProof(components), limit_(count_limit), reasons_(components) {}

  void Add(Tiling tiling) override;
  bool contradicted() const override { return !conflicts_.empty(); }
  // Where answers contradict each other, any that took part may be the false one. Their components
  // are not good, and nothing is concluded from them.
  Verdict Conclude() override;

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

  std::vector<Reference> reasons_;

  std::vector<Reference> open_;
  // Circuits that said "more". They seldom prove anything, so they wait until the end.
  std::vector<Reference> overflows_;
  std::vector<Reference> conflicts_;
};

}  // namespace nanoate
