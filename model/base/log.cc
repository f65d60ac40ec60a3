#include "model/base/log.h"

#include <spdlog/logger.h>
#include <spdlog/sinks/stdout_sinks.h>

#include "model/base/text.h"

namespace nanoate {
namespace {

spdlog::logger& Logger() {
  static spdlog::logger logger("nanoate");
  return logger;
}

}  // namespace

void StartLog() {
  Logger().sinks().push_back(std::make_shared<spdlog::sinks::stderr_sink_mt>());
  Logger().set_pattern("%Y-%m-%dT%H:%M:%S.%eZ %l %v", spdlog::pattern_time_type::utc);
}

void Log(absl::string_view text) { Logger().log(spdlog::level::info, Printable(text)); }

void LogWarning(absl::string_view text) { Logger().log(spdlog::level::warn, Printable(text)); }

}  // namespace nanoate
