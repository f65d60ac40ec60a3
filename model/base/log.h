// The server's log, on standard error. It is silent until StartLog.
#pragma once

#include "absl/strings/string_view.h"

namespace nanoate {

void StartLog();

// Each makes one line, whatever the text holds.
void Log(absl::string_view text);
void LogWarning(absl::string_view text);

}  // namespace nanoate
