#pragma once

#include <array>
#include <vector>

#include "absl/types/span.h"
#include "model/defects/defect_map.h"
#include "model/mesh/switchblock.h"

namespace nanoate {

// A wire of a switchblock, which has one of the two, or a crosspoint; numbered as in step.proto.
struct SwitchPart {
  int h = -1;
  int v = -1;
};

// The parts that a route can have a use for are numbered: the 4k wires, and the crosspoints other
// than those between two incoming wires.
constexpr int SwitchPartCount(int k) { return 4 * k + 3 * k * k; }
int NumberOf(int k, SwitchPart part);
SwitchPart PartNumbered(int k, int number);

// An entry of DefectMap::unproven.
constexpr uint64_t UnprovenEntry(uint64_t site, int number) { return site << 10 | number; }
constexpr uint64_t SiteOfEntry(uint64_t entry) { return entry >> 10; }
constexpr int NumberOfEntry(uint64_t entry) { return static_cast<int>(entry & 1023); }
static_assert(SwitchPartCount(kMaxWires) <= 1024);
// Those of the sites from `first` up to `end`.
absl::Span<const uint64_t> EntriesOf(absl::Span<const uint64_t> unproven, uint64_t first,
                                     uint64_t end);
// Drops the entries of blocks that are no longer proven in part.
void DropStaleEntries(DefectMap& map);

// The crosspoints of a switchblock that a route may use. Any program of just these does what it
// says: their wires are also proven to be neither stuck nor shorted to another that is driven.
class SwitchProof {
 public:
  // None.
  explicit SwitchProof(int k) : k_(k) {}
  // All that are of use if the neighbours drive these incoming wires.
  static SwitchProof Needed(int k, Wires west, Wires north);
  // As a map has it. `entries` are those of the block.
  static SwitchProof Of(int k, BlockState state, absl::Span<const uint64_t> entries);

  bool Has(int h, int v) const { return (rows_[h] >> v & 1) != 0; }
  bool WestToSouth(int west, int south) const { return Has(west, k_ + south); }
  bool NorthToEast(int north, int east) const { return Has(k_ + east, north); }
  bool EastAndSouth(int east, int south) const { return Has(k_ + east, k_ + south); }
  uint32_t row(int h) const { return rows_[h]; }
  // The wires that have any crosspoint, a bit for each of 2k.
  uint32_t horizontals() const;
  uint32_t verticals() const;
  int CrosspointCount() const;
  bool Covers(const SwitchProgram& program) const;

  void Add(int h, int v) { rows_[h] |= 1U << v; }
  void Drop(SwitchPart part);

  // The block's state, given what is needed of it. Appends its entries if it is proven in part.
  BlockState Conclude(const SwitchProof& needed, uint64_t site,
                      std::vector<uint64_t>& entries) const;

 private:
  int k_;
  std::array<uint32_t, 2 * kMaxWires> rows_{};
};

// The wires that a nanoblock in some state is proven to drive.
Outputs DrivenWires(int k, BlockState state);
// What the neighbours of a map's switchblock can use it for.
SwitchProof NeededOf(const DefectMap& map, size_t row, size_t col);

// How many whole blocks a map's partly proven switchblocks fall short by, rounded up. Each lacks
// the share of its needed crosspoints that is not proven. One of which nothing is needed has
// nothing to count by, and lacks all. The time depends on the map's entries, and not on its size.
uint64_t SumOfUnprovenShares(const DefectMap& map);

}  // namespace nanoate
