// Streams the text of a log, which may be gigabytes long, in any encoding that DecodeText takes,
// and perhaps packed with gzip.
#pragma once

#include <functional>
#include <string>

#include "model/base/csv_records.h"
#include "model/base/status.h"

namespace nanoate {

// The first bytes of the file, unpacked; enough to tell its form.
absl::StatusOr<std::string> ReadStartOfLog(const std::string& path, absl::string_view name);

// Those bytes as text, or an error if they are not text.
absl::StatusOr<std::string> DecodeStartOfLog(absl::string_view start, absl::string_view name);

// Passes the text to `take` in pieces of whole lines that end with "\n". Only the file's last line
// may lack that. The cursor has the number of the piece's first line.
absl::Status ReadLogText(const std::string& path, absl::string_view name,
                         const std::function<absl::Status(CsvCursor)>& take);

}  // namespace nanoate
