#include "client/networks/safetensors.h"

#include <cstdint>
#include <cstring>

#include <nlohmann/json.hpp>
#include "client/networks/named_layers.h"
#include "model/base/limits.h"
#include "model/base/text.h"

namespace nanoate::model_files {
namespace {

// A tensor, and where its bytes are in the file.
struct HeaderEntry {
  Tensor tensor;
  size_t begin = 0;
  size_t end = 0;
};

std::optional<FloatType> FloatTypeOfDtype(const std::string& dtype) {
  if (dtype == "F16") return FloatType::kFloat16;
  if (dtype == "BF16") return FloatType::kBfloat16;
  if (dtype == "F32") return FloatType::kFloat32;
  if (dtype == "F64") return FloatType::kFloat64;
  return std::nullopt;
}

absl::StatusOr<std::vector<size_t>> WholeNumbersAt(const nlohmann::json& fields, const char* key) {
  const auto list = fields.find(key);
  if (list == fields.end() || !list->is_array()) return Invalid("it has no list '", key, "'");
  std::vector<size_t> numbers;
  for (const nlohmann::json& number : *list) {
    if (!number.is_number_unsigned())
      return Invalid("its '", key, "' must have whole numbers from 0 up");
    numbers.push_back(number.get<size_t>());
  }
  return numbers;
}

absl::StatusOr<HeaderEntry> ParseHeaderEntry(const std::string& name, const nlohmann::json& fields,
                                             size_t data_begin, size_t file_bytes) {
  const auto dtype = fields.find("dtype");
  if (dtype == fields.end() || !dtype->is_string()) return Invalid("it has no 'dtype'");
  HeaderEntry entry;
  entry.tensor.name = name;
  entry.tensor.type = FloatTypeOfDtype(dtype->get<std::string>());
  ASSIGN_OR_RETURN(entry.tensor.shape, WholeNumbersAt(fields, "shape"));
  ASSIGN_OR_RETURN(const std::vector<size_t> offsets, WholeNumbersAt(fields, "data_offsets"));
  if (offsets.size() != 2 || offsets[0] > offsets[1])
    return Invalid("its 'data_offsets' must be a beginning and an end");
  if (offsets[1] > file_bytes - data_begin)
    return Invalid("its values go past the end of the file, which is cut short");
  entry.begin = data_begin + offsets[0];
  entry.end = data_begin + offsets[1];
  return entry;
}

// The entries in the order of their bytes.
absl::StatusOr<std::vector<HeaderEntry>> ParseHeader(const std::string& bytes) {
  uint64_t length = 0;
  if (bytes.size() <= sizeof length || bytes[sizeof length] != '{')
    return Invalid("not a safetensors file: it does not begin with a header in JSON");
  std::memcpy(&length, bytes.data(), sizeof length);
  if (length > bytes.size() - sizeof length) return Invalid("the file is cut short in its header");
  if (length > limits::kModelHeaderBytes) {
    return Invalid("the header is larger than the limit of ",
                   Counted(limits::kModelHeaderBytes, "byte"));
  }
  const size_t data_begin = sizeof length + length;
  const nlohmann::json header = nlohmann::json::parse(
      bytes.data() + sizeof length, bytes.data() + data_begin, nullptr, /*allow_exceptions=*/false);
  if (!header.is_object()) return Invalid("the header is not valid JSON");

  std::vector<HeaderEntry> entries;
  for (auto field = header.begin(); field != header.end(); ++field) {
    if (field.key() == "__metadata__") continue;
    auto entry = ParseHeaderEntry(field.key(), field.value(), data_begin, bytes.size());
    if (!entry.ok()) return At("tensor " + Quote(field.key()), entry.status());
    entries.push_back(*std::move(entry));
  }
  std::stable_sort(entries.begin(), entries.end(), [](const HeaderEntry& a, const HeaderEntry& b) {
    return a.begin != b.begin ? a.begin < b.begin : a.end < b.end;
  });
  for (size_t i = 1; i < entries.size(); ++i) {
    if (entries[i].begin >= entries[i - 1].end) continue;
    return Invalid("the bytes of the tensors ", Quote(entries[i - 1].tensor.name), " and ",
                   Quote(entries[i].tensor.name), " overlap");
  }
  return entries;
}

class SafetensorsFile : public TensorFile {
 public:
  SafetensorsFile(std::string bytes, std::vector<HeaderEntry> entries, bool bias_row)
      : bytes_(std::move(bytes)), entries_(std::move(entries)) {
    for (const HeaderEntry& entry : entries_) contents_.tensors.push_back(entry.tensor);
    FindNamedLayers(MatrixLayout::kPyTorch, bias_row, contents_);
  }

  const Contents& contents() const override { return contents_; }

  absl::StatusOr<std::string> Items(size_t tensor) const override {
    return bytes_.substr(entries_[tensor].begin, entries_[tensor].end - entries_[tensor].begin);
  }

  // A tensor keeps its type and its shape, so the header stays as it is.
  absl::StatusOr<std::string> BytesWith(const NewItems& changes) const override {
    std::string bytes = bytes_;
    for (const auto& [tensor, items] : changes)
      bytes.replace(entries_[tensor].begin, items.size(), items);
    return bytes;
  }

 private:
  std::string bytes_;
  std::vector<HeaderEntry> entries_;
  Contents contents_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<TensorFile>> ParseSafetensors(std::string bytes, bool bias_row) {
  ASSIGN_OR_RETURN(std::vector<HeaderEntry> entries, ParseHeader(bytes));
  return std::unique_ptr<TensorFile>(
      std::make_unique<SafetensorsFile>(std::move(bytes), std::move(entries), bias_row));
}

}  // namespace nanoate::model_files
