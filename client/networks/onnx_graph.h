// Finds the layers of an ONNX graph.
//
// A layer is a stored tensor of floats that a Gemm, a MatMul or an ungrouped Conv multiplies its
// input by. It may be either operand of a Gemm or a MatMul, and may reach the node through Identity
// and Transpose nodes. A convolution has (channels * height * width) inputs. A tensor that several
// nodes share is one layer.
//
// The graph itself is never changed, so the stored values are what is placed, and a Gemm's alpha
// is applied after the crossbar. The row of biases therefore holds C times beta / alpha. A Gemm
// without C and a MatMul take their biases from a following Add of a constant.
//
// Every other node with weights is named as left out.
#pragma once

#include <vector>

#include <onnx/onnx_pb.h>
#include "client/networks/tensor_file.h"

namespace nanoate::model_files {

// Whether the node is ONNX's own operator of that name.
bool IsOperator(const onnx::NodeProto& node, absl::string_view type);

// Adds to the layers and to what is left out. `contents` has the graph's stored tensors, and
// `has_weights` tells for each whether it is more than a single number, a shape or a list of
// indices.
void FindGraphLayers(const onnx::ModelProto& model, const std::vector<bool>& has_weights,
                     bool bias_row, Contents& contents);

}  // namespace nanoate::model_files
