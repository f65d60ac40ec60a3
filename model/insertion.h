// An insertion is one pass of a chip through a tester, such as wafer sort or the hot test.
#pragma once

#include <string>

#include "model/base/text.h"

namespace nanoate {

inline constexpr char kDefaultInsertion[] = "default";

// A request leaves the name empty for the default insertion.
inline std::string InsertionOrDefault(const std::string& name) {
  return name.empty() ? kDefaultInsertion : name;
}

inline absl::Status CheckInsertion(const std::string& name) {
  return CheckName("insertion", InsertionOrDefault(name));
}

}  // namespace nanoate
