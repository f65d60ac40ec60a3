#include "client/networks/onnx_external_data.h"

#include <algorithm>
#include <filesystem>
#include <fstream>
#include <set>

#include "model/base/limits.h"
#include "model/base/text.h"

namespace nanoate::model_files {
namespace {

namespace fs = std::filesystem;

// Tensors also stand in attributes, subgraphs, functions and sparse tensors, so this visits every
// message. The parser has limited their depth.
void FindExternalTensors(google::protobuf::Message& message,
                         std::vector<onnx::TensorProto*>& found) {
  if (message.GetDescriptor() == onnx::TensorProto::descriptor()) {
    auto& tensor = static_cast<onnx::TensorProto&>(message);
    if (tensor.data_location() == onnx::TensorProto::EXTERNAL) found.push_back(&tensor);
    return;
  }
  const google::protobuf::Reflection& reflection = *message.GetReflection();
  std::vector<const google::protobuf::FieldDescriptor*> fields;
  reflection.ListFields(message, &fields);
  for (const google::protobuf::FieldDescriptor* field : fields) {
    if (field->message_type() == nullptr) continue;
    if (!field->is_repeated()) {
      FindExternalTensors(*reflection.MutableMessage(&message, field), found);
      continue;
    }
    for (int i = 0; i < reflection.FieldSize(message, field); ++i)
      FindExternalTensors(*reflection.MutableRepeatedMessage(&message, field, i), found);
  }
}

struct ExternalBytes {
  fs::path file;
  uint64_t offset = 0;
  uint64_t length = 0;
};

bool LiesInside(const fs::path& file, const fs::path& folder) {
  return std::mismatch(folder.begin(), folder.end(), file.begin(), file.end()).first ==
         folder.end();
}

// `folder` is canonical.
absl::StatusOr<ExternalBytes> LocateExternal(const onnx::TensorProto& tensor,
                                             const fs::path& folder) {
  ExternalBytes place;
  std::string location;
  bool has_length = false;
  for (const onnx::StringStringEntryProto& entry : tensor.external_data()) {
    if (entry.key() == "location") location = entry.value();
    if (entry.key() != "offset" && entry.key() != "length") continue;
    has_length = has_length || entry.key() == "length";
    if (!ParseNumber(entry.value(), entry.key() == "offset" ? place.offset : place.length)) {
      return Invalid("the ", entry.key(), " of its external data is ", Quote(entry.value()),
                     ", which is not a number of bytes");
    }
  }
  if (location.empty() || location.find('\0') != std::string::npos)
    return Invalid("its external data has no valid file name");
  const std::string subject = "its external data " + Quote(location);
  const absl::Status outside =
      Invalid(subject, " lies outside the model's folder; copy the file into that folder");
  if (!LiesInside((folder / location).lexically_normal(), folder)) return outside;
  std::error_code error;
  place.file = fs::canonical(folder / location, error);
  if (error) return Invalid(subject, " cannot be read: ", error.message());
  if (!LiesInside(place.file, folder)) return outside;
  const uint64_t size = fs::file_size(place.file, error);  // It fails for all but regular files.
  if (error) return Invalid(subject, " cannot be read: ", error.message());
  if (place.offset > size || place.length > size - place.offset)
    return Invalid(subject, " is cut short: it has only ", Counted(size, "byte"));
  if (!has_length) place.length = size - place.offset;
  return place;
}

}  // namespace

absl::StatusOr<std::vector<std::string>> LoadExternalData(const std::string& model_path,
                                                          size_t max_bytes,
                                                          onnx::ModelProto& model) {
  std::vector<onnx::TensorProto*> tensors;
  FindExternalTensors(model, tensors);
  if (tensors.empty()) return std::vector<std::string>();
  std::error_code error;
  const fs::path parent = fs::path(model_path).parent_path();
  const fs::path folder = fs::canonical(parent.empty() ? fs::path(".") : parent, error);
  if (error) return Invalid("cannot find the model's folder: ", error.message());

  std::vector<ExternalBytes> places;
  size_t room = max_bytes;
  for (const onnx::TensorProto* tensor : tensors) {
    const absl::StatusOr<ExternalBytes> place = LocateExternal(*tensor, folder);
    if (!place.ok()) return At("tensor " + Quote(tensor->name()), place.status());
    if (place->length > room) {
      return Invalid("with its external data, the model is larger than the limit of ",
                     Counted(limits::kModelBytes, "byte"));
    }
    room -= place->length;
    places.push_back(*place);
  }

  std::set<std::string> files;
  for (size_t i = 0; i < tensors.size(); ++i) {
    std::string& items = *tensors[i]->mutable_raw_data();
    items.resize(places[i].length);
    std::ifstream stream(places[i].file, std::ios::binary);
    stream.seekg(static_cast<std::streamoff>(places[i].offset));
    if (!stream.read(items.data(), static_cast<std::streamsize>(items.size()))) {
      return Invalid("tensor ", Quote(tensors[i]->name()), ": its external data ",
                     Quote(places[i].file.filename().string()), " cannot be read");
    }
    tensors[i]->clear_external_data();
    tensors[i]->clear_data_location();
    files.insert(places[i].file.string());
  }
  return std::vector<std::string>(files.begin(), files.end());
}

}  // namespace nanoate::model_files
