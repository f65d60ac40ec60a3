#pragma once

#include <cstddef>
#include <cstdint>

namespace nanoate {

// Rows of readings, and the rows of two planes that they are tallied into.
struct TallyRows {
  const uint8_t* readings;
  size_t row_bytes;  // Of a row of readings, which is also the distance to the next.
  size_t rows;
  uint8_t* wrong;  // Gets a 1 where a reading differs from the expected one;
  uint8_t* right;  // and where it does not.
  size_t plane_row_bytes;
};

// With the widest vector instructions that the processor has.
void Tally(const TallyRows& rows, bool expected);

}  // namespace nanoate
