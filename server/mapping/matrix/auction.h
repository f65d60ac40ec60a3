// The inner loops of the search for a matrix's lines, on the widest vectors that the processor has.
// They work in integers, so every processor gives the same result.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "absl/types/span.h"

namespace nanoate {

// Rows of costs are padded to a multiple of this.
inline constexpr size_t kCostBlock = 32;

// Sets `sums` to the sum of the rows, plus noise * amplitude / 256.
void SumCosts(absl::Span<const uint16_t* const> rows, const int32_t* noise, int32_t amplitude,
              absl::Span<int32_t> sums);

// Bertsekas's auction: gives each of n bidders one of n objects, at nearly the least total cost.
// The prices stay from one call to the next, which makes a similar problem quick.
class Auction {
 public:
  explicit Auction(size_t size);

  size_t padded_size() const { return prices_.size(); }
  // What each object costs one bidder.
  absl::Span<int32_t> costs(size_t bidder) {
    return {&costs_[bidder * padded_size()], padded_size()};
  }

  // Returns each bidder's object. A bid raises a price by `step` at least; that doubles as the
  // bidding drags on, which trades a little of the optimum for a bound on the time.
  std::vector<uint32_t> Run(int32_t step);

 private:
  size_t size_;
  std::vector<int32_t> prices_;
  std::vector<int32_t> costs_;
};

}  // namespace nanoate
