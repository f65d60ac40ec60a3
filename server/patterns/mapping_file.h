#pragma once

#include "server/patterns/pattern_export.h"

namespace nanoate {

// Writes the file of the header's mapping, for its port and in its format. Returns the last message
// of ExportPatterns.
absl::StatusOr<v1::ExportPatternsResponse> ExportMappingFile(Database& database,
                                                             v1::PatternHeader header,
                                                             const WriteExported& write,
                                                             const Job& job);

}  // namespace nanoate
