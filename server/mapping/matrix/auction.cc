// Linear assignment by Bertsekas's auction. Each bidder takes the object with the least cost plus
// price, and raises that price by its lead over the next best and a step more, which may oust the
// object's owner. At the end each is within the step of its best choice. The prices are kept, so
// the next, similar problem is quick; and the step doubles while the bidding drags on.
#include "server/mapping/matrix/auction.h"

#include <algorithm>
#include <limits>
#include <utility>

#include "model/base/bits.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "server/mapping/matrix/auction.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace nanoate::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;
constexpr hn::CappedTag<int32_t, kCostBlock / 4> kSums;
constexpr hn::Rebind<uint16_t, decltype(kSums)> kCosts;

// Four vectors of sums stay in registers while the rows go by.
void SumRows(absl::Span<const uint16_t* const> rows, const int32_t* noise, int32_t amplitude,
             absl::Span<int32_t> sums) {
  const size_t lanes = hn::Lanes(kSums);
  for (size_t at = 0; at < sums.size(); at += 4 * lanes) {
    const auto start = [&](size_t i) HWY_ATTR {
      return hn::ShiftRight<8>(hn::LoadU(kSums, noise + at + i * lanes) *
                               hn::Set(kSums, amplitude));
    };
    auto a = start(0);
    auto b = start(1);
    auto c = start(2);
    auto d = start(3);
    for (const uint16_t* row : rows) {
      a += hn::PromoteTo(kSums, hn::LoadU(kCosts, row + at));
      b += hn::PromoteTo(kSums, hn::LoadU(kCosts, row + at + lanes));
      c += hn::PromoteTo(kSums, hn::LoadU(kCosts, row + at + 2 * lanes));
      d += hn::PromoteTo(kSums, hn::LoadU(kCosts, row + at + 3 * lanes));
    }
    hn::StoreU(a, kSums, &sums[at]);
    hn::StoreU(b, kSums, &sums[at + lanes]);
    hn::StoreU(c, kSums, &sums[at + 2 * lanes]);
    hn::StoreU(d, kSums, &sums[at + 3 * lanes]);
  }
}

// The first object with the least cost plus price, and its lead over the next best.
std::pair<int32_t, int32_t> BestOffer(const int32_t* costs, const int32_t* prices, size_t count) {
  const auto most = hn::Set(kSums, std::numeric_limits<int32_t>::max());
  const auto stride = hn::Set(kSums, static_cast<int32_t>(hn::Lanes(kSums)));
  auto best = most;
  auto second = most;
  auto objects = hn::Iota(kSums, 0);
  auto best_objects = objects;
  for (size_t at = 0; at < count; at += hn::Lanes(kSums), objects += stride) {
    const auto total = hn::LoadU(kSums, costs + at) + hn::LoadU(kSums, prices + at);
    best_objects = hn::IfThenElse(total < best, objects, best_objects);
    second = hn::Min(second, hn::Max(best, total));
    best = hn::Min(best, total);
  }
  const auto least = hn::MinOfLanes(kSums, best);
  const auto object = hn::MinOfLanes(kSums, hn::IfThenElse(best == least, best_objects, most));
  const auto next = hn::MinOfLanes(kSums, hn::IfThenElse(best_objects == object, second, best));
  return {hn::GetLane(object), hn::GetLane(next) - hn::GetLane(least)};
}

}  // namespace nanoate::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace nanoate {

HWY_EXPORT(SumRows);
HWY_EXPORT(BestOffer);

void SumCosts(absl::Span<const uint16_t* const> rows, const int32_t* noise, int32_t amplitude,
              absl::Span<int32_t> sums) {
  HWY_DYNAMIC_DISPATCH(SumRows)(rows, noise, amplitude, sums);
}

Auction::Auction(size_t size)
    : size_(size), prices_(CeilDiv(size, kCostBlock) * kCostBlock), costs_(size * prices_.size()) {
  constexpr int32_t kPriceOfPadding = 3 << 29;
  std::fill(prices_.begin() + size, prices_.end(), kPriceOfPadding);
}

std::vector<uint32_t> Auction::Run(int32_t step) {
  constexpr uint32_t kNoOne = ~0U;
  constexpr int32_t kLargestStep = 1 << 22;
  std::vector<uint32_t> object_of(size_);
  if (size_ == 1) return object_of;
  std::vector<uint32_t> owner(size_, kNoOne);
  size_t bids = 0;
  for (uint32_t first = 0; first < size_; ++first) {
    // Whoever is outbid bids next.
    for (uint32_t bidder = first; bidder != kNoOne;) {
      const auto [object, lead] =
          HWY_DYNAMIC_DISPATCH(BestOffer)(costs(bidder).data(), prices_.data(), padded_size());
      prices_[object] += lead + step;
      object_of[bidder] = object;
      bidder = std::exchange(owner[object], bidder);
      if (++bids % (4 * size_) == 0) step = std::min(2 * step, kLargestStep);
    }
  }
  const int32_t lowest = *std::min_element(prices_.begin(), prices_.begin() + size_);
  for (size_t object = 0; object < size_; ++object) prices_[object] -= lowest;
  return object_of;
}

}  // namespace nanoate
#endif
