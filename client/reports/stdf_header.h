// The records that open an STDF report.
#pragma once

#include <string>
#include <vector>

#include "client/reports/lot_report.h"

namespace nanoate {

// The sites of all testers appear under this head.
inline constexpr uint8_t kStdfReportHead = 1;

// FAR, MIR, SDR and WCR, and DTRs for what has no field of its own.
std::string StdfReportHeader(const LotView& view, const ResultSurvey& survey,
                             std::vector<std::string>& warnings);

// A DTR, which is a line of free text.
std::string StdfTextRecord(const std::string& text);

}  // namespace nanoate
