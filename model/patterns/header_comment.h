// The comment at the start of a pattern file. A few lines tell people what the file is for. Then
// comes the whole PatternHeader in hexadecimal, which no editor or player can mistake for anything
// else, and a checksum of it.
#pragma once

#include <string>

#include "model/base/status.h"
#include "nanoate/v1/patterns.pb.h"

namespace nanoate {

// The word in front of each line of the header's digits.
inline constexpr char kHeaderWord[] = "nanoate-header";

// Whole lines, each of which begins with `mark`: "!" or "//".
std::string HeaderComment(const v1::PatternHeader& header, absl::string_view mark);

// `text` has "\n" line ends, and may go on behind the comment.
absl::StatusOr<v1::PatternHeader> ParseHeaderComment(absl::string_view text,
                                                     absl::string_view file_name);

}  // namespace nanoate
