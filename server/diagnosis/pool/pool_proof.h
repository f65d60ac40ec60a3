#pragma once

#include <cstdint>
#include <set>
#include <vector>

#include "absl/types/span.h"
#include "model/defects/site_states.h"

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

// The tilings of one section, and what they prove. Nothing else ever makes a component good.
class PoolProof {
 public:
  enum Status : uint8_t { kUnproven, kProvenGood, kProvenDefective };

  struct Verdict {
    std::vector<ComponentState> states;
    std::set<uint64_t> contradicting_steps;
  };

  explicit PoolProof(size_t components) : status_(components) {}
  virtual ~PoolProof() = default;

  virtual void Add(Tiling tiling) = 0;
  virtual bool contradicted() const = 0;
  // Uses the proof up.
  virtual Verdict Conclude() = 0;

  const std::vector<Tiling>& tilings() const { return tilings_; }
  size_t components() const { return status_.size(); }
  Status status(size_t component) const { return status_[component]; }
  size_t good() const { return good_; }

 protected:
  std::vector<Tiling> tilings_;
  std::vector<Status> status_;
  size_t good_ = 0;
};

}  // namespace nanoate
