#pragma once

#include <vector>

#include "model/base/csv.h"
#include "model/base/status.h"
#include "nanoate/v1/lot.pb.h"

namespace nanoate {

// The `wafer` of the parts without a position that name no group of their own.
inline constexpr char kGroupOfParts[] = "parts";

// A part without a position may leave its `wafer` empty.
absl::Status CheckDie(const v1::Die& die);

// Reads a CSV file with the columns wafer, x, y and, optionally, chip. A row with a chip but
// neither x nor y is a part without a position, and a file of such parts needs only that column.
absl::StatusOr<std::vector<v1::Die>> ParseDieList(const ListFile& file);

// The `count` places of a grid that lie nearest to its middle, row after row, from (0, 0) up.
std::vector<v1::Die> RoundWafer(const std::string& wafer, int count);

}  // namespace nanoate
