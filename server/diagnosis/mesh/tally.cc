#include "server/diagnosis/mesh/tally.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "server/diagnosis/mesh/tally.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace nanoate::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

template <typename Tag>
HWY_INLINE void TallyRow(Tag tag, const uint8_t* readings, size_t bytes, uint8_t expected,
                         uint8_t* wrong, uint8_t* right) {
  const auto flip = hn::Set(tag, expected);
  // The last vector overlaps the one before it; tallying a byte twice changes nothing.
  for (size_t next = 0; next < bytes; next += hn::Lanes(tag)) {
    const size_t i = HWY_MIN(next, bytes - hn::Lanes(tag));
    const auto differs = hn::Xor(hn::LoadU(tag, readings + i), flip);
    hn::StoreU(hn::Or(hn::LoadU(tag, wrong + i), differs), tag, wrong + i);
    hn::StoreU(hn::Or(hn::LoadU(tag, right + i), hn::Not(differs)), tag, right + i);
  }
}

void TallyAll(const TallyRows& rows, bool expected) {
  const hn::ScalableTag<uint8_t> wide;
  const uint8_t byte = expected ? 0xFF : 0;
  for (size_t row = 0; row < rows.rows; ++row) {
    const uint8_t* const readings = rows.readings + row * rows.row_bytes;
    uint8_t* const wrong = rows.wrong + row * rows.plane_row_bytes;
    uint8_t* const right = rows.right + row * rows.plane_row_bytes;
    if (rows.row_bytes >= hn::Lanes(wide)) {
      TallyRow(wide, readings, rows.row_bytes, byte, wrong, right);
    } else {
      TallyRow(hn::CappedTag<uint8_t, 1>(), readings, rows.row_bytes, byte, wrong, right);
    }
  }
}

}  // namespace nanoate::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace nanoate {

HWY_EXPORT(TallyAll);

void Tally(const TallyRows& rows, bool expected) { HWY_DYNAMIC_DISPATCH(TallyAll)(rows, expected); }

}  // namespace nanoate
#endif
