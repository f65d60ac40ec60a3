// An ONNX model may keep the values of its tensors in files beside it.
#pragma once

#include <string>
#include <vector>

#include <onnx/onnx_pb.h>
#include "model/base/status.h"

namespace nanoate::model_files {

// Copies all external data into the model, and returns the paths of the files that it came from.
// A file must lie in the folder of `model_path` or below it, also after links are followed.
// Otherwise a stranger's model could copy any file of the user's into the model that is written.
absl::StatusOr<std::vector<std::string>> LoadExternalData(const std::string& model_path,
                                                          size_t max_bytes,
                                                          onnx::ModelProto& model);

}  // namespace nanoate::model_files
