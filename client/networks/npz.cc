#include "client/networks/npz.h"

#include "absl/strings/match.h"
#include "absl/strings/strip.h"
#include "client/networks/named_layers.h"
#include "client/networks/zip_archive.h"
#include "model/base/limits.h"
#include "model/base/text.h"
#include "model/tables/npy.h"

namespace nanoate::model_files {
namespace {

std::optional<FloatType> FloatTypeOfArray(const NpyArray& array) {
  if (!array.has_floats()) return std::nullopt;
  if (array.item_bytes() == 2) return FloatType::kFloat16;
  return array.item_bytes() == 4 ? FloatType::kFloat32 : FloatType::kFloat64;
}

class NpzFile : public TensorFile {
 public:
  absl::Status Parse(const std::string& bytes, bool bias_row) {
    ASSIGN_OR_RETURN(members_, Unzip(bytes, limits::kModelBytes));
    for (size_t i = 0; i < members_.size(); ++i) RETURN_IF_ERROR(ListMember(i));
    FindNamedLayers(MatrixLayout::kInputsByOutputs, bias_row, contents_);
    return absl::OkStatus();
  }

  const Contents& contents() const override { return contents_; }

  absl::StatusOr<std::string> Items(size_t tensor) const override {
    return arrays_[tensor].array.Items();
  }

  absl::StatusOr<std::string> BytesWith(const NewItems& changes) const override {
    std::vector<ZipMember> members = members_;
    for (const auto& [tensor, items] : changes) {
      // The values are the end of a .npy file, and the header in front of them stays as it is.
      std::string& file = members[arrays_[tensor].member].bytes;
      file.replace(file.size() - items.size(), items.size(), arrays_[tensor].array.Stored(items));
    }
    return Zip(members);
  }

 private:
  struct MemberArray {
    size_t member = 0;
    NpyArray array;  // It refers to the member's bytes.
  };

  absl::Status ListMember(size_t index) {
    const ZipMember& member = members_[index];
    if (absl::EndsWith(member.name, "/")) return absl::OkStatus();
    const std::string name(absl::StripSuffix(member.name, ".npy"));
    if (!NpyArray::Recognises(member.bytes)) {
      if (name != member.name) return Invalid(Quote(member.name), " is not a .npy file");
      contents_.left_out.push_back(Quote(name) + " is left out: it is not an array");
      return absl::OkStatus();
    }
    const absl::StatusOr<NpyArray> array = NpyArray::Parse(member.bytes);
    if (array.status() == NpyArray::CutShort()) return At(Quote(member.name), array.status());
    if (!array.ok()) {
      // Single numbers, texts and pickled objects are often saved beside the weights.
      contents_.left_out.push_back(
          absl::StrCat("tensor ", Quote(name), " is left out: ", array.status().message()));
      return absl::OkStatus();
    }
    contents_.tensors.push_back({name, array->shape(), FloatTypeOfArray(*array)});
    arrays_.push_back({index, *array});
    return absl::OkStatus();
  }

  std::vector<ZipMember> members_;
  std::vector<MemberArray> arrays_;  // One for each tensor.
  Contents contents_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<TensorFile>> ParseNpz(const std::string& bytes, bool bias_row) {
  auto file = std::make_unique<NpzFile>();
  RETURN_IF_ERROR(file->Parse(bytes, bias_row));
  return std::unique_ptr<TensorFile>(std::move(file));
}

}  // namespace nanoate::model_files
