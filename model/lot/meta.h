// Facts that users record with runs, lots and testers, such as the operator or the temperature.
#pragma once

#include <google/protobuf/map.h>

#include <string>

#include "model/base/limits.h"
#include "model/base/text.h"

namespace nanoate {

using Meta = google::protobuf::Map<std::string, std::string>;

inline absl::Status CheckMeta(const Meta& meta) {
  if (meta.size() > limits::kMetaEntries)
    return Invalid("meta has ", meta.size(), " keys; the limit is ", limits::kMetaEntries);
  for (const auto& [key, value] : meta) {
    RETURN_IF_ERROR(CheckName("meta key", key));
    RETURN_IF_ERROR(At("meta " + Quote(key), CheckName("value", value)));
  }
  return absl::OkStatus();
}

// Where both have a key, `newer` decides.
inline void OverlayMeta(const Meta& newer, Meta& meta) {
  for (const auto& [key, value] : newer) meta[key] = value;
}

}  // namespace nanoate
