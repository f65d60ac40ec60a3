#include "model/patterns/pattern_index.h"

#include <algorithm>
#include <utility>

#include "model/base/abandon.h"
#include "model/patterns/svf_text.h"

namespace nanoate {

PatternIndex::PatternIndex(const v1::PatternHeader& header, const v1::Port& completed,
                           const ScanSource& scans)
    : header_(header) {
  constexpr uint64_t kCyclesBeforeShift = 3;  // Through Select-DR and Capture-DR to Shift-DR.
  const std::string preamble = SvfPreamble(header, completed);
  uint64_t lines = std::ranges::count(preamble, '\n');
  const auto add = [&](const Scan& scan) {
    StopIfAbandoned();
    lines += SvfLinesOf(scan);
    const uint64_t start = std::exchange(cycles_, cycles_ + scan.Cycles());
    if (scan.kind != Scan::kData) return;
    IndexedScan& indexed = scans_.emplace_back();
    indexed.bits = scan.bits;
    indexed.chains = scan.chains;
    indexed.first_cycle = start + kCyclesBeforeShift;
    indexed.last_line = lines;
    indexed.offset = compared_bytes_;
    shifted_bits_ += scan.bits;
    if (scan.compared.empty()) return;
    indexed.compared = Keep(scan.compared, scan.bits);
    indexed.expected = Keep(scan.expected, scan.bits);
    indexed.is_canary = scan.is_canary;
    if (scan.is_canary) indexed.must_fail = Keep(scan.must_fail, scan.bits);
    compared_bytes_ += indexed.compared.size();
  };
  scans(add);
}

absl::string_view PatternIndex::Keep(std::string value, size_t bits) {
  value.resize(WordBytes(bits));
  if (bits % 8 != 0) value.back() = static_cast<char>(value.back() & LowBits(bits % 8));
  return *values_.insert(std::move(value)).first;
}

}  // namespace nanoate
