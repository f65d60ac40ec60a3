#include "model/stdf/scan_test_record.h"

#include <algorithm>

#include "model/base/bits.h"

namespace nanoate::stdf {
namespace {

// Tries to read one record in one layout.
class ScanTestParser {
 public:
  ScanTestParser(const Fields& fields, bool writes_empty_maps)
      : fields_(fields), writes_empty_maps_(writes_empty_maps) {}

  std::optional<ScanTestRecord> WithCountOfEachArray() {
    record_.continues = fields_.U1().value_or(0) != 0;
    ReadSharedFields();
    const uint32_t bit_base = fields_.U4().value_or(0);
    const size_t conditions = Count();
    const size_t limits = Count();
    const size_t cycle_bytes = Width();
    const size_t pin_bytes = Width();
    const size_t chain_bytes = Width();
    const size_t pattern_bytes = Width();
    const size_t position_bytes = Width();
    const size_t user_bytes[] = {Width(), Width(), Width(), Width()};
    if (!fields_.U2()) return std::nullopt;  // CAP_BGN.
    SkipBytes(limits * (2 + 4));             // LIM_INDX and LIM_SPEC.
    fields_.SkipTexts(static_cast<int>(conditions));
    ReadArray(Count(), cycle_bytes, cycle_base_, record_.cycles);
    ReadArray(Count(), pin_bytes, 0, record_.pins);
    SkipBytes(Count() * chain_bytes);
    for (int i = 0; i < 3; ++i) SkipBytes(Count());  // EXP_DATA, CAP_DATA and NEW_DATA.
    ReadArray(Count(), pattern_bytes, 0, record_.patterns);
    ReadArray(Count(), position_bytes, bit_base, record_.positions);
    for (const size_t bytes : user_bytes) SkipBytes(Count() * bytes);
    return Finish();
  }

  std::optional<ScanTestRecord> WithOneCount() {
    // The bits of DATA_FLG. A 1 means that the array is left out.
    enum Array { kCycles, kPins, kChains, kCaptured, kExpected, kNew, kPatterns, kPositions };
    const std::optional<uint8_t> number = fields_.U1();
    record_.continues = number != fields_.U1();
    ReadSharedFields();
    const uint16_t bit_base = fields_.U2().value_or(0);
    const uint8_t absent = fields_.U1().value_or(0);
    const auto if_present = [&](Array array, size_t count) -> size_t {
      return (absent >> array & 1) != 0 ? 0 : count;
    };
    const size_t conditions = Count();
    const size_t failures = fields_.U4().value_or(0);
    const size_t limits = Count();
    fields_.Skip(1);       // DATA_BIT.
    fields_.SkipTexts(1);  // DATA_CHR.
    const size_t data_bytes = Count();
    if (fields_.left() == 0) return std::nullopt;
    const size_t user_bytes[] = {Width(), Width(), Width(), Width()};
    SkipBytes(limits * (2 + 4));
    fields_.SkipTexts(static_cast<int>(2 * conditions));
    ReadArray(if_present(kCycles, failures), 4, cycle_base_, record_.cycles);
    ReadArray(if_present(kPins, failures), 2, 0, record_.pins);
    SkipBytes(if_present(kChains, failures) * 2);
    for (const Array array : {kCaptured, kExpected, kNew}) SkipBytes(if_present(array, data_bytes));
    ReadArray(if_present(kPatterns, failures), 4, 0, record_.patterns);
    ReadArray(if_present(kPositions, failures), 4, bit_base, record_.positions);
    for (const size_t bytes : user_bytes) SkipBytes(failures * bytes);
    return Finish();
  }

 private:
  size_t Count() { return fields_.U2().value_or(0); }
  size_t Width() { return fields_.U1().value_or(0); }

  // From TEST_NUM to CYC_BASE.
  void ReadSharedFields() {
    constexpr uint8_t kIncompleteFlags = 0x3C;
    constexpr uint8_t kModifiedFlag = 0x10;
    record_.test_number = fields_.U4().value_or(0);
    record_.head = fields_.U1().value_or(0);
    record_.site = fields_.U1().value_or(0);
    fields_.Skip(2);  // PSR_REF.
    record_.incomplete = (fields_.U1().value_or(0) & kIncompleteFlags) != 0;
    fields_.SkipTexts(5);  // From LOG_TYP to RSLT_TXT.
    fields_.Skip(1);       // Z_VAL.
    const uint8_t flags = fields_.U1().value_or(0);
    record_.patterns_modified = (flags & kModifiedFlag) != 0;
    // Each map has two bits of the flags, which are 01 if it is there.
    for (const int shift : {0, 2}) {
      if (writes_empty_maps_ || (flags >> shift & 3) == 1) ReadMapOfPins();
    }
    fields_.Skip(8);  // CYC_CNT.
    record_.failures_seen = fields_.U4().value_or(0);
    record_.failures_logged = fields_.U4().value_or(0);
    cycle_base_ = fields_.U8().value_or(0);
  }

  // Bit 0 stands for the PMR index 1.
  void ReadMapOfPins() {
    const size_t bytes = WordBytes(Count());
    if (!Has(bytes)) return;
    for (size_t i = 0; i < bytes; ++i) {
      ForEachBit(fields_.U1().value_or(0),
                 [&](int bit) { record_.unlogged_pins.push_back(8 * i + bit + 1); });
    }
  }

  bool Has(size_t bytes) {
    if (bytes > fields_.left()) fits_ = false;
    return fits_;
  }

  void SkipBytes(size_t bytes) {
    if (Has(bytes)) fields_.Skip(bytes);
  }

  void ReadArray(size_t count, size_t width, uint64_t base, std::vector<uint64_t>& values) {
    if (count > 0 && width != 1 && width != 2 && width != 4 && width != 8) fits_ = false;
    if (!Has(count * width)) return;
    values.resize(count);
    for (uint64_t& value : values) {
      if (width == 1) value = fields_.U1().value_or(0);
      if (width == 2) value = fields_.U2().value_or(0);
      if (width == 4) value = fields_.U4().value_or(0);
      if (width == 8) value = fields_.U8().value_or(0);
      value = std::min(value, UINT64_MAX - base) + base;  // It must not wrap around to a valid one.
    }
  }

  std::optional<ScanTestRecord> Finish() {
    if (!fits_ || fields_.damaged() || fields_.left() != 0) return std::nullopt;
    return std::move(record_);
  }

  Fields fields_;
  const bool writes_empty_maps_;
  ScanTestRecord record_;
  uint64_t cycle_base_ = 0;
  bool fits_ = true;
};

}  // namespace

std::optional<ScanTestRecord> ParseScanTestRecord(const Fields& fields) {
  // A record that is mostly zeros may fit a wrong layout too, but then seems to have no failures.
  std::optional<ScanTestRecord> without_failures;
  for (const bool one_count : {false, true}) {
    for (const bool writes_empty_maps : {false, true}) {
      ScanTestParser parser(fields, writes_empty_maps);
      std::optional<ScanTestRecord> record =
          one_count ? parser.WithOneCount() : parser.WithCountOfEachArray();
      if (!record) continue;
      if (!record->cycles.empty() || !record->pins.empty() || !record->patterns.empty() ||
          !record->positions.empty())
        return record;
      if (!without_failures) without_failures = std::move(record);
    }
  }
  return without_failures;
}

}  // namespace nanoate::stdf
