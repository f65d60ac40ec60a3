#include "model/tables/npy.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstring>

#include "absl/strings/match.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "model/base/text.h"

namespace nanoate {
namespace {

constexpr absl::string_view kNpyMagic = "\x93NUMPY";

// The text that follows a key of the header's dictionary, between two marks.
absl::string_view EntryOf(absl::string_view header, absl::string_view key, char open, char close) {
  const size_t at = header.find(absl::StrCat("'", key, "'"));
  if (at == header.npos) return "";
  header.remove_prefix(at + key.size() + 2);
  header.remove_prefix(std::min(header.find(open), header.size() - 1) + 1);
  return header.substr(0, header.find(close));
}

}  // namespace

double FromHalf(uint16_t bits) {
  const int exponent = bits >> 10 & 31;
  const int fraction = bits & 1023;
  double size =
      exponent == 0 ? std::ldexp(fraction, -24) : std::ldexp(1024 + fraction, exponent - 25);
  if (exponent == 31) size = fraction == 0 ? INFINITY : NAN;
  return bits >> 15 ? -size : size;
}

bool NpyArray::Recognises(absl::string_view bytes) { return absl::StartsWith(bytes, kNpyMagic); }

absl::StatusOr<NpyArray> NpyArray::Parse(absl::string_view bytes) {
  constexpr size_t kLengthAt = 8;
  constexpr size_t kMostDimensions = 32;
  const absl::Status cut_short = CutShort();
  if (bytes.size() < kLengthAt + sizeof(uint32_t)) return cut_short;
  const size_t length_bytes = bytes[kNpyMagic.size()] == 1 ? 2 : 4;
  size_t length = 0;
  std::memcpy(&length, &bytes[kLengthAt], length_bytes);
  bytes.remove_prefix(kLengthAt + length_bytes);
  if (length > bytes.size()) return cut_short;
  const absl::string_view header = bytes.substr(0, length);
  bytes.remove_prefix(length);

  NpyArray array;
  const absl::string_view type = EntryOf(header, "descr", '\'', '\'');
  if (type.size() != 3 || !absl::StrContains("<>|=", type[0]) ||
      !absl::StrContains("fiub", type[1]) ||
      !absl::StrContains(type[1] == 'f' ? "248" : "1248", type[2])) {
    return Invalid(
        "the array is not of plain booleans, integers or floats; save it with astype(float)");
  }
  array.big_endian_ = type[0] == '>';
  array.kind_ = type[1];
  array.item_bytes_ = type[2] - '0';
  array.fortran_order_ = absl::StrContains(EntryOf(header, "fortran_order", ':', ','), "True");
  size_t size = array.item_bytes_;
  for (const absl::string_view word :
       absl::StrSplit(EntryOf(header, "shape", '(', ')'), ',', absl::SkipWhitespace())) {
    size_t side = 0;
    if (!absl::SimpleAtoi(word, &side) || array.shape_.size() == kMostDimensions)
      return Invalid("the array's shape cannot be read");
    if (side == 0) return Invalid("the array is empty");
    if (side > bytes.size() / size) return cut_short;
    size *= array.shape_.emplace_back(side);
  }
  if (array.shape_.empty()) return Invalid("the file holds one number, not an array");
  if (size != bytes.size())
    return Invalid("the file goes on after its array; save one array a file");
  array.data_ = bytes;
  return array;
}

size_t NpyArray::StoredIndex(size_t index) const {
  size_t stored = 0;
  for (size_t axis = shape_.size(); axis-- > 0; index /= shape_[axis]) {
    stored = stored * shape_[axis] + index % shape_[axis];
  }
  return stored;
}

double NpyArray::Decode(const char* item) const {
  uint64_t bits = 0;
  if (item_bytes_ == sizeof bits) {
    std::memcpy(&bits, item, sizeof bits);
  } else {
    for (size_t i = 0; i < item_bytes_; ++i)
      bits |= uint64_t{static_cast<uint8_t>(item[i])} << 8 * i;
  }
  const size_t unused_bits = 64 - 8 * item_bytes_;
  if (big_endian_) bits = __builtin_bswap64(bits) >> unused_bits;
  if (kind_ == 'i') return static_cast<int64_t>(bits << unused_bits) >> unused_bits;
  if (kind_ != 'f') return bits;
  if (item_bytes_ == sizeof(double)) return std::bit_cast<double>(bits);
  return item_bytes_ == sizeof(float) ? std::bit_cast<float>(static_cast<uint32_t>(bits))
                                      : FromHalf(bits);
}

void NpyArray::Read(size_t first, absl::Span<double> values) const {
  for (size_t i = 0; i < values.size(); ++i) {
    values[i] = Decode(&data_[item_bytes_ * (fortran_order_ ? StoredIndex(first + i) : first + i)]);
  }
}

void NpyArray::CopyItem(const char* from, char* to) const {
  std::memcpy(to, from, item_bytes_);
  if (big_endian_) std::reverse(to, to + item_bytes_);
}

std::string NpyArray::Items() const {
  std::string items(data_.size(), '\0');
  for (size_t i = 0, count = size(); i < count; ++i)
    CopyItem(&data_[item_bytes_ * (fortran_order_ ? StoredIndex(i) : i)], &items[item_bytes_ * i]);
  return items;
}

std::string NpyArray::Stored(absl::string_view items) const {
  std::string stored(data_.size(), '\0');
  for (size_t i = 0, count = size(); i < count; ++i)
    CopyItem(&items[item_bytes_ * i], &stored[item_bytes_ * (fortran_order_ ? StoredIndex(i) : i)]);
  return stored;
}

std::string NpyHeader(const std::vector<size_t>& shape) {
  constexpr size_t kAlignment = 64;
  constexpr size_t kPreamble = 10;
  std::string text = absl::StrCat("{'descr': '<f4', 'fortran_order': False, 'shape': (",
                                  absl::StrJoin(shape, ", "), ",), }");
  text.append(kAlignment - 1 - (kPreamble + text.size()) % kAlignment, ' ') += '\n';
  return absl::StrCat(
      kNpyMagic,
      std::string{1, 0, static_cast<char>(text.size()), static_cast<char>(text.size() >> 8)}, text);
}

}  // namespace nanoate
