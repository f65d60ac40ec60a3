#include "client/networks/onnx.h"

#include <onnx/onnx_pb.h>
#include "client/networks/onnx_external_data.h"
#include "client/networks/onnx_graph.h"
#include "model/base/limits.h"
#include "model/base/text.h"

namespace nanoate::model_files {
namespace {

struct StoredTensor {
  std::string name;  // As the nodes call it.
  onnx::TensorProto* proto = nullptr;
};

// The graph's initializers, and then the values of its Constant nodes.
std::vector<StoredTensor> StoredTensors(onnx::GraphProto& graph) {
  std::vector<StoredTensor> stored;
  for (onnx::TensorProto& proto : *graph.mutable_initializer())
    stored.push_back({proto.name(), &proto});
  for (onnx::NodeProto& node : *graph.mutable_node()) {
    if (!IsOperator(node, "Constant") || node.output_size() != 1) continue;
    for (onnx::AttributeProto& attribute : *node.mutable_attribute()) {
      if (attribute.has_t()) stored.push_back({node.output(0), attribute.mutable_t()});
    }
  }
  return stored;
}

std::optional<FloatType> FloatTypeOfProto(const onnx::TensorProto& proto) {
  if (proto.data_type() == onnx::TensorProto::FLOAT16) return FloatType::kFloat16;
  if (proto.data_type() == onnx::TensorProto::BFLOAT16) return FloatType::kBfloat16;
  if (proto.data_type() == onnx::TensorProto::FLOAT) return FloatType::kFloat32;
  if (proto.data_type() == onnx::TensorProto::DOUBLE) return FloatType::kFloat64;
  return std::nullopt;
}

// Whether the type is one for shapes, indices, masks or labels, and so not for weights.
bool HasIndexType(const onnx::TensorProto& proto) {
  const int type = proto.data_type();
  return type == onnx::TensorProto::INT64 || type == onnx::TensorProto::INT32 ||
         type == onnx::TensorProto::BOOL || type == onnx::TensorProto::STRING;
}

// The first `width` bytes of each of the little-endian values.
template <typename Value>
std::string ItemsOfField(const google::protobuf::RepeatedField<Value>& values, size_t width) {
  std::string items;
  for (const Value& value : values) items.append(reinterpret_cast<const char*>(&value), width);
  return items;
}

class OnnxFile : public TensorFile {
 public:
  absl::Status Parse(const std::string& bytes, const std::string& path, bool bias_row) {
    if (!model_.ParseFromString(bytes) || !model_.has_graph())
      return Invalid("not an ONNX model, or one that is cut short");
    ASSIGN_OR_RETURN(contents_.side_files,
                     LoadExternalData(path, limits::kModelBytes - bytes.size(), model_));
    stored_ = StoredTensors(*model_.mutable_graph());
    std::vector<bool> has_weights;
    for (const StoredTensor& stored : stored_) {
      Tensor& tensor = contents_.tensors.emplace_back();
      tensor.name = stored.name;
      tensor.type = FloatTypeOfProto(*stored.proto);
      for (const int64_t side : stored.proto->dims()) {
        if (side < 0) return Invalid("tensor ", Quote(stored.name), " has a negative dimension");
        tensor.shape.push_back(side);
      }
      has_weights.push_back(tensor.size() > 1 && !HasIndexType(*stored.proto));
    }
    FindGraphLayers(model_, has_weights, bias_row, contents_);
    return absl::OkStatus();
  }

  const Contents& contents() const override { return contents_; }

  absl::StatusOr<std::string> Items(size_t tensor) const override {
    const onnx::TensorProto& proto = *stored_[tensor].proto;
    if (!proto.raw_data().empty()) return proto.raw_data();
    if (proto.data_type() == onnx::TensorProto::FLOAT) return ItemsOfField(proto.float_data(), 4);
    if (proto.data_type() == onnx::TensorProto::DOUBLE) return ItemsOfField(proto.double_data(), 8);
    // The bits of a 16-bit float stand in the lower half of an integer.
    return ItemsOfField(proto.int32_data(), 2);
  }

  absl::StatusOr<std::string> BytesWith(const NewItems& changes) const override {
    onnx::ModelProto model = model_;
    const std::vector<StoredTensor> stored = StoredTensors(*model.mutable_graph());
    for (const auto& [tensor, items] : changes) {
      onnx::TensorProto& proto = *stored[tensor].proto;
      proto.clear_float_data();
      proto.clear_double_data();
      proto.clear_int32_data();
      proto.set_raw_data(items);
    }
    std::string bytes;
    if (!model.SerializeToString(&bytes)) return Exhausted("the model is too large for one file");
    return bytes;
  }

 private:
  onnx::ModelProto model_;
  std::vector<StoredTensor> stored_;  // One for each tensor. They point into `model_`.
  Contents contents_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<TensorFile>> ParseOnnx(const std::string& bytes,
                                                      const std::string& path, bool bias_row) {
  auto file = std::make_unique<OnnxFile>();
  RETURN_IF_ERROR(file->Parse(bytes, path, bias_row));
  return std::unique_ptr<TensorFile>(std::move(file));
}

}  // namespace nanoate::model_files
