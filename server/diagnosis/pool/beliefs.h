#pragma once

#include <vector>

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
  void Add(const Tiling& tiling);

  // Passes messages, and with them improves the estimate of the defect rate.
  void Update(const PoolProof& proof);

  // 0 or 1 for what is proven. The vector may be longer than the section.
  const std::vector<float>& chances() const { return chances_; }

 private:
  bool SaysLittle(absl::Span<const uint32_t> members) const;
  // The chance of reading `count` from a circuit with so many defects.
  float Likelihood(int count, int defects) const;
  void Refresh(const PoolProof& proof);

  const size_t components_;
  const int limit_;
  const Noise noise_;
  std::vector<std::vector<CircuitBatch>> layers_;  // By tiling.
  std::vector<float> log_odds_;                    // Ends with stand-ins for empty lanes.
  std::vector<float> chances_;
  float prior_;
};

}  // namespace nanoate
