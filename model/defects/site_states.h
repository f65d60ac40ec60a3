// What a defect map can say of one site. Each kind of site has a type of its own, so that the
// compiler refuses to mix them up.
//
// A *code* is the byte that files and the protocol have for a state of any kind. The numbers are
// those of defect_map.proto, and must never change.
#pragma once

#include <concepts>
#include <cstdint>

namespace nanoate {

// Of a crosspoint of a PLA block.
enum class CrosspointState : uint8_t {
  kGood = 0,
  kOpen = 1,          // It never connects.
  kClosed = 2,        // It always connects.
  kUnknown = 3,       // It can be relied on neither to connect nor to isolate.
  kIntermittent = 7,  // Its readings kept disagreeing, so it is relied on as little as if unknown.
};

// Of an input, product or output line of a PLA block.
enum class LineState : uint8_t {
  kGood = 0,
  kBroken = 1,
  kUnknown = 3,
  kBridged = 4,      // It was not shown to be apart from a neighbour.
  kStuckLow = 5,     // An input line that may be low whatever it is given.
  kUndelivered = 6,  // An input line to which the interconnect does not deliver its signal.
};

// Of a nanoblock or a switchblock of a mesh.
enum class BlockState : uint8_t {
  kGood = 0,
  kGatesOnly = 1,  // A nanoblock that is proven only for the two standard gates; see nanoblock.h.
  kAndOnly = 2,
  kOrOnly = 3,
  kUnusable = 4,
  kPartlyProven = 5,  // A switchblock whose unproven parts are listed in DefectMap::unproven.
  kIntermittent = 7,  // Its readings kept disagreeing, so it is not used.
};

// Of a component of a pool.
enum class ComponentState : uint8_t {
  kGood = 0,
  kUnusable = 1,
  kIntermittent = 7,  // Its readings kept disagreeing, so it is not used.
};

// Of a crossbar's cell in one of its two states, on or off.
enum class CellVerdict : uint8_t {
  kGood = 0,
  kStuck = 1,     // It read as the opposite state.
  kMarginal = 2,  // It read between the limits, or as no resistance can.
  kUnread = 3,
  kUnreliable = 4,  // It got there in some cycles only.
  kAssumed = 5,     // It is unread, but the user takes it to be good.
  kUnproven = 6,    // It is not proven, for a reason that a Bloom filter has not kept.
};

template <typename T>
concept SiteState = std::same_as<T, CrosspointState> || std::same_as<T, LineState> ||
    std::same_as<T, BlockState> || std::same_as<T, ComponentState> || std::same_as<T, CellVerdict>;

// The code of the good state of every kind, and the highest code of any.
inline constexpr uint8_t kGoodCode = 0;
inline constexpr uint8_t kHighestCode = 7;

inline constexpr char kIntermittentName[] = "intermittent";

template <SiteState State>
constexpr uint8_t CodeOf(State state) {
  return static_cast<uint8_t>(state);
}

// It takes one comparison for any number of states, which matters in loops over crosspoints.
template <SiteState... States>
constexpr bool AreAllGood(States... states) {
  return (CodeOf(states) | ...) == kGoodCode;
}

// The state of a crosspoint that is proven to connect when programmed on, to isolate when
// programmed off, to do both, or to do neither.
constexpr CrosspointState CrosspointProvenTo(bool connect, bool isolate) {
  if (connect) return isolate ? CrosspointState::kGood : CrosspointState::kClosed;
  return isolate ? CrosspointState::kOpen : CrosspointState::kUnknown;
}

constexpr bool IsSureToConnect(CrosspointState state) {
  return state == CrosspointState::kGood || state == CrosspointState::kClosed;
}

constexpr bool IsSureToIsolate(CrosspointState state) {
  return state == CrosspointState::kGood || state == CrosspointState::kOpen;
}

// Whether an input line may be low although it is given a high level.
constexpr bool MayStayLow(LineState state) {
  return state == LineState::kStuckLow || state == LineState::kUndelivered;
}

// Whether a nanoblock is damaged, but proven for one of the standard gates or for both.
constexpr bool IsProvenOnlyAsGate(BlockState state) {
  return state == BlockState::kGatesOnly || state == BlockState::kAndOnly ||
         state == BlockState::kOrOnly;
}

constexpr bool IsReliedOn(CellVerdict verdict) {
  return verdict == CellVerdict::kGood || verdict == CellVerdict::kAssumed;
}

}  // namespace nanoate
