#include "client/networks/model_file.h"

#include <algorithm>
#include <cmath>
#include <filesystem>

#include "absl/container/flat_hash_map.h"
#include "absl/strings/match.h"
#include "absl/strings/str_join.h"
#include "client/networks/npz.h"
#include "client/networks/onnx.h"
#include "client/networks/safetensors.h"
#include "model/base/file.h"
#include "model/base/text.h"

namespace nanoate {
namespace model_files {
namespace {

std::vector<float> Transposed(const std::vector<float>& values, size_t rows, size_t cols) {
  std::vector<float> turned(values.size());
  for (size_t row = 0; row < rows; ++row) {
    for (size_t col = 0; col < cols; ++col) turned[col * rows + row] = values[row * cols + col];
  }
  return turned;
}

// Converters make names of any length. One that the server would refuse is cut short, and the
// layer's number keeps it apart from the others.
std::string LayerName(const std::string& tensor, size_t number) {
  constexpr size_t kKeptBytes = 40;
  if (CheckName("layer", tensor).ok()) return tensor;
  return absl::StrCat(Printable(tensor.substr(0, kKeptBytes)), "...#", number);
}

absl::StatusOr<std::vector<float>> ValuesOf(const TensorFile& file, size_t index, double factor) {
  const Tensor& tensor = file.contents().tensors[index];
  const FloatType type = tensor.type.value_or(FloatType::kFloat32);
  ASSIGN_OR_RETURN(const std::string items, file.Items(index));
  if (items.size() != tensor.size() * BytesOf(type)) {
    return Invalid("tensor ", Quote(tensor.name), " has ", Counted(items.size(), "byte"),
                   ", but its shape (", absl::StrJoin(tensor.shape, ", "), ") needs ",
                   Grouped(tensor.size() * BytesOf(type)));
  }
  std::vector<float> values = DecodeFloats(type, items);
  for (size_t i = 0; i < values.size(); ++i) {
    values[i] = static_cast<float>(values[i] * factor);
    if (!std::isfinite(values[i])) {
      return Invalid("tensor ", Quote(tensor.name), ": value ", i,
                     " is not a finite number in the range of float32");
    }
  }
  return values;
}

absl::Status CheckLayerSizes(const Contents& contents) {
  if (contents.layers.empty()) {
    const std::string none = "the model has no layer that a crossbar can hold";
    if (contents.left_out.empty()) return Invalid(none);
    return Invalid(none, " (", Grouped(contents.left_out.size()),
                   " left out): ", contents.left_out.front());
  }
  size_t weights = 0;
  for (const LayerSource& source : contents.layers) {
    weights += contents.tensors[source.weights].size();
    if (source.bias.has_value()) weights += contents.OutputsOf(source);
    if (weights > limits::kModelWeights) {
      return Invalid("the model's layers have more than the limit of ",
                     Counted(limits::kModelWeights, "weight"));
    }
  }
  return absl::OkStatus();
}

absl::StatusOr<std::vector<v1::Layer>> LayersOf(const TensorFile& file) {
  const Contents& contents = file.contents();
  RETURN_IF_ERROR(CheckLayerSizes(contents));
  std::vector<v1::Layer> layers;
  for (const LayerSource& source : contents.layers) {
    const Tensor& tensor = contents.tensors[source.weights];
    v1::Layer& layer = layers.emplace_back();
    layer.set_name(LayerName(tensor.name, layers.size()));
    layer.set_outputs(contents.OutputsOf(source));
    layer.set_inputs(tensor.size() / layer.outputs());
    ASSIGN_OR_RETURN(std::vector<float> weights, ValuesOf(file, source.weights, 1));
    if (source.outputs_first) weights = Transposed(weights, layer.outputs(), layer.inputs());
    layer.mutable_weights()->Add(weights.begin(), weights.end());
    if (!source.bias.has_value()) continue;
    ASSIGN_OR_RETURN(const std::vector<float> biases,
                     ValuesOf(file, *source.bias, source.bias_factor));
    layer.mutable_biases()->Add(biases.begin(), biases.end());
  }
  return layers;
}

bool SameShape(const v1::Layer& a, const v1::Layer& b) {
  return a.inputs() == b.inputs() && a.outputs() == b.outputs() &&
         a.weights_size() == b.weights_size() && a.biases_size() == b.biases_size();
}

class LayeredFile : public ModelFile {
 public:
  LayeredFile(std::string path, std::unique_ptr<TensorFile> file, std::vector<v1::Layer> layers)
      : path_(std::move(path)), file_(std::move(file)), layers_(std::move(layers)) {}

  const std::vector<v1::Layer>& layers() const override { return layers_; }
  const std::vector<std::string>& left_out() const override { return file_->contents().left_out; }

  absl::Status WriteWith(const std::vector<v1::Layer>& others,
                         const std::string& path) const override {
    if (!std::equal(others.begin(), others.end(), layers_.begin(), layers_.end(), SameShape))
      return Internal(path, ": the new layers are not shaped as those of the model");
    if (IsOwnFile(path)) {
      return Invalid(path, ": this file holds the model that was placed, or a part of it; ",
                     "choose another name, so that the trained weights are not lost");
    }
    const Contents& contents = file_->contents();
    NewItems changes;
    const auto change = [&](size_t tensor, const std::vector<float>& values) {
      changes[tensor] =
          EncodeFloats(contents.tensors[tensor].type.value_or(FloatType::kFloat32), values);
    };
    for (size_t i = 0; i < others.size(); ++i) {
      const LayerSource& source = contents.layers[i];
      const v1::Layer& layer = others[i];
      std::vector<float> values(layer.weights().begin(), layer.weights().end());
      if (source.outputs_first) values = Transposed(values, layer.inputs(), layer.outputs());
      change(source.weights, values);
      if (!source.bias.has_value()) continue;
      values.assign(layer.biases().begin(), layer.biases().end());
      for (float& value : values) value = static_cast<float>(value / source.bias_factor);
      change(*source.bias, values);
    }
    const absl::StatusOr<std::string> bytes = file_->BytesWith(changes);
    return bytes.ok() ? WriteFile(path, *bytes) : At(path, bytes.status());
  }

 private:
  bool IsOwnFile(const std::string& path) const {
    const auto is_path = [&](const std::string& own) {
      std::error_code missing;
      return std::filesystem::equivalent(own, path, missing);
    };
    const std::vector<std::string>& side_files = file_->contents().side_files;
    return is_path(path_) || std::any_of(side_files.begin(), side_files.end(), is_path);
  }

  std::string path_;
  std::unique_ptr<TensorFile> file_;
  std::vector<v1::Layer> layers_;
};

absl::StatusOr<std::unique_ptr<TensorFile>> ParseByEnding(std::string bytes,
                                                          const std::string& path, bool bias_row) {
  if (bytes.empty()) return Invalid("the file is empty");
  if (absl::StartsWith(bytes, "version https://git-lfs"))
    return Invalid("this is a Git LFS pointer, not the model; run: git lfs pull");
  const std::string ending = FileEnding(path);
  if (ending == ".onnx") return ParseOnnx(bytes, path, bias_row);
  if (ending == ".npz") return ParseNpz(bytes, bias_row);
  return ParseSafetensors(std::move(bytes), bias_row);
}

}  // namespace
}  // namespace model_files

bool IsModelPath(const std::string& path) {
  const std::string ending = FileEnding(path);
  return ending == ".onnx" || ending == ".safetensors" || ending == ".npz";
}

absl::StatusOr<std::unique_ptr<ModelFile>> ReadModel(const std::string& path,
                                                     const ModelOptions& options) {
  if (!IsModelPath(path))
    return Invalid(path, ": the name of a model must end in .onnx, .safetensors or .npz");
  ASSIGN_OR_RETURN(std::string bytes, ReadFile(path, limits::kModelBytes));
  auto file = model_files::ParseByEnding(std::move(bytes), path, options.bias_row);
  if (!file.ok()) return At(path, file.status());
  auto layers = model_files::LayersOf(**file);
  if (!layers.ok()) return At(path, layers.status());
  return std::unique_ptr<ModelFile>(
      std::make_unique<model_files::LayeredFile>(path, *std::move(file), *std::move(layers)));
}

std::vector<v1::Layer> EffectiveLayers(std::vector<v1::Layer> layers,
                                       const v1::NetworkConfiguration& network) {
  absl::flat_hash_map<std::string, v1::Layer*> by_name;
  for (v1::Layer& layer : layers) by_name[layer.name()] = &layer;
  for (const v1::TileConfiguration& cells : network.tiles()) {
    const v1::Tile& tile = cells.tile();
    const auto found = by_name.find(tile.layer());
    if (found == by_name.end() || tile.scales_size() != tile.outputs_size()) continue;
    v1::Layer& layer = *found->second;
    const int64_t count = std::min<int64_t>({int64_t{tile.inputs_size()} * tile.outputs_size(),
                                             cells.targets_size(), cells.negative_targets_size()});
    for (int cell = 0; cell < count; ++cell) {
      const int column = cell % tile.outputs_size();
      const uint32_t input = tile.inputs(cell / tile.outputs_size());
      const uint32_t output = tile.outputs(column);
      if (input > layer.inputs() || output >= layer.outputs()) continue;
      const bool is_bias = input == layer.inputs();
      auto& values = is_bias ? *layer.mutable_biases() : *layer.mutable_weights();
      const size_t at = is_bias ? output : size_t{input} * layer.outputs() + output;
      if (at >= static_cast<size_t>(values.size())) continue;
      const double siemens = double{cells.targets(cell)} - cells.negative_targets(cell);
      values.Set(static_cast<int>(at), static_cast<float>(siemens * tile.scales(column)));
    }
  }
  return layers;
}

}  // namespace nanoate
