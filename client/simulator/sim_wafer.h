#pragma once

#include <map>
#include <string>

#include "client/simulator/sim_spec.h"
#include "nanoate/v1/lot.pb.h"

namespace nanoate {

// The random chips of a wafer's dies, by their names. Each has its own seed. The rates rise with
// the square of the distance from the middle, to `edge_ratio` times as much at the edge; over a
// round wafer their mean is as in `spec`.
std::map<std::string, SimSpec> SimWafer(const SimSpec& spec, double edge_ratio,
                                        const google::protobuf::RepeatedPtrField<v1::Die>& dies);

}  // namespace nanoate
