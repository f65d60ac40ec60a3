// What a tester does at a chip's test port, in terms that SVF, STIL and a live adapter all share.
#pragma once

#include <cstdint>
#include <functional>
#include <string>

#include "absl/functional/function_ref.h"
#include "model/base/bits.h"
#include "model/base/status.h"

namespace nanoate {

// One trip of the TAP controller that starts and ends in Run-Test/Idle. Its bits are those of the
// whole JTAG chain, other devices included. They are packed as in step.proto, and bit 0 is shifted
// first.
struct Scan {
  enum Kind {
    kReset,        // Five cycles with TMS high, and one with it low. It has no bits.
    kInstruction,  // Through Shift-IR. Nothing is compared.
    kData,         // Through Shift-DR.
  };

  // The cycles of TCK. Getting to the Shift state takes 3 or 4, and getting back takes 2.
  uint64_t Cycles() const {
    return kind == kReset ? 6 : (kind == kInstruction ? 6 : 5) + bits / chains;
  }

  Kind kind = kData;
  size_t bits = 0;
  // With more than 1, bit i goes in at scan_in[i % chains] and out at scan_out[i % chains], in
  // cycle i / chains of the shift. `bits` is then a multiple of it.
  size_t chains = 1;
  std::string shifted_in;  // Empty for all 0s.
  std::string compared;    // The bits that the tester compares; empty for none.
  std::string expected;    // What the file tells it to expect there; 0 where nothing is compared.
  // A *canary* reads bits that every chip gives alike, and expects the wrong value in some of them.
  // A log that lacks those failures has been cut short, or belongs to other patterns.
  bool is_canary = false;
  std::string must_fail;  // Of a canary: the bits whose expected value is the wrong one.
};

using VisitScan = absl::FunctionRef<void(const Scan&)>;

// Passes all the scans of a pattern file to a visitor, in order. It can be called again, and gives
// the same scans each time, so a file of any size is written or indexed without being held in
// memory.
using ScanSource = std::function<void(VisitScan)>;

}  // namespace nanoate
