#include "client/networks/named_layers.h"

#include <utility>

#include "absl/container/flat_hash_map.h"
#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "model/base/text.h"

namespace nanoate::model_files {
namespace {

// A word in the name of weights, and the word that stands in its place in the name of their biases.
constexpr std::pair<const char*, const char*> kBiasWords[] = {
    {"weights", "biases"}, {"weights", "bias"},   {"weight", "bias"}, {"kernels", "biases"},
    {"kernel", "bias"},    {"coef", "intercept"}, {"w", "b"}};

bool HasPyTorchName(const Tensor& tensor) { return absl::EndsWith(tensor.name, ".weight"); }

// Empty if the tensor can be a layer's weights.
std::string WhyNoLayer(const Tensor& tensor) {
  const size_t rank = tensor.shape.size();
  if (!tensor.type.has_value()) return "its values are not floats of 16, 32 or 64 bits";
  if (tensor.size() == 0) return "it is empty";
  if (rank == 0) return "it is a single number";
  if (rank == 1) return "it has one dimension, and is not the bias of a layer that is placed";
  if (rank == 4 && absl::StrContains(tensor.name, "kernel") && !HasPyTorchName(tensor)) {
    return "its name suggests Keras's order of axes; store it as (outputs, in, height, width), "
           "under a name that ends in .weight";
  }
  if (rank == 2 || rank == 4 || (rank <= 5 && HasPyTorchName(tensor))) return "";
  return absl::StrCat("it has ", rank, " dimensions, and is not known to be a convolution");
}

// The tensor that is named as the biases of these weights. `vectors` has lower-case names.
std::optional<size_t> NamedBias(const Tensor& weights,
                                const absl::flat_hash_map<std::string, size_t>& vectors) {
  for (const auto& [word, bias_word] : kBiasWords) {
    std::string name = absl::AsciiStrToLower(weights.name);
    const size_t at = name.rfind(word);
    if (at == std::string::npos) continue;
    name.replace(at, absl::string_view(word).size(), bias_word);
    if (const auto found = vectors.find(name); found != vectors.end()) return found->second;
  }
  return std::nullopt;
}

}  // namespace

void FindNamedLayers(MatrixLayout layout, bool bias_row, Contents& contents) {
  const std::vector<Tensor>& tensors = contents.tensors;
  absl::flat_hash_map<std::string, size_t> vectors;
  std::vector<std::string> reasons;
  for (size_t i = 0; i < tensors.size(); ++i) {
    reasons.push_back(WhyNoLayer(tensors[i]));
    if (tensors[i].type.has_value() && tensors[i].IsVector())
      vectors.emplace(absl::AsciiStrToLower(tensors[i].name), i);
  }

  // Biases that are stored as a row or a column look like a layer, and may come before their
  // weights. So all biases are found first.
  std::vector<LayerSource> candidates;
  std::vector<bool> is_bias(tensors.size());
  for (size_t i = 0; i < tensors.size(); ++i) {
    if (is_bias[i] || !reasons[i].empty()) continue;
    const Tensor& weights = tensors[i];
    LayerSource& layer = candidates.emplace_back();
    layer.weights = i;
    layer.outputs_first =
        layout == MatrixLayout::kPyTorch || weights.shape.size() > 2 || HasPyTorchName(weights);
    const std::optional<size_t> bias = NamedBias(weights, vectors);
    if (!bias.has_value() || is_bias[*bias]) continue;
    is_bias[*bias] = true;
    if (tensors[*bias].size() == contents.OutputsOf(layer)) {
      reasons[*bias].clear();
      if (bias_row) layer.bias = bias;
    } else {
      reasons[*bias] = absl::StrCat("it has ", Counted(tensors[*bias].size(), "value"), ", but ",
                                    Quote(weights.name), " has ",
                                    Counted(contents.OutputsOf(layer), "output"), " when read as ",
                                    layer.outputs_first ? "outputs by inputs" : "inputs by outputs",
                                    "; check whether those weights were saved transposed");
    }
  }

  for (const LayerSource& layer : candidates) {
    if (!is_bias[layer.weights]) contents.layers.push_back(layer);
  }
  for (size_t i = 0; i < tensors.size(); ++i) {
    if (reasons[i].empty()) continue;
    contents.left_out.push_back(
        absl::StrCat("tensor ", Quote(tensors[i].name), " is left out: ", reasons[i]));
  }
}

}  // namespace nanoate::model_files
