// The reader of each form of log. ReadFailLog chooses among them.
#pragma once

#include <functional>
#include <string>

#include "model/patterns/fail_log.h"

namespace nanoate {

// The arguments of ReadFailLog.
struct LogRequest {
  const std::string& path;
  const std::string& name;
  const PatternIndex& index;
  const std::function<absl::Status(DieLog&)>& visit;
};

absl::Status ReadCsvLog(const LogRequest& log);
absl::Status ReadOpenOcdLog(const LogRequest& log);
absl::Status ReadStdfLog(const LogRequest& log);
absl::Status ReadBinaryLog(const LogRequest& log, uint64_t file_bytes);

}  // namespace nanoate
