// M. Mishra and S. C. Goldstein, "Scalable Defect Tolerance for Molecular Electronics", Workshop on
// Non-Silicon Computing, 2002: the pass-or-fail method of its sections 3.1.1 and 3.1.2.
#include <bit>
#include <cmath>
#include <optional>

#include "absl/strings/str_cat.h"
#include "server/diagnosis/pool/design.h"
#include "server/diagnosis/pool/section.h"

namespace nanoate {
namespace {

class TilingsSection : public SectionPlanner {
 public:
  TilingsSection(const v1::Pool& section, const v1::PoolOptions& options)
      : section_(section), options_(options) {}

  Tiling Next(const PoolProof& proof) override {
    const size_t done = proof.tilings().size();
    if (proof.good() == section_.components()) return {};
    double rate = options_.defect_rate();
    if (rate == 0 && done > 0) {
      // Later tilings add little to the estimate.
      if (std::has_single_bit(done)) estimate_ = EstimateDefectRate(proof.tilings(), 0);
      rate = estimate_;
    }
    if (done == 0) {
      size_t wanted = rate == 0 ? std::min<size_t>(section_.circuit_size(), 16) : 1;
      while (rate > 0 && wanted < options_.max_tilings() && Yield(wanted, rate) <= options_.yield())
        ++wanted;
      design_.emplace(section_.components(), section_.circuit_size(), wanted,
                      options_.max_tilings() + 1);
    }
    const double twinned = design_->twinned_share();
    const double yield = (1 - twinned) * Yield(done, rate) + twinned * Yield(done / 2, rate);
    if (done > 0 && yield > options_.yield()) return {};
    if (done == design_->orthogonal_tilings()) {
      warning = absl::StrCat(
          "the pool has only ", done,
          " tilings whose circuits share at most one component; later ones share more");
    }
    return design_->At(done);
  }

 private:
  // Equation 1. Equation 2 is this, solved for the tilings.
  double Yield(size_t tilings, double rate) const {
    return 1 - std::pow(1 - std::pow(1 - rate, section_.circuit_size() - 1), tilings);
  }

  const v1::Pool section_;
  const v1::PoolOptions options_;
  std::optional<Design> design_;
  double estimate_ = 0;
};

}  // namespace

std::unique_ptr<SectionPlanner> MakeTilingsSection(const v1::Pool& section,
                                                   const v1::PoolOptions& options,
                                                   const Noise& /*noise*/) {
  return std::make_unique<TilingsSection>(section, options);
}

}  // namespace nanoate
