#include "storage/bloom_code.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

#include <cmath>
#include <numbers>

#include "model/base/limits.h"
#include "model/base/parallel.h"
#include "model/pla/block.h"

namespace nanoate {
namespace {

constexpr int kMaxHashes = 40;

// Calls `visit` with the position of each of the key's bits within the code, while it returns true.
template <typename Visit>
bool AllBits(absl::string_view code, uint64_t key, const Visit& visit) {
  const uint64_t bits = 8 * (code.size() - 1);
  for (int seed = 0; seed < code[0]; ++seed) {
    const __uint128_t hash = XXH3_64bits_withSeed(&key, sizeof key, seed);
    if (!visit(8 + static_cast<uint64_t>(hash * bits >> 64))) return false;
  }
  return true;
}

bool Contains(absl::string_view code, uint64_t site, bool odd = false) {
  return AllBits(code, 2 * site + odd, [&](uint64_t bit) { return GetBit(code, bit); });
}

// The two lines that cross at a site of a block.
std::pair<size_t, size_t> LinesAt(const PlaLayout& layout, size_t site) {
  const size_t product = site / (layout.inputs + layout.outputs);
  const size_t column = site - layout.AndSite(product, 0);
  return {layout.ProductSite(product), column < layout.inputs
                                           ? layout.InputSite(column)
                                           : layout.OutputSite(column - layout.inputs)};
}

// The filter cannot call a line unknown, so that is passed on to the line's crosspoints.
DefectMap WithoutUnknownLines(DefectMap map) {
  const PlaLayout layout(map.fabric.pla());
  for (size_t base = 0; map.fabric.has_pla() && base < map.states.size(); base += layout.sites()) {
    uint8_t* const states = &map.states[base];
    for (size_t site = 0; site < layout.crosspoints(); ++site) {
      const auto [row, column] = LinesAt(layout, site);
      if (states[row] == kUnknown || states[column] == kUnknown) states[site] = kUnknown;
    }
    std::replace(states + layout.crosspoints(), states + layout.sites(), kUnknown, kBroken);
  }
  return map;
}

template <typename Visit>
void ForEachKey(const DefectMap& map, const Visit& visit) {
  const bool two_keys = map.fabric.has_pla();
  for (uint64_t site = 0; site < map.states.size(); ++site) {
    const uint8_t state = map.states[site];
    if (two_keys ? state & kOpen : state) visit(2 * site);
    if (two_keys && (state & kClosed)) visit(2 * site + 1);
  }
}

}  // namespace

absl::StatusOr<std::string> EncodeBloom(const DefectMap& map, double false_rate, const Job& job) {
  if (!(false_rate >= 1e-9 && false_rate < 1)) {
    return Invalid("the false rate must be from 1e-9 to below 1, such as 0.01");
  }
  const DefectMap exact = WithoutUnknownLines(map);
  double keys = 0;
  ForEachKey(exact, [&](uint64_t) { ++keys; });
  const double key_rate = false_rate / (map.fabric.has_pla() ? 2 : 1);
  const double hashes = std::clamp<double>(std::round(-std::log2(key_rate)), 1, kMaxHashes);
  // (1 - e^(-hashes * keys / bits))^hashes = key_rate
  double bytes = 1 - hashes * keys / std::log1p(-std::pow(key_rate, 1 / hashes)) / 8;
  DefectMap blurred(map.fabric);
  for (double growth = 0.005; bytes < limits::kFileBytes / 2.0; growth *= 2) {
    RETURN_IF_ERROR(job.Check());
    std::string code(1 + static_cast<size_t>(bytes), '\0');
    code[0] = static_cast<char>(hashes);
    ForEachKey(exact, [&](uint64_t key) {
      AllBits(code, key, [&](uint64_t bit) { return SetBit(code, bit), true; });
    });
    ParallelRanges(blurred.states.size(), 1 << 16, [&](size_t begin, size_t end) {
      DecodeBloom(code, map.fabric, begin, {&blurred.states[begin], end - begin});
    });
    if (FalseRate(exact, blurred) <= false_rate) return code;
    bytes = bytes * (1 + growth) + 1;
  }
  return Invalid("the filter would exceed ", limits::kFileBytes >> 21, " MiB; allow a higher rate");
}

bool IsBloomCode(absl::string_view code) {
  return code.size() >= 2 && code[0] >= 1 && code[0] <= kMaxHashes;
}

void DecodeBloom(absl::string_view code, const v1::Fabric& fabric, uint64_t first,
                 absl::Span<uint8_t> states) {
  const PlaLayout layout(fabric.pla());
  const uint8_t hit = fabric.has_mesh() ? kUnusableBlock : 1;
  for (uint64_t site = first; site < first + states.size(); ++site) {
    uint8_t& state = states[site - first];
    state = Contains(code, site) ? hit : kGood;
    if (!fabric.has_pla()) continue;
    const size_t within = site % layout.sites();
    if (within >= layout.crosspoints() || !Contains(code, site, true)) continue;
    // A line that the filter calls broken may be whole, and its closed crosspoints may then
    // conduct.
    const auto [row, column] = LinesAt(layout, within);
    const bool on_hit_line =
        Contains(code, site - within + row) || Contains(code, site - within + column);
    state |= on_hit_line ? kUnknown : kClosed;
  }
}

double FalseRate(const DefectMap& exact, const DefectMap& blurred) {
  uint64_t good = 0;
  uint64_t lost = 0;
  for (size_t site = 0; site < exact.states.size(); ++site) {
    good += exact.states[site] == kGood;
    lost += exact.states[site] == kGood && blurred.states[site] != kGood;
  }
  return good == 0 ? 0 : static_cast<double>(lost) / good;
}

}  // namespace nanoate
