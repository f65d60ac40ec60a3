#include "client/networks/onnx_graph.h"

#include <cmath>

#include "absl/container/flat_hash_map.h"
#include "absl/container/flat_hash_set.h"
#include "model/base/text.h"

namespace nanoate::model_files {
namespace {

using onnx::NodeProto;

const onnx::AttributeProto* AttributeOf(const NodeProto& node, absl::string_view name) {
  for (const onnx::AttributeProto& attribute : node.attribute()) {
    if (attribute.name() == name) return &attribute;
  }
  return nullptr;
}

int64_t IntAttribute(const NodeProto& node, absl::string_view name, int64_t otherwise) {
  const onnx::AttributeProto* attribute = AttributeOf(node, name);
  return attribute == nullptr ? otherwise : attribute->i();
}

// A Gemm's alpha or beta.
double FactorAttribute(const NodeProto& node, absl::string_view name) {
  const onnx::AttributeProto* attribute = AttributeOf(node, name);
  return attribute == nullptr ? 1 : attribute->f();
}

std::vector<const onnx::GraphProto*> SubgraphsOf(const NodeProto& node) {
  std::vector<const onnx::GraphProto*> graphs;
  for (const onnx::AttributeProto& attribute : node.attribute()) {
    if (attribute.has_g()) graphs.push_back(&attribute.g());
    for (const onnx::GraphProto& graph : attribute.graphs()) graphs.push_back(&graph);
  }
  return graphs;
}

// A node need not have a name, but it has an output.
std::string NodeLabel(const NodeProto& node) {
  const std::string& name =
      node.name().empty() && node.output_size() > 0 ? node.output(0) : node.name();
  return absl::StrCat(Printable(node.op_type().substr(0, 80)), " node ", Quote(name));
}

class GraphReader {
 public:
  GraphReader(const onnx::ModelProto& model, const std::vector<bool>& has_weights, bool bias_row,
              Contents& contents)
      : graph_(model.graph()),
        has_weights_(has_weights),
        bias_row_(bias_row),
        contents_(contents),
        reads_(contents.tensors.size()),
        uses_(contents.tensors.size()) {
    for (const onnx::FunctionProto& function : model.functions())
      functions_.insert(absl::StrCat(function.domain(), " ", function.name()));
  }

  void Read() {
    for (size_t i = 0; i < contents_.tensors.size(); ++i)
      constants_.emplace(contents_.tensors[i].name, Constant{i, false});
    // ONNX lists a node after those that it reads from, so one pass follows any chain of aliases.
    for (const NodeProto& node : graph_.node()) {
      if (FollowAlias(node)) explained_.insert(&node);
    }
    NoteReaders(graph_);
    for (const NodeProto& node : graph_.node()) {
      if (!explained_.contains(&node)) ReadNode(node);
    }
    for (const size_t tensor : layer_order_) AddLayer(uses_[tensor]);
    for (const onnx::SparseTensorProto& sparse : graph_.sparse_initializer())
      LeaveOut("tensor " + Quote(sparse.values().name()), "it is stored as a sparse tensor");
  }

 private:
  // A value of the graph that is a stored tensor.
  struct Constant {
    size_t tensor = 0;
    bool transposed = false;
  };

  // One node's product with a tensor of weights.
  struct Use {
    const NodeProto* node = nullptr;
    LayerSource source;
    bool has_odd_bias = false;  // The node has biases, but not one stored float for each output.
  };

  const Constant* ConstantAt(const NodeProto& node, int input) const {
    if (input >= node.input_size() || node.input(input).empty()) return nullptr;
    const auto found = constants_.find(node.input(input));
    return found == constants_.end() ? nullptr : &found->second;
  }

  // If the node only passes on a stored tensor, or transposes one, its output stands for that too.
  bool FollowAlias(const NodeProto& node) {
    const Constant* input = ConstantAt(node, 0);
    if (input == nullptr || node.output_size() != 1) return false;
    Constant output = *input;
    if (IsOperator(node, "Transpose") && contents_.tensors[output.tensor].shape.size() == 2) {
      const onnx::AttributeProto* order = AttributeOf(node, "perm");
      const bool keeps_order = order != nullptr && order->ints_size() == 2 && order->ints(0) == 0;
      if (!keeps_order) output.transposed = !output.transposed;
    } else if (!IsOperator(node, "Identity")) {
      return false;
    }
    constants_.emplace(node.output(0), output);
    return true;
  }

  // A subgraph may read the values of the graphs around it, so its nodes count as well.
  void NoteReaders(const onnx::GraphProto& graph) {
    const auto note = [&](const std::string& value, const NodeProto* reader) {
      readers_[value].push_back(reader);
      const auto found = constants_.find(value);
      if (found != constants_.end()) ++reads_[found->second.tensor];
    };
    for (const NodeProto& node : graph.node()) {
      if (explained_.contains(&node)) continue;
      for (const std::string& input : node.input())
        note(input, &graph == &graph_ ? &node : nullptr);
      for (const onnx::GraphProto* subgraph : SubgraphsOf(node)) NoteReaders(*subgraph);
    }
    for (const onnx::ValueInfoProto& output : graph.output()) note(output.name(), nullptr);
  }

  void LeaveOut(absl::string_view what, absl::string_view reason) {
    contents_.left_out.push_back(absl::StrCat(what, " is left out: ", reason));
  }

  void ReadNode(const NodeProto& node) {
    const bool convolves = IsOperator(node, "Conv");
    if (!convolves && !IsOperator(node, "Gemm") && !IsOperator(node, "MatMul")) {
      ReadOtherNode(node);
      return;
    }
    const Constant* first = convolves ? nullptr : ConstantAt(node, 0);
    const Constant* second = ConstantAt(node, 1);
    const Constant* weights = second != nullptr ? second : first;
    if (weights == nullptr) {
      // A MatMul of two computed values, as in attention, has no weights to miss.
      if (!IsOperator(node, "MatMul"))
        LeaveOut(NodeLabel(node), "its weights are not a stored tensor");
      return;
    }
    const Tensor& tensor = contents_.tensors[weights->tensor];
    const std::string reason = first != nullptr && second != nullptr
                                   ? std::string("both of its operands are constants")
                                   : WhyNoProduct(node, tensor);
    if (!reason.empty()) {
      LeaveOut(absl::StrCat(NodeLabel(node), " with ", Quote(tensor.name)), reason);
      return;
    }
    // In W * x the rows of W are the outputs, and in x * W its columns are. Each transpose on the
    // way from the stored tensor swaps the two.
    const bool weights_first = second == nullptr;
    const bool node_transposes = IntAttribute(node, weights_first ? "transA" : "transB", 0) != 0;
    const bool swapped = weights->transposed != node_transposes;
    Use use;
    use.node = &node;
    use.source.weights = weights->tensor;
    use.source.outputs_first = convolves || weights_first != swapped;
    FindBias(weights_first, use);
    if (uses_[weights->tensor].empty()) layer_order_.push_back(weights->tensor);
    uses_[weights->tensor].push_back(use);
  }

  // Empty if a crossbar can do the node's product with these weights.
  static std::string WhyNoProduct(const NodeProto& node, const Tensor& weights) {
    if (!weights.type.has_value()) return "its weights are not floats of 16, 32 or 64 bits";
    if (weights.size() == 0) return "its weights are empty";
    const size_t rank = weights.shape.size();
    if (IsOperator(node, "Conv") ? rank < 3 : rank != 2)
      return absl::StrCat("its weights have ", Counted(rank, "dimension"));
    if (IntAttribute(node, "group", 1) != 1) return "it is a grouped convolution";
    if (!std::isnormal(FactorAttribute(node, "alpha"))) return "its alpha is 0 or not finite";
    return "";
  }

  // Whether the constant has one value for each output, along the axis that has the outputs. That
  // is the last axis of x * W, and the one before it of W * x.
  bool FitsAsBias(const Constant* bias, bool weights_first, const Use& use) const {
    if (bias == nullptr) return false;
    const Tensor& tensor = contents_.tensors[bias->tensor];
    const size_t outputs = contents_.OutputsOf(use.source);
    if (!tensor.type.has_value() || tensor.size() != outputs) return false;
    if (outputs == 1) return true;
    std::vector<size_t> shape = tensor.shape;
    if (bias->transposed) std::reverse(shape.begin(), shape.end());
    // A MatMul of W and a plain vector gives a plain vector, whereas a Gemm always gives a matrix.
    if (shape.size() == 1) return !weights_first || IsOperator(*use.node, "MatMul");
    return shape[shape.size() - (weights_first ? 2 : 1)] == outputs;
  }

  void FindBias(bool weights_first, Use& use) {
    const NodeProto& node = *use.node;
    const double alpha = FactorAttribute(node, "alpha");
    if (node.input_size() > 2 && !node.input(2).empty()) {
      const double beta = FactorAttribute(node, "beta");
      if (beta == 0) return;
      const Constant* own = ConstantAt(node, 2);
      use.has_odd_bias = !FitsAsBias(own, weights_first, use);
      if (use.has_odd_bias) return;
      use.source.bias = own->tensor;
      use.source.bias_factor = beta / alpha;
      return;
    }
    // If anything else read the product, a row of biases would change what that sees.
    if (IsOperator(node, "Conv") || node.output_size() != 1) return;
    const std::vector<const NodeProto*>& readers = readers_[node.output(0)];
    if (readers.size() != 1 || readers[0] == nullptr || !IsOperator(*readers[0], "Add")) return;
    const NodeProto& add = *readers[0];
    const Constant* added = ConstantAt(add, add.input(0) == node.output(0) ? 1 : 0);
    if (!FitsAsBias(added, weights_first, use)) return;
    use.source.bias = added->tensor;
    use.source.bias_factor = 1 / alpha;
    explained_.insert(&add);
  }

  void ReadOtherNode(const NodeProto& node) {
    if (!SubgraphsOf(node).empty() ||
        functions_.contains(absl::StrCat(node.domain(), " ", node.op_type()))) {
      LeaveOut(NodeLabel(node), "layers inside subgraphs and functions are not placed");
      return;
    }
    // Their lists of floats are factors for the sides of an image.
    if (IsOperator(node, "Resize") || IsOperator(node, "Upsample")) return;
    std::string names;
    for (int i = 0; i < node.input_size(); ++i) {
      const Constant* input = ConstantAt(node, i);
      if (input == nullptr || !has_weights_[input->tensor]) continue;
      absl::StrAppend(&names, names.empty() ? "" : ", ",
                      Quote(contents_.tensors[input->tensor].name));
    }
    // The operators for classical machine learning have their weights in attributes.
    for (const onnx::AttributeProto& attribute : node.attribute()) {
      if (attribute.floats_size() > 1 || attribute.has_sparse_tensor())
        absl::StrAppend(&names, names.empty() ? "" : ", ", Quote(attribute.name()));
    }
    if (names.empty()) return;
    LeaveOut(absl::StrCat(NodeLabel(node), " with ", names),
             "only the stored float weights of Gemm, MatMul and Conv are placed");
  }

  // Makes one layer of all the uses of a tensor.
  void AddLayer(const std::vector<Use>& uses) {
    LayerSource layer = uses.front().source;
    const std::string name = Quote(contents_.tensors[layer.weights].name);
    bool alike = true;
    bool has_bias = false;
    for (const Use& use : uses) {
      alike = alike && use.source == layer;
      has_bias = has_bias || use.source.bias.has_value() || use.has_odd_bias;
      if (use.source.outputs_first == layer.outputs_first) continue;
      LeaveOut(NodeLabel(*use.node),
               absl::StrCat("it uses ", name, " transposed, which is placed only once"));
    }
    if (reads_[layer.weights] > uses.size()) {
      LeaveOut(absl::StrCat("another use of ", name),
               "it is no product that a crossbar can do, but it shares the layer's tensor, so the "
               "effective model changes it too");
    }
    // The row's values replace the stored biases, so nothing else may depend on those.
    const bool bias_fits = alike && layer.bias.has_value() && reads_[*layer.bias] == uses.size();
    if (bias_row_ && has_bias && !bias_fits) {
      LeaveOut(absl::StrCat("the bias of ", name),
               "it stays digital, because a row needs one stored value for each output, which "
               "every use of the layer adds and nothing else reads");
    }
    if (!bias_row_ || !bias_fits) layer.bias.reset();
    contents_.layers.push_back(layer);
  }

  const onnx::GraphProto& graph_;
  const std::vector<bool>& has_weights_;
  const bool bias_row_;
  Contents& contents_;

  // For each tensor: how often the graph reads it, and its uses as the weights of a layer.
  std::vector<size_t> reads_;
  std::vector<std::vector<Use>> uses_;
  std::vector<size_t> layer_order_;  // The tensors with uses, by their first.
  absl::flat_hash_set<std::string> functions_;
  absl::flat_hash_map<std::string, Constant> constants_;
  // The nodes that read each value. Null stands for a graph's output or a node of a subgraph.
  absl::flat_hash_map<std::string, std::vector<const NodeProto*>> readers_;
  // Aliases of stored tensors, and the Add nodes of biases.
  absl::flat_hash_set<const NodeProto*> explained_;
};

}  // namespace

bool IsOperator(const onnx::NodeProto& node, absl::string_view type) {
  return node.op_type() == type && (node.domain().empty() || node.domain() == "ai.onnx");
}

void FindGraphLayers(const onnx::ModelProto& model, const std::vector<bool>& has_weights,
                     bool bias_row, Contents& contents) {
  GraphReader(model, has_weights, bias_row, contents).Read();
}

}  // namespace nanoate::model_files
