#include "model/mesh/switch_proof.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <mutex>

#include "model/base/parallel.h"

namespace nanoate {

int NumberOf(int k, SwitchPart part) {
  if (part.v < 0 || part.h < 0) return part.v < 0 ? part.h : 2 * k + part.v;
  return 4 * k + (part.h < k ? part.h * k + part.v - k : k * k + (part.h - k) * 2 * k + part.v);
}

SwitchPart PartNumbered(int k, int number) {
  if (number < 4 * k)
    return number < 2 * k ? SwitchPart{number, -1} : SwitchPart{-1, number - 2 * k};
  number -= 4 * k;
  if (number < k * k) return {number / k, k + number % k};
  number -= k * k;
  return {k + number / (2 * k), number % (2 * k)};
}

absl::Span<const uint64_t> EntriesOf(absl::Span<const uint64_t> unproven, uint64_t first,
                                     uint64_t end) {
  const auto* from = std::ranges::lower_bound(unproven, UnprovenEntry(first, 0));
  return {from, static_cast<size_t>(std::lower_bound(from, unproven.end(), UnprovenEntry(end, 0)) -
                                    from)};
}

void DropStaleEntries(DefectMap& map) {
  std::erase_if(map.unproven, [&](uint64_t entry) {
    return map.block(SiteOfEntry(entry)) != BlockState::kPartlyProven;
  });
}

SwitchProof SwitchProof::Needed(int k, Wires west, Wires north) {
  SwitchProof proof(k);
  const uint32_t south = uint32_t{AllWires(k)} << k;
  for (int i = 0; i < k; ++i) {
    if (west & Wire(i)) proof.rows_[i] = south;
    if (west | north) proof.rows_[k + i] = south | north;
  }
  return proof;
}

SwitchProof SwitchProof::Of(int k, BlockState state, absl::Span<const uint64_t> entries) {
  if (state != BlockState::kGood && state != BlockState::kPartlyProven) return SwitchProof(k);
  SwitchProof proof = Needed(k, AllWires(k), AllWires(k));
  for (const uint64_t entry : entries) proof.Drop(PartNumbered(k, NumberOfEntry(entry)));
  return proof;
}

uint32_t SwitchProof::horizontals() const {
  uint32_t wires = 0;
  for (int h = 0; h < 2 * k_; ++h) wires |= rows_[h] != 0 ? 1U << h : 0;
  return wires;
}

uint32_t SwitchProof::verticals() const {
  uint32_t wires = 0;
  for (int h = 0; h < 2 * k_; ++h) wires |= rows_[h];
  return wires;
}

int SwitchProof::CrosspointCount() const {
  int count = 0;
  for (int h = 0; h < 2 * k_; ++h) count += std::popcount(rows_[h]);
  return count;
}

bool SwitchProof::Covers(const SwitchProgram& program) const {
  for (int h = 0; h < 2 * k_; ++h) {
    if ((program.row(h) & ~rows_[h]) != 0) return false;
  }
  return true;
}

void SwitchProof::Drop(SwitchPart part) {
  const uint32_t kept = part.v < 0 ? 0 : ~(1U << part.v);
  if (part.h >= 0) {
    rows_[part.h] &= kept;
  } else {
    for (int h = 0; h < 2 * k_; ++h) rows_[h] &= kept;
  }
}

BlockState SwitchProof::Conclude(const SwitchProof& needed, uint64_t site,
                                 std::vector<uint64_t>& entries) const {
  if (horizontals() == 0) return BlockState::kUnusable;
  SwitchProof missing = needed;
  const size_t before = entries.size();
  const auto list = [&](SwitchPart part) {
    entries.push_back(UnprovenEntry(site, NumberOf(k_, part)));
  };
  ForEachBit(needed.horizontals() & ~horizontals(), [&](int h) {
    list({h, -1});
    missing.Drop({h, -1});
  });
  ForEachBit(needed.verticals() & ~verticals(), [&](int v) {
    list({-1, v});
    missing.Drop({-1, v});
  });
  for (int h = 0; h < 2 * k_; ++h)
    ForEachBit(missing.rows_[h] & ~rows_[h], [&](int v) { list({h, v}); });
  return entries.size() == before ? BlockState::kGood : BlockState::kPartlyProven;
}

Outputs DrivenWires(int k, BlockState state) {
  if (state == BlockState::kGood) return {AllWires(k), AllWires(k)};
  return {state == BlockState::kGatesOnly || state == BlockState::kOrOnly ? Wire(k - 1) : Wires{0},
          state == BlockState::kGatesOnly || state == BlockState::kAndOnly ? Wire(0) : Wires{0}};
}

SwitchProof NeededOf(const DefectMap& map, size_t row, size_t col) {
  const int k = static_cast<int>(map.fabric.mesh().wires());
  const size_t cols = map.fabric.mesh().cols();
  const size_t site = row * cols + col;
  return SwitchProof::Needed(
      k, DrivenWires(k, col == 0 ? BlockState::kGood : map.block(site - 1)).east,
      DrivenWires(k, row == 0 ? BlockState::kGood : map.block(site - cols)).south);
}

uint64_t SumOfUnprovenShares(const DefectMap& map) {
  const int k = static_cast<int>(map.fabric.mesh().wires());
  const size_t cols = map.fabric.mesh().cols();
  const std::vector<uint64_t>& entries = map.unproven;
  // The shares are fractions. Their numerators are summed for each denominator, in integers, so
  // that the result does not depend on how the threads divide the work.
  using SumsByDenominator = std::array<uint64_t, 3 * kMaxWires * kMaxWires + 1>;
  SumsByDenominator total{};
  std::mutex total_mutex;
  ParallelRanges(entries.size(), 1 << 16, [&](size_t begin, size_t end) {
    SumsByDenominator sums{};
    // A block belongs to the range that has its first entry.
    size_t next = begin;
    while (begin > 0 && next < end && SiteOfEntry(entries[next]) == SiteOfEntry(entries[begin - 1]))
      ++next;
    while (next < end) {
      const uint64_t site = SiteOfEntry(entries[next]);
      SwitchProof proof = NeededOf(map, site / cols, site % cols);
      const int needed = proof.CrosspointCount();
      for (; next < entries.size() && SiteOfEntry(entries[next]) == site; ++next)
        proof.Drop(PartNumbered(k, NumberOfEntry(entries[next])));
      if (map.block(site) != BlockState::kPartlyProven) continue;
      if (needed == 0) {
        ++sums[1];
      } else {
        sums[needed] += needed - proof.CrosspointCount();
      }
    }
    const std::scoped_lock lock(total_mutex);
    for (size_t i = 0; i < total.size(); ++i) total[i] += sums[i];
  });

  uint64_t whole = 0;
  double fractions = 0;
  for (size_t denominator = 1; denominator < total.size(); ++denominator) {
    whole += total[denominator] / denominator;
    fractions += static_cast<double>(total[denominator] % denominator) / denominator;
  }
  // Fractions that make exactly one block must not be rounded up to two.
  constexpr double kRoundingError = 1e-12;
  return whole + static_cast<uint64_t>(std::ceil(std::max(0.0, fractions - kRoundingError)));
}

}  // namespace nanoate
