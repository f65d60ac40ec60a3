// An ONNX model. onnx_graph.h says which of its tensors are layers.
//
// Only ONNX's messages are used, and not its checker, so a model of a newer version reads too.
// Protobuf keeps the fields that it does not know, and writes them again. A model that is written
// holds all its tensors itself, even if the original had external data.
#pragma once

#include <memory>

#include "client/networks/tensor_file.h"

namespace nanoate::model_files {

// External data is looked for in the folder of `path`.
absl::StatusOr<std::unique_ptr<TensorFile>> ParseOnnx(const std::string& bytes,
                                                      const std::string& path, bool bias_row);

}  // namespace nanoate::model_files
