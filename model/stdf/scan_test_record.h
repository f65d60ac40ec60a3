// The record STR of STDF V4-2007, which logs the failures of a scan test.
//
// Two layouts are in use under that name. One begins with CONT_FLG and gives each array its own
// count, with the cycles in CYC_OFST. The other begins with REC_INDX and REC_TOT, and has one count
// for all arrays, with the cycles in CYCL_NUM. Writers also differ in whether a map of pins that
// FMU_FLG does not announce is left out or written empty. Nothing in a file says which it has, so a
// record is read in the way that accounts for all of its bytes.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "model/stdf/stdf_records.h"

namespace nanoate::stdf {

struct ScanTestRecord {
  bool continues = false;  // The next STR of this site has more of the same data set.
  uint32_t test_number = 0;
  uint8_t head = 0;
  uint8_t site = 0;
  bool incomplete = false;         // TEST_FLG: unreliable, timed out, not executed or aborted.
  bool patterns_modified = false;  // FMU_FLG.
  // The PMR indexes of the pins that were masked (MASK_MAP), or failed once the tester's fail
  // memory was full (FAL_MAP).
  std::vector<uint64_t> unlogged_pins;
  uint32_t failures_seen = 0;    // TOTF_CNT, of the whole data set.
  uint32_t failures_logged = 0;  // TOTL_CNT, likewise.

  // Each array goes on where that of the record before has ended, so their lengths may differ.
  std::vector<uint64_t> cycles;  // With CYC_BASE added.
  std::vector<uint64_t> pins;    // PMR indexes.
  std::vector<uint64_t> patterns;
  std::vector<uint64_t> positions;  // With BIT_BASE added.
};

// Nothing if the record is damaged.
std::optional<ScanTestRecord> ParseScanTestRecord(const Fields& fields);

}  // namespace nanoate::stdf
