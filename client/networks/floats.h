// The kinds of floats that models store their weights in.
#pragma once

#include <string>
#include <vector>

#include "absl/strings/string_view.h"

namespace nanoate::model_files {

enum class FloatType { kFloat16, kBfloat16, kFloat32, kFloat64 };

size_t BytesOf(FloatType type);

// `items` are little-endian.
std::vector<float> DecodeFloats(FloatType type, absl::string_view items);

// Each value is rounded to the nearest finite one that the type has.
std::string EncodeFloats(FloatType type, const std::vector<float>& values);

}  // namespace nanoate::model_files
