#pragma once

#include "server/checks/checkable.h"
#include "server/diagnosis/pool/pool_proof.h"

namespace nanoate {

// What counts prove when any of them may be wrong. Arithmetic on them would carry one error to many
// components, so only clean circuits count: those that read 0. A component is good once its clean
// circuits lead its others by the margin; if faults come and go, once so many in a row were clean.
class CleanProof : public PoolProof {
 public:
  CleanProof(size_t components, const Noise& noise)
      : PoolProof(components), noise_(noise), scores_(components) {}

  void Add(Tiling tiling) override;
  bool contradicted() const override { return false; }
  Verdict Conclude() override;

 private:
  struct Score {
    int lead = 0;

    int setbacks = 0;  // Circuits that failed right after a clean one.
  };

  const Noise noise_;
  std::vector<Score> scores_;
};

}  // namespace nanoate
