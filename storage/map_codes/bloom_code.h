// A defect map as a Bloom filter: a byte with the number of hashes, then the filter's bits.
//
// A key is twice a site, or that plus 1. The kind of fabric says what each stands for.
#pragma once

#include <string>

#include "absl/types/span.h"
#include "model/base/job.h"
#include "model/base/status.h"
#include "model/defects/defect_map.h"

namespace nanoate {

// Measures the filter's false rate on this very map, and grows it until that is low enough.
absl::StatusOr<std::string> EncodeBloom(const DefectMap& map, double false_rate, const Job& job);

bool IsBloomCode(absl::string_view code);

// The states of the sites from `first` on.
void DecodeBloom(absl::string_view code, const v1::Fabric& fabric, uint64_t first,
                 absl::Span<uint8_t> states);

// The share of the good sites of `exact` that `blurred` calls defective.
double FalseRate(const DefectMap& exact, const DefectMap& blurred);

}  // namespace nanoate
