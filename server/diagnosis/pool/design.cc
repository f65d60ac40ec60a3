#include "server/diagnosis/pool/design.h"

#include <algorithm>
#include <numeric>

#include "model/base/random.h"

namespace nanoate {
namespace {

bool IsPrime(size_t n) {
  for (size_t d = 2; d * d <= n; ++d) {
    if (n % d == 0) return false;
  }
  return true;
}

}  // namespace

Design::Design(size_t components, size_t circuit_size, size_t wanted, size_t most)
    : components_(components), rows_(circuit_size), columns_(components / circuit_size) {
  FindSlopes(most);
  size_t prime = columns_;
  while (!IsPrime(prime)) --prime;
  if (orthogonal_tilings() >= wanted || prime < rows_ || 2 * rows_ * prime < components_) return;
  columns_ = prime;
  FindSlopes(most);
}

// Lines of two slopes meet again after columns / gcd(difference, columns) rows.
void Design::FindSlopes(size_t most) {
  slopes_.clear();
  for (size_t slope = 0; slope < columns_ && slopes_.size() < most; ++slope) {
    const auto meets_once = [&](size_t other) {
      return columns_ / std::gcd(slope - other, columns_) >= rows_;
    };
    if (std::ranges::all_of(slopes_, meets_once)) slopes_.push_back(slope);
  }
}

Tiling Design::At(size_t index) const {
  const size_t round = index / orthogonal_tilings();
  const size_t within = index % orthogonal_tilings();
  std::vector<uint32_t> order(components_);
  std::iota(order.begin(), order.end(), 0);
  if (round > 0) Random(round).Shuffle(order);
  const size_t cells = rows_ * columns_;
  Tiling tiling;
  for (size_t line = 0; line < columns_; ++line) {
    for (size_t row = 0; row < rows_; ++row) {
      // In a square grid, the rows are one more tiling.
      const size_t cell = within == slopes_.size()
                              ? line * columns_ + row
                              : row * columns_ + (line + slopes_[within] * row) % columns_;
      tiling.members.push_back(
          order[index % 2 == 1 && cell + cells < components_ ? cell + cells : cell]);
    }
    tiling.EndCircuit();
  }
  return tiling;
}

}  // namespace nanoate
