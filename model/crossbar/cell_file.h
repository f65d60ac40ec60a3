// Files with a value for each cell of a crossbar; docs/crossbars.md lists their forms.
#pragma once

#include <string>
#include <vector>

#include "model/crossbar/readings.h"
#include "model/tables/number_table.h"

namespace nanoate {

// For each cell, by address, the CellState that it was meant to be in; unspecified if not known.
using Expectation = std::vector<uint8_t>;

// Reads a file with a bit for each cell.
absl::StatusOr<Expectation> ReadPattern(absl::string_view bytes, absl::string_view file,
                                        const v1::Crossbar& crossbar, uint32_t on_bit);

// Reads a file of readings. What the user should know of it is added to `warnings`.
absl::StatusOr<Readings> ReadReadings(const ByteSource& source, absl::string_view file,
                                      const v1::Crossbar& crossbar,
                                      const v1::ReadingsFormat& format, const Expectation& expected,
                                      std::vector<std::string>& warnings);

}  // namespace nanoate
