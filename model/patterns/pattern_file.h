// Pattern files, which a tester plays without a server. docs/pattern-formats.md describes them.
#pragma once

#include <functional>

#include "model/base/status.h"
#include "model/port/scan.h"
#include "nanoate/v1/patterns.pb.h"
#include "nanoate/v1/port.pb.h"

namespace nanoate {

// Writes SVF or STIL, as `header.format` says. `write` gets pieces of at most a mebibyte, and is
// not called again once it has failed.
absl::Status WritePatternFile(const v1::PatternHeader& header, const v1::Port& completed,
                              const ScanSource& scans,
                              const std::function<absl::Status(absl::string_view)>& write);

// Reads the header back from the first mebibyte of a file, even if an editor has changed the file's
// encoding or its line ends.
absl::StatusOr<v1::PatternHeader> ReadPatternHeader(absl::string_view start_of_file,
                                                    absl::string_view file_name);

}  // namespace nanoate
