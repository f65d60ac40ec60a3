// Finds the layers in a file that has only named tensors, and no graph that says what they do.
//
// - A 2-D tensor of floats is a dense layer. In PyTorch's layout it is outputs by inputs, and
//   otherwise inputs by outputs. A name that ends in ".weight" always means PyTorch's layout.
// - A 4-D tensor is a convolution: outputs, inputs, height, width. So is a 3-D or 5-D tensor whose
//   name ends in ".weight".
// - A layer's biases have the layer's name, with "bias" for "weight" or "kernel", "intercept" for
//   "coef", or "b" for "w", in any letter case and also in the plural: fc.weight and fc.bias,
//   coefs_0 and intercepts_0, W1 and b1. They may be stored as a single row or column.
// - Every other tensor is named as left out.
//
// Shapes cannot tell an embedding from a dense layer, or a grouped or transposed convolution from a
// plain one, so those are placed too. An ONNX model tells them apart.
#pragma once

#include "client/networks/tensor_file.h"

namespace nanoate::model_files {

enum class MatrixLayout { kInputsByOutputs, kPyTorch };

// Adds to the layers and to what is left out, from the tensors.
void FindNamedLayers(MatrixLayout layout, bool bias_row, Contents& contents);

}  // namespace nanoate::model_files
