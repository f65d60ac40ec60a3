#include "server/diagnosis/mesh/petrick.h"

#include <algorithm>
#include <set>

#include "model/base/bits.h"

namespace nanoate {

uint32_t CheapestCover(const std::vector<uint32_t>& requirements,
                       const std::vector<double>& weights) {
  // Multiplies the product of sums out, one sum at a time, with X + XY = X.
  std::vector<uint32_t> products = {0};
  for (const uint32_t sum : requirements) {
    std::set<uint32_t> expanded;
    for (const uint32_t product : products) {
      ForEachBit(sum, [&](int test) { expanded.insert(product | 1U << test); });
    }
    products.clear();
    for (const uint32_t product : expanded) {  // A subset is a smaller number, and so comes first.
      const auto absorbs = [&](uint32_t kept) { return (kept & ~product) == 0; };
      if (std::ranges::none_of(products, absorbs)) products.push_back(product);
    }
  }
  return std::ranges::min(products, {}, [&](uint32_t product) {
    double weight = 0;
    ForEachBit(product, [&](int test) { weight += weights[test]; });
    return weight;
  });
}

}  // namespace nanoate
