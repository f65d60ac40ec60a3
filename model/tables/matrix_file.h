#pragma once

#include <string>
#include <vector>

#include "model/tables/number_table.h"
#include "nanoate/v1/mapping.pb.h"

namespace nanoate {

// Reads a matrix of finite numbers from CSV or .npy. What the user should know is added to
// `warnings`.
absl::StatusOr<v1::Matrix> ReadMatrix(const ByteSource& source, absl::string_view file,
                                      DecimalMark mark, std::vector<std::string>& warnings);

}  // namespace nanoate
