#pragma once

#include <google/protobuf/message.h>
#include <string>
#include "model/base/status.h"

namespace nanoate {

// Parses a request as it came over the wire, perhaps compressed. Its size and the number of its
// entries are checked before memory is spent on them.
absl::Status ParseRequest(std::string bytes, size_t max_bytes, google::protobuf::Message& request);

}  // namespace nanoate
