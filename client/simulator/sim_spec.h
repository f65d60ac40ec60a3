#pragma once

#include <map>
#include <string>

#include "model/base/status.h"
#include "nanoate/v1/fabric.pb.h"

namespace nanoate {

// How to draw a random chip. The same spec and fabric always give the same chip.
struct SimSpec {
  // Reads "seed=1,open=0.1,...", and refuses keys that do not suit the fabric.
  static absl::StatusOr<SimSpec> Parse(absl::string_view text, const v1::Fabric& fabric);

  // 0 for a key that was not given.
  double Rate(const std::string& key) const;

  // The factor by which clustering multiplies the rates within a patch. A share 1 / (1 + cluster)
  // of the patches holds all the defects, so the mean stays as it is.
  double PatchFactor(uint64_t patch) const;

  std::string ToString() const;

  uint64_t seed = 1;
  double cluster = 0;
  std::map<std::string, double> rates;
  // What is wrong with the bench, or comes and goes on the chip. Clustering does not change it.
  std::map<std::string, double> bench;
};

}  // namespace nanoate
