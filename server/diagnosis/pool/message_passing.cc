// One update of belief propagation for circuits that count their defective members. A pass forwards
// and one backwards over the members give, for each, the chance of the reading with it good and
// with it defective.
//
// Invariant: the same bits on every processor, whatever the width of its vectors.

#include "server/diagnosis/pool/message_passing.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "server/diagnosis/pool/message_passing.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace nanoate::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;
using Floats = hn::CappedTag<float, CircuitBatch::kLanes>;
using Vector = hn::Vec<Floats>;
constexpr Floats kFloats;
constexpr hn::RebindToSigned<Floats> kIntegers;

// Highway's own Exp and Log fuse multiplications where the processor can, so their last bits
// differ.

HWY_INLINE Vector All(float value) { return hn::Set(kFloats, value); }

// 1 / (1 + e^-x), to about five digits.
HWY_INLINE Vector Logistic(Vector x) {
  const Vector power = hn::Min(hn::Max(x, All(-25)), All(14)) * All(-1.44269504F);
  const auto whole = hn::NearestInt(power);
  const Vector f = power - hn::ConvertTo(kFloats, whole);
  const Vector series =
      All(1) +
      f * (All(0.69314718F) + f * (All(0.24022651F) + f * (All(0.0557F) + f * All(0.00968F))));
  const Vector scale = hn::BitCast(kFloats, hn::ShiftLeft<23>(whole + hn::Set(kIntegers, 127)));
  return All(1) / (All(1) + series * scale);
}

// Of a positive number, to about five digits.
HWY_INLINE Vector Logarithm(Vector x) {
  const auto bits = hn::BitCast(kIntegers, x);
  const auto exponent = hn::ShiftRight<23>(bits - hn::Set(kIntegers, 0x3F3504F3));  // sqrt(1/2)
  const Vector mantissa = hn::BitCast(kFloats, bits - hn::ShiftLeft<23>(exponent));
  const Vector z = (mantissa - All(1)) / (mantissa + All(1));
  const Vector z2 = z * z;
  return hn::ConvertTo(kFloats, exponent) * All(0.69314718F) +
         z * (All(2) + z2 * (All(0.66666667F) + z2 * All(0.4F)));
}

// Forwards, the chance of each count among the members so far; backwards, the chance that the rest
// make each count fit. A member's message compares its two values between them.
void PassBatch(CircuitBatch& batch, float step, float* beliefs) {
  constexpr size_t kLanes = CircuitBatch::kLanes;
  const size_t size = batch.members.size() / kLanes;
  const size_t states = batch.states;
  thread_local std::vector<float> scratch;
  scratch.resize(((size + 2) * states + 2 * size) * kLanes);
  float* const chances = scratch.data();
  float* const others = chances + size * kLanes;  // Beliefs without this circuit's message.
  float* const backward = others + size * kLanes;
  float* const forward = backward + states * kLanes;
  const auto load = [](const float* row, size_t i)
                        HWY_ATTR { return hn::LoadU(kFloats, row + i * kLanes); };
  const auto store = [](Vector value, float* row, size_t i)
                         HWY_ATTR { hn::StoreU(value, kFloats, row + i * kLanes); };

  for (size_t lane = 0; lane < kLanes; lane += hn::Lanes(kFloats)) {
    float* const messages = batch.messages.data() + lane;
    const auto members = [&](size_t i) HWY_ATTR {
      return hn::LoadU(kIntegers, &batch.members[i * kLanes + lane]);
    };
    for (size_t i = 0; i < size; ++i) {
      const Vector other = hn::GatherIndex(kFloats, beliefs, members(i)) - load(messages, i);
      store(other, others, i);
      store(Logistic(other), chances, i);
    }
    for (size_t j = 0; j < states; ++j) {
      store(All(j == 0 ? 1 : 0), forward, j);
      store(load(batch.fits.data() + lane, j), backward, j);
    }
    for (size_t i = 0; i < size; ++i) {
      const Vector chance = load(chances, i);
      Vector carried = All(0);
      for (size_t j = 0; j < states; ++j) {
        const Vector here = load(forward, i * states + j);
        store((j + 1 < states ? here * (All(1) - chance) : here) + carried, forward,
              (i + 1) * states + j);
        carried = here * chance;
      }
    }
    for (size_t i = size; i-- > 0;) {
      const Vector chance = load(chances, i);
      Vector if_good = All(1e-30F);
      Vector if_defective = All(1e-30F);
      Vector same = load(backward, 0);
      for (size_t j = 0; j < states; ++j) {
        const Vector before = load(forward, i * states + j);
        const Vector one_more = load(backward, HWY_MIN(j + 1, states - 1));
        if_good += before * same;
        if_defective += before * one_more;
        store(same * (All(1) - chance) + one_more * chance, backward, j);
        same = one_more;
      }
      const Vector fresh = hn::Min(hn::Max(Logarithm(if_defective / if_good), All(-12)), All(12));
      const Vector message = load(messages, i) + All(step) * (fresh - load(messages, i));
      store(message, messages, i);
      store(load(others, i) + message, others, i);
    }
    for (size_t i = 0; i < size; ++i) {
      for (size_t l = 0; l < hn::Lanes(kFloats); ++l)
        beliefs[batch.members[i * kLanes + lane + l]] = others[i * kLanes + l];
    }
  }
}

void AllToChances(const std::vector<float>& beliefs, std::vector<float>& chances) {
  for (size_t i = 0; i < beliefs.size(); i += hn::Lanes(kFloats)) {
    hn::StoreU(Logistic(hn::LoadU(kFloats, &beliefs[i])), kFloats, &chances[i]);
  }
}

}  // namespace nanoate::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace nanoate {

HWY_EXPORT(PassBatch);
HWY_EXPORT(AllToChances);

void PassMessages(CircuitBatch& batch, float step, float* beliefs) {
  HWY_DYNAMIC_DISPATCH(PassBatch)(batch, step, beliefs);
}

void ToChances(const std::vector<float>& beliefs, std::vector<float>& chances) {
  HWY_DYNAMIC_DISPATCH(AllToChances)(beliefs, chances);
}

}  // namespace nanoate
#endif
