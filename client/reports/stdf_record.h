#pragma once

#include <bit>
#include <cstdint>
#include <string>

#include "absl/strings/ascii.h"
#include "absl/strings/str_format.h"
#include "absl/strings/string_view.h"
#include "model/base/text.h"

namespace nanoate {

// One record of STDF V4, little-endian. The methods are named after the format's data types.
class StdfRecord {
 public:
  // "Not known", for a count.
  static constexpr uint32_t kMissing = 0xFFFFFFFF;

  StdfRecord(uint8_t type, uint8_t subtype) { U2(0).U1(type).U1(subtype); }

  StdfRecord& U1(uint8_t value) {
    bytes_ += static_cast<char>(value);
    return *this;
  }
  StdfRecord& U2(uint16_t value) { return U1(value & 0xFF).U1(value >> 8); }
  StdfRecord& U4(uint32_t value) { return U2(value & 0xFFFF).U2(value >> 16); }
  StdfRecord& I2(int value) { return U2(static_cast<uint16_t>(value)); }
  StdfRecord& R4(double value) { return U4(std::bit_cast<uint32_t>(static_cast<float>(value))); }
  StdfRecord& C1(char value) { return U1(value); }

  // The format has only ASCII, and at most 255 characters. Different texts stay different: other
  // bytes are written as %XX, and so is a % that would read as such; the end of a text that is too
  // long gives way to a fingerprint of all of it.
  StdfRecord& Cn(absl::string_view text) {
    constexpr size_t kLongest = 255;
    std::string ascii;
    for (size_t i = 0; i < text.size(); ++i) {
      const auto byte = static_cast<uint8_t>(text[i]);
      const bool like_an_escape = byte == '%' && i + 2 < text.size() &&
                                  absl::ascii_isxdigit(text[i + 1]) &&
                                  absl::ascii_isxdigit(text[i + 2]);
      ascii += byte >= ' ' && byte <= '~' && !like_an_escape ? std::string(1, text[i])
                                                             : absl::StrFormat("%%%02X", byte);
    }
    if (ascii.size() > kLongest) {
      const std::string mark = "~" + Fingerprint(text);
      ascii = ascii.substr(0, kLongest - mark.size()) + mark;
    }
    U1(ascii.size());
    bytes_ += ascii;
    return *this;
  }

  std::string Finish() {
    const size_t length = bytes_.size() - 4;
    bytes_[0] = static_cast<char>(length & 0xFF);
    bytes_[1] = static_cast<char>(length >> 8);
    return bytes_;
  }

 private:
  std::string bytes_;
};

}  // namespace nanoate
