#include "storage/map_codes/bloom_code.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

#include <cmath>
#include <numbers>

#include "model/base/bits.h"
#include "model/base/limits.h"
#include "model/base/parallel.h"
#include "model/fabric_kind.h"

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

uint64_t KeyNumber(uint64_t site, uint8_t key) { return 2 * site + (key == kOddKey); }

template <typename Visit>
void ForEachKey(const DefectMap& map, const Visit& visit) {
  const FabricKind& kind = KindOf(map.fabric);
  if (kind.BloomFlag(map)) visit(KeyNumber(map.codes().size(), kEvenKey));
  for (uint64_t site = 0; site < map.codes().size(); ++site) {
    if (map.codes()[site] == kGoodCode) continue;
    for (const uint8_t key : {kEvenKey, kOddKey}) {
      if (kind.BloomKeys(map.codes()[site]) & key) visit(KeyNumber(site, key));
    }
  }
}

}  // namespace

absl::StatusOr<std::string> EncodeBloom(const DefectMap& map, double false_rate, const Job& job) {
  if (!(false_rate >= 1e-9 && false_rate < 1)) {
    return Invalid("the false rate must be from 1e-9 to below 1, such as 0.01");
  }
  const FabricKind& kind = KindOf(map.fabric);
  const DefectMap exact = kind.ForBloom(map);
  double keys = 0;
  ForEachKey(exact, [&](uint64_t) { ++keys; });
  const double key_rate = false_rate / kind.facts.bloom_keys;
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
    ParallelRanges(blurred.codes().size(), 1 << 16, [&](size_t begin, size_t end) {
      DecodeBloom(code, map.fabric, begin, {&blurred.mutable_codes()[begin], end - begin});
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
  const FabricKind& kind = KindOf(fabric);
  const auto has_key = [&](uint64_t site, uint8_t key) {
    return AllBits(code, KeyNumber(site, key), [&](uint64_t bit) { return GetBit(code, bit); });
  };
  for (size_t i = 0; i < states.size(); ++i)
    states[i] = kind.StateFromBloom(fabric, first + i, has_key);
}

double FalseRate(const DefectMap& exact, const DefectMap& blurred) {
  uint64_t good = 0;
  uint64_t lost = 0;
  for (size_t site = 0; site < exact.codes().size(); ++site) {
    good += exact.codes()[site] == kGoodCode;
    lost += exact.codes()[site] == kGoodCode && blurred.codes()[site] != kGoodCode;
  }
  return good == 0 ? 0 : static_cast<double>(lost) / good;
}

}  // namespace nanoate
