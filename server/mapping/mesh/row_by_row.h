// S. Kundaikar and M. Zawodniok, "Introduction to a Novel Defect-Aware Logic Mapping Approach for
// Crossbar-Based Nanofabrics": paper II of Kundaikar's thesis.
#pragma once

#include <optional>

#include "model/base/status.h"
#include "nanoate/v1/analysis.pb.h"
#include "server/mapping/mesh/gate_network.h"
#include "server/mapping/mesh/wire_graph.h"

namespace nanoate {

// From logic with one gate for each output, whose cubes are the output's ON-set, or, for a product
// of sums, the ON-set of its complement. Terms that are too wide for a gate take several.
GateNetwork ToTwoLevels(const Circuit& collapsed, bool product_of_sums, size_t fan_in);

// Each gate that reads only inputs takes the next row at the west edge, from `top_row` on,
// passing over faulty blocks.
// A gate that combines i such rows goes below the last of them, i columns in. Nothing if the rows
// run out.
std::optional<std::vector<Cell>> PlaceRowByRow(const GateNetwork& network, const WireGraph& graph,
                                               int top_row);

absl::StatusOr<v1::EstimateOutputRowResponse> OutputRowChances(
    const v1::EstimateOutputRowRequest& request);

}  // namespace nanoate
