// NumPy's .npz file, from savez or savez_compressed: a ZIP archive of .npy files.
//
// A 2-D array is inputs by outputs, as a matrix in a .npy file is, unless its name ends in
// ".weight". Then it is outputs by inputs, as in PyTorch. A 4-D array is a convolution: outputs,
// inputs, height, width. Biases are found by their usual names, such as b1 for w1 and intercepts
// for coefs. named_layers.h has the rules in full. The layers come in the order of the archive.
#pragma once

#include <memory>

#include "client/networks/tensor_file.h"

namespace nanoate::model_files {

absl::StatusOr<std::unique_ptr<TensorFile>> ParseNpz(const std::string& bytes, bool bias_row);

}  // namespace nanoate::model_files
