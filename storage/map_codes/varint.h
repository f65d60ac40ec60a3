// Protobuf's variable-length integers, in strings.
#pragma once

#include <google/protobuf/io/coded_stream.h>

#include <string>

#include "absl/strings/string_view.h"

namespace nanoate {

inline void AppendVarint(uint64_t value, std::string& out) {
  uint8_t buffer[10];
  out.append(buffer, google::protobuf::io::CodedOutputStream::WriteVarint64ToArray(value, buffer));
}

// Takes a number off the front; false if there is none.
inline bool TakeVarint(absl::string_view& bytes, uint64_t& value) {
  google::protobuf::io::CodedInputStream stream(reinterpret_cast<const uint8_t*>(bytes.data()),
                                                std::min<size_t>(bytes.size(), 10));
  if (!stream.ReadVarint64(&value)) return false;
  bytes.remove_prefix(stream.CurrentPosition());
  return true;
}

}  // namespace nanoate
