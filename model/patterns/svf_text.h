// Scans as statements of the Serial Vector Format.
//
// SVF lets a statement inherit TDI and MASK from the one before, and players differ in when they
// forget them. So every statement here spells out all that it uses.
#pragma once

#include <string>

#include "model/port/scan.h"
#include "nanoate/v1/patterns.pb.h"
#include "nanoate/v1/port.pb.h"

namespace nanoate {

// All lines before the first scan.
std::string SvfPreamble(const v1::PatternHeader& header, const v1::Port& completed);

void AppendSvfScan(const Scan& scan, std::string& text);

// The number of lines that AppendSvfScan adds. OpenOCD names a failed scan by its last line.
size_t SvfLinesOf(const Scan& scan);

}  // namespace nanoate
