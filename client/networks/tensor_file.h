// What the formats of models have in common. A format lists its tensors, says which of them make
// up layers, and reads and replaces their bytes. model_file.cc turns those into layers and back.
#pragma once

#include <algorithm>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "client/networks/floats.h"
#include "model/base/status.h"

namespace nanoate::model_files {

struct Tensor {
  std::string name;
  std::vector<size_t> shape;
  std::optional<FloatType> type;  // Not set for integers and for any other kind of value.

  // The number of values. For an absurd shape it stops at a number that no file can hold.
  size_t size() const {
    constexpr size_t kAbsurd = size_t{1} << 60;
    size_t count = 1;
    for (const size_t side : shape)
      count = side != 0 && count > kAbsurd / side ? kAbsurd : count * side;
    return count;
  }

  // Whether at most one side is longer than 1.
  bool IsVector() const {
    return std::count_if(shape.begin(), shape.end(), [](size_t side) { return side > 1; }) <= 1;
  }
};

// Where a layer is stored. The numbers are indices of tensors of floats, none of them empty.
struct LayerSource {
  size_t weights = 0;
  // If set, the first axis counts the outputs, and all the others together count the inputs.
  // Otherwise the tensor is a matrix of inputs by outputs.
  bool outputs_first = false;
  // Set only if the biases are to be placed. The tensor has one value for each output.
  std::optional<size_t> bias;
  // The row of biases holds the stored values times this.
  double bias_factor = 1;

  bool operator==(const LayerSource&) const = default;
};

struct Contents {
  std::vector<Tensor> tensors;
  std::vector<LayerSource> layers;
  std::vector<std::string> left_out;
  std::vector<std::string> side_files;  // The paths of other files that hold a part of the model.

  size_t OutputsOf(const LayerSource& layer) const {
    return tensors[layer.weights].shape[layer.outputs_first ? 0 : 1];
  }
};

// New items for some tensors, by their indices.
using NewItems = std::map<size_t, std::string>;

class TensorFile {
 public:
  virtual ~TensorFile() = default;

  virtual const Contents& contents() const = 0;
  // The values of a tensor of floats, little-endian, with the last index running fastest.
  virtual absl::StatusOr<std::string> Items(size_t tensor) const = 0;
  // The whole file, with these tensors changed and all else kept.
  virtual absl::StatusOr<std::string> BytesWith(const NewItems& changes) const = 0;
};

}  // namespace nanoate::model_files
