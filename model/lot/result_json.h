// The stream of results as JSON. The CLI and the HTTP endpoint give the same text.
#pragma once

#include <string>

#include "nanoate/v1/lot.pb.h"

namespace nanoate {

// One object with the keys `results` and `cursor`, on one line, without a line end.
// docs/reports.md lists the keys of a result.
std::string ResultsJson(const v1::StreamResultsResponse& response);

// The parts of that text, for a caller that writes a long stream piece by piece. ResultJson is one
// element of `results`, and JsonString is a text in quotes.
std::string ResultJson(const v1::ResultChange& change);
std::string JsonString(const std::string& text);

// "new", "changed", "voided" or "deleted".
std::string ChangeName(v1::ResultChangeKind kind);

}  // namespace nanoate
