#include "server/mapping/network/request_check.h"

#include <algorithm>
#include <cmath>
#include <set>
#include <utility>

#include "model/base/limits.h"
#include "model/base/text.h"

namespace nanoate::neural {
namespace {

// The size of the list if all its numbers are finite.
int FirstNotFinite(const google::protobuf::RepeatedField<float>& numbers) {
  return std::find_if(numbers.begin(), numbers.end(),
                      [](float number) { return !std::isfinite(number); }) -
         numbers.begin();
}

absl::Status CheckNumbers(const v1::Layer& layer) {
  if (layer.inputs() == 0 || layer.outputs() == 0) {
    return Invalid("a layer needs at least one input and one output, not ", layer.inputs(), " x ",
                   layer.outputs());
  }
  if (std::cmp_not_equal(layer.weights_size(), uint64_t{layer.inputs()} * layer.outputs())) {
    return Invalid("a layer of ", layer.inputs(), " x ", layer.outputs(), " cannot have ",
                   Counted(layer.weights_size(), "weight"));
  }
  if (layer.biases_size() != 0 && std::cmp_not_equal(layer.biases_size(), layer.outputs())) {
    return Invalid("a layer with ", Counted(layer.outputs(), "output"),
                   " has as many biases or none, not ", layer.biases_size());
  }
  if (const int at = FirstNotFinite(layer.weights()); at < layer.weights_size()) {
    return Invalid("the weight from input ", at / layer.outputs(), " to output ",
                   at % layer.outputs(), " is not a finite number");
  }
  if (const int at = FirstNotFinite(layer.biases()); at < layer.biases_size())
    return Invalid("the bias of output ", at, " is not a finite number");
  return absl::OkStatus();
}

absl::Status CheckOptions(const v1::PlaceNetworkRequest& request, const CellLayout& layout) {
  if (request.effort() != 0 && !(request.effort() >= 0.001 && request.effort() <= 1000))
    return Invalid("the effort is from 0.001 to 1000");
  if (request.levels() == 1 || request.levels() > limits::kLevels) {
    return Invalid("the number of levels is from 2 to ", limits::kLevels, ", not ",
                   request.levels());
  }
  if (!v1::ConductanceWindow_IsValid(request.window()))
    return Invalid("there is no window with the number ", static_cast<int>(request.window()));
  if (!v1::WeightScaling_IsValid(request.scaling()))
    return Invalid("there is no scaling with the number ", static_cast<int>(request.scaling()));
  if (request.array() >= layout.arrays)
    return Invalid("the chip has ", Counted(layout.arrays, "array"), ", counted from 0");
  return absl::OkStatus();
}

}  // namespace

absl::Status CheckRequest(const v1::PlaceNetworkRequest& request, const CellLayout& layout) {
  RETURN_IF_ERROR(CheckOptions(request, layout));
  if (request.layers_size() == 0 || request.layers_size() > limits::kNetworkLayers) {
    return Invalid("a network has from 1 to ", Grouped(limits::kNetworkLayers), " layers, not ",
                   Grouped(request.layers_size()));
  }
  std::set<absl::string_view> names;
  for (const v1::Layer& layer : request.layers()) {
    RETURN_IF_ERROR(CheckName("layer", layer.name()));
    if (!names.insert(layer.name()).second)
      return Invalid("two layers have the name ", Quote(layer.name()));
    RETURN_IF_ERROR(At(absl::StrCat("layer ", Quote(layer.name())), CheckNumbers(layer)));
  }
  return absl::OkStatus();
}

}  // namespace nanoate::neural
