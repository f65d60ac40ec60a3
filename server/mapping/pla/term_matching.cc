#include "server/mapping/pla/term_matching.h"

#include <numeric>

namespace nanoate {

ProductMatrix::ProductMatrix(size_t rows, size_t products, bool level)
    : words_(CeilDiv(products, 64)), bits_(rows * words_) {
  for (size_t i = 0; level && i < bits_.size(); ++i) bits_[i] = LowBits(products - i % words_ * 64);
}

PlaneColumns::PlaneColumns(const std::vector<Crosspoints>& rows, size_t lines)
    : connects(lines, rows.size(), false), isolates(lines, rows.size(), false) {
  for (size_t p = 0; p < rows.size(); ++p) {
    rows[p].connects.ForEach([&](int line) { connects.Add(line, p); });
    (LineSet::First(lines) - rows[p].leaks).ForEach([&](int line) { isolates.Add(line, p); });
  }
}

std::vector<int> PlaneColumns::BestFirst() const {
  std::vector<int> good(connects.rows());
  for (size_t line = 0; line < good.size(); ++line) {
    for (size_t w = 0; w < connects.words(); ++w)
      good[line] += std::popcount(connects[line][w] & isolates[line][w]);
  }
  std::vector<int> order(good.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, [&](int a, int b) { return good[a] > good[b]; });
  return order;
}

void TermMatching::StartFrom(const std::vector<int>& products) {
  product_of_ = products;
  for (size_t term = 0; term < products.size(); ++term)
    term_of_[products[term]] = static_cast<int>(term);
}

int TermMatching::Update(const ProductMatrix& suits, int tolerated) {
  for (size_t term = 0; term < product_of_.size(); ++term) {
    int& product = product_of_[term];
    if (product >= 0 && !suits.Has(term, product)) term_of_[std::exchange(product, -1)] = -1;
  }
  int unmatched = 0;
  for (size_t term = 0; term < product_of_.size() && unmatched <= tolerated; ++term) {
    if (product_of_[term] >= 0) continue;
    std::ranges::fill(visited_, 0);
    unmatched += !Augment(suits, static_cast<int>(term));
  }
  return unmatched;
}

bool TermMatching::Augment(const ProductMatrix& suits, int term) {
  // Free lines first: that keeps the paths short.
  for (const bool displace : {false, true}) {
    for (size_t w = 0; w < visited_.size(); ++w) {
      for (uint64_t rest = suits[term][w] & ~visited_[w]; rest != 0;
           rest &= (rest - 1) & ~visited_[w]) {
        const int product = static_cast<int>(w * 64) + std::countr_zero(rest);
        if (term_of_[product] >= 0) {
          if (!displace) continue;
          visited_[w] |= rest & -rest;
          if (!Augment(suits, term_of_[product])) continue;
        }
        term_of_[product] = term;
        product_of_[term] = product;
        return true;
      }
    }
  }
  return false;
}

}  // namespace nanoate
