// A trained neural network in a file: ONNX, safetensors or .npz. Only the client reads these, so
// that the server parses none of them. onnx_graph.h, safetensors.h and npz.h say which tensors are
// layers, and which way round they are read.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "model/base/status.h"
#include "nanoate/v1/network.pb.h"

namespace nanoate {

struct ModelOptions {
  bool bias_row = false;  // Whether the layers get their biases. Otherwise those stay digital.
};

class ModelFile {
 public:
  virtual ~ModelFile() = default;

  // The layers that a crossbar can hold, each as its inputs by its outputs.
  virtual const std::vector<v1::Layer>& layers() const = 0;
  // One sentence for each layer or tensor of weights that is not among them, with the reason.
  virtual const std::vector<std::string>& left_out() const = 0;
  // Writes the model again in its own format, with other weights. `layers` are shaped as layers().
  // Tensors keep their types, so the weights are rounded in a model of 16-bit floats. The files
  // that the model was read from are never overwritten.
  virtual absl::Status WriteWith(const std::vector<v1::Layer>& layers,
                                 const std::string& path) const = 0;
};

// Whether the path ends in .onnx, .safetensors or .npz, in any letter case.
bool IsModelPath(const std::string& path);

absl::StatusOr<std::unique_ptr<ModelFile>> ReadModel(const std::string& path,
                                                     const ModelOptions& options);

// The layers with the weights that their cells will hold.
std::vector<v1::Layer> EffectiveLayers(std::vector<v1::Layer> layers,
                                       const v1::NetworkConfiguration& network);

}  // namespace nanoate
