// A .safetensors file: the length of a header, the header in JSON, and the tensors' bytes.
//
// Its tensors are taken in PyTorch's layout. A 2-D tensor is outputs by inputs, a convolution is
// outputs, inputs and then its kernel's sides, and NAME.bias belongs to NAME.weight.
// named_layers.h has the rules in full. The layers come in the order of their bytes.
#pragma once

#include <memory>

#include "client/networks/tensor_file.h"

namespace nanoate::model_files {

absl::StatusOr<std::unique_ptr<TensorFile>> ParseSafetensors(std::string bytes, bool bias_row);

}  // namespace nanoate::model_files
