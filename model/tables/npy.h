// NumPy's .npy files.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "absl/types/span.h"
#include "model/base/status.h"

namespace nanoate {

// An array of booleans, integers or floats. It refers to the file's bytes.
class NpyArray {
 public:
  static bool Recognises(absl::string_view bytes);
  static absl::StatusOr<NpyArray> Parse(absl::string_view bytes);
  // The error of Parse for a file that ends too early.
  static absl::Status CutShort() { return Invalid("the .npy file is cut short"); }

  const std::vector<size_t>& shape() const { return shape_; }
  size_t size() const { return data_.size() / item_bytes_; }
  // The values from `first` on, counted with the last index running fastest.
  void Read(size_t first, absl::Span<double> values) const;

  bool has_floats() const { return kind_ == 'f'; }
  size_t item_bytes() const { return item_bytes_; }
  // The bytes of all values, little-endian and with the last index running fastest.
  std::string Items() const;
  // The reverse: as many such bytes, in the order that this array's file has them in.
  std::string Stored(absl::string_view items) const;

 private:
  size_t StoredIndex(size_t index) const;
  void CopyItem(const char* from, char* to) const;
  double Decode(const char* item) const;

  absl::string_view data_;
  std::vector<size_t> shape_;
  char kind_ = 'f';
  size_t item_bytes_ = 1;
  bool big_endian_ = false;
  bool fortran_order_ = false;
};

// The value of a 16-bit float of IEEE 754.
double FromHalf(uint16_t bits);

// What stands in front of the little-endian 4-byte floats of an array with that shape.
std::string NpyHeader(const std::vector<size_t>& shape);

}  // namespace nanoate
