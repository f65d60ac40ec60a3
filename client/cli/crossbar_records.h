// What the commands print of a matrix, a network or the sense thresholds on a crossbar.
#pragma once

#include <string>

#include "client/cli/record.h"
#include "nanoate/v1/configuration.pb.h"
#include "nanoate/v1/mapping.pb.h"

namespace nanoate::cli {

Record MatrixRecord(const v1::MatrixMeasures& matrix);
// The tiles are for JSON alone, since they have an entry for every line in use.
Record NetworkRecord(const v1::NetworkMeasures& network);
Record ReadBackRecord(const v1::ReadBack& read_back);

// The field "sense_thresholds", for JSON alone.
Record SenseThresholdsField(const v1::Configuration& configuration);
std::string SenseThresholdsCsv(const v1::Configuration& configuration);

}  // namespace nanoate::cli
