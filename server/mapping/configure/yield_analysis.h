// Tehranipoor and Rad's probabilistic analysis, with the binomial tail for their garbled bound.
#pragma once

#include "model/base/status.h"
#include "nanoate/v1/analysis.pb.h"

namespace nanoate {

// A_r = M (K + N) / (M_f (K_f + 1)).
double AreaRatio(const v1::PlaArray& block, size_t literals, size_t terms);

absl::StatusOr<v1::EstimateBlockSizeResponse> AnalyseYield(
    const v1::EstimateBlockSizeRequest& request);

}  // namespace nanoate
