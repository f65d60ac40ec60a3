// Scans in STIL (IEEE 1450). One vector is one cycle of TCK, and each scan is one call of a macro
// that walks the TAP from Run-Test/Idle through the shift and back.
#pragma once

#include <string>

#include "model/port/scan.h"
#include "nanoate/v1/patterns.pb.h"
#include "nanoate/v1/port.pb.h"

namespace nanoate {

// All that comes before the first scan: the signals, their timing and the macros. It has no vector.
std::string StilPreamble(const v1::PatternHeader& header, const v1::Port& completed);

void AppendStilScan(const Scan& scan, std::string& text);

// All that comes after the last scan.
inline constexpr char kStilEnd[] = "}\n";

}  // namespace nanoate
