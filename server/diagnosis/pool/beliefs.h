#pragma once

#include <vector>

#include <string>
#include "server/checks/checkable.h"
#include "server/diagnosis/pool/message_passing.h"
#include "server/diagnosis/pool/pool_proof.h"

namespace nanoate {

// How likely each component of a section is to be defective, by belief propagation over the
// circuits so far. Beliefs only choose circuits; they never make a component good.
class Beliefs {
 public:
  Beliefs(size_t components, int count_limit, double defect_rate, const Noise& noise);

  // All circuits of a tiling must have one size.
  void AddLastTiling(const PoolProof& proof);

  // Passes messages, and returns the new beliefs and defect rate: a byte for each component. This
  // is the slow part, and nothing else of it is kept.
  std::string Updated(const PoolProof& proof) const;
  void Adopt(const std::string& updated, const PoolProof& proof);

  // 0 or 1 for what is proven. The vector may be longer than the section.
  const std::vector<float>& chances() const { return chances_; }

 private:
  // The circuits of a tiling that are worth their time, by rising count.
  struct Layer {
    size_t tiling;
    std::vector<uint32_t> circuits;
  };

  std::vector<CircuitBatch> Batches(const Layer& layer, const PoolProof& proof) const;
  bool SaysLittle(absl::Span<const uint32_t> members) const;
  // The chance of reading `count` from a circuit with so many defects.
  float Likelihood(int count, int defects) const;
  void FixProven(const PoolProof& proof, std::vector<float>& log_odds) const;

  const size_t components_;
  const int limit_;
  const Noise noise_;
  std::vector<Layer> layers_;
  std::vector<float> log_odds_;  // Ends with stand-ins for empty lanes.
  std::vector<float> chances_;
  float prior_;
};

}  // namespace nanoate
