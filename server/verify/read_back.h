// The error of a matrix or a network as it was read from its cells, and the most that passes.
#pragma once

#include <functional>
#include <string>

#include "model/crossbar/cell_model.h"
#include "model/crossbar/held_values.h"
#include "server/verify/cell_writer.h"

namespace nanoate {

// NaN if the reading is missing, or is one that no resistance gives.
double SiemensOfReading(double ohms);

// How far a healthy cell may be from Nearest(target) because the ends of its range are not exact:
// each was read once, with noise, and the next write will not repeat it. 0 well within the range.
double SlackAtEnds(const CellRange& range, double target);

// Is asked once for each cell, in the order of ForEachHeldValue, the added cell of a value first.
using SiemensOfCell = std::function<double(const CellTarget&)>;

// Sets `relative_error` and `max_error`. A value with a cell that was not read counts as 0.
// `allowed` says how far a healthy cell may be from where the placement expects it.
v1::ReadBack ReadBackOf(const TrialSetting& setting, const SiemensOfCell& read,
                        const SiemensOfCell& allowed);

// Why those cells and that error do not pass; empty if they do.
std::string FailureOfReadBack(const v1::ReadBack& read_back, const CellLayout& layout,
                              const std::vector<WrittenCell>& cells);

}  // namespace nanoate
