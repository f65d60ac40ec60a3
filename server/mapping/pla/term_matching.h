#pragma once

#include <cstdint>
#include <vector>

#include "server/mapping/pla/assignment.h"

namespace nanoate {

// Rows of bits, each with a bit for every product line.
class ProductMatrix {
 public:
  ProductMatrix(size_t rows, size_t products, bool level);

  size_t words() const { return words_; }
  size_t rows() const { return bits_.size() / words_; }
  uint64_t* operator[](size_t row) { return &bits_[row * words_]; }
  const uint64_t* operator[](size_t row) const { return &bits_[row * words_]; }
  bool Has(size_t row, size_t p) const { return ((*this)[row][p / 64] >> (p % 64)) & 1; }
  void Add(size_t row, size_t p) { (*this)[row][p / 64] |= uint64_t{1} << (p % 64); }

 private:
  size_t words_;
  std::vector<uint64_t> bits_;
};

// One plane of a crossbar, by column: for each input or output line, the product lines that can be
// connected to it, and those that can be kept from it.
struct PlaneColumns {
  PlaneColumns(const std::vector<Crosspoints>& rows, size_t lines);

  const uint64_t* Allowing(size_t line, bool connected) const {
    return connected ? connects[line] : isolates[line];
  }

  // The lines, with the fewest defects first.
  std::vector<int> BestFirst() const;

  ProductMatrix connects;
  ProductMatrix isolates;
};

// A largest matching of terms to the product lines that suit them, kept from one call to the next
// so that a small change costs little.
class TermMatching {
 public:
  TermMatching(size_t terms, size_t products)
      : product_of_(terms, -1), term_of_(products, -1), visited_(CeilDiv(products, 64)) {}

  // Before the first Update: the lines that the terms should keep if they can.
  void StartFrom(const std::vector<int>& products);

  // Returns the number of terms left without a line, counting no further than `tolerated` + 1.
  int Update(const ProductMatrix& suits, int tolerated = 0);

  // -1 for a term without a line.
  const std::vector<int>& products() const { return product_of_; }

 private:
  bool Augment(const ProductMatrix& suits, int term);

  std::vector<int> product_of_;
  std::vector<int> term_of_;
  std::vector<uint64_t> visited_;
};

}  // namespace nanoate
