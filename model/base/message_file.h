// Protobuf messages as files that people write and read.
#pragma once

#include <google/protobuf/message.h>

#include <string>

#include "model/base/status.h"

namespace nanoate {

// Reads a message in JSON or in protobuf text form. JSON may have comments, and keys in any letter
// case. An unknown or repeated key is an error.
absl::Status ParseMessageFile(absl::string_view bytes, absl::string_view file,
                              google::protobuf::Message& message);

// The JSON form, with the field names of the .proto.
std::string ToJson(const google::protobuf::Message& message);

// One short line for a log. It leaves out all fields of bytes, and most of a long list.
std::string Summary(const google::protobuf::Message& message);

}  // namespace nanoate
