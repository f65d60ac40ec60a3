#pragma once

#include <arpa/inet.h>

#include <string>

#include "absl/strings/numbers.h"
#include "model/base/status.h"
#include "model/base/text.h"

namespace nanoate {

struct Address {
  std::string host;  // An IPv6 address keeps its brackets.
  int port = 0;

  std::string ToString() const { return absl::StrCat(host, ":", port); }

  // Going by the text alone, since what a name resolves to can change.
  bool IsLoopback() const {
    in_addr number{};
    if (inet_pton(AF_INET, host.c_str(), &number) == 1) return ntohl(number.s_addr) >> 24 == 127;
    return host == "localhost" || host == "[::1]";
  }
};

inline absl::StatusOr<Address> ParseAddress(absl::string_view text) {
  const size_t colon = text.rfind(':');
  Address address{std::string(text.substr(0, colon))};
  if (colon == absl::string_view::npos || colon == 0 ||
      address.host.find('/') != std::string::npos ||
      !absl::SimpleAtoi(text.substr(colon + 1), &address.port) || address.port < 0 ||
      address.port > 65535) {
    return Invalid(QuoteWithoutPassword(text), " is not of the form HOST:PORT");
  }
  return address;
}

}  // namespace nanoate
