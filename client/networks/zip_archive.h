// A ZIP archive in memory, through libzip.
#pragma once

#include <ctime>
#include <string>
#include <vector>

#include "model/base/status.h"

namespace nanoate::model_files {

struct ZipMember {
  std::string name;
  std::string bytes;  // Unpacked.
  bool compressed = false;
  std::time_t changed = 0;
};

// Refuses an archive whose members together are larger than `max_bytes`, before it unpacks any.
absl::StatusOr<std::vector<ZipMember>> Unzip(const std::string& bytes, size_t max_bytes);

// There must be at least one member.
absl::StatusOr<std::string> Zip(const std::vector<ZipMember>& members);

}  // namespace nanoate::model_files
