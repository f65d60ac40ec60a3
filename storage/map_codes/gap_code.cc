// Codes the states of a chunk close to their entropy: state by state, as Golomb-coded gaps between
// the sites that are left. docs/formats.md has the bits.

#include "storage/map_codes/gap_code.h"

#include <algorithm>
#include <array>
#include <cstring>
#include <vector>

#include "model/base/bits.h"
#include "storage/map_codes/varint.h"

namespace nanoate {
namespace {

using Counts = std::array<uint64_t, 8>;

// The states that occur, commonest first.
std::vector<uint8_t> Ranked(const Counts& counts) {
  std::vector<uint8_t> states;
  for (size_t state = 0; state < counts.size(); ++state) {
    if (counts[state] > 0) states.push_back(state);
  }
  std::ranges::stable_sort(states, [&](uint8_t a, uint8_t b) { return counts[a] > counts[b]; });
  return states;
}

// The best Golomb code for `marked` places among `places`, in integers so that all machines agree.
struct Golomb {
  Golomb(uint64_t places, uint64_t marked)
      : divisor(std::max<uint64_t>(1, (693 * places / marked + 153) / 1000)),
        bits(static_cast<int>(std::bit_width(divisor)) - 1),
        short_codes((uint64_t{2} << bits) - divisor) {}

  uint64_t divisor;
  int bits;              // A remainder below `short_codes` takes so many bits;
  uint64_t short_codes;  // any other takes one more.
};

class BitWriter {
 public:
  explicit BitWriter(std::string& out) : out_(out) {}

  void Put(uint64_t gap, const Golomb& code) {
    for (; gap >= code.divisor; gap -= code.divisor) Bits(1, 1);
    Bits(0, 1);
    if (gap < code.short_codes) return Bits(gap, code.bits);
    Bits((gap + code.short_codes) >> 1, code.bits);
    Bits((gap + code.short_codes) & 1, 1);
  }

  void Finish() { Bits(0, 7); }

 private:
  void Bits(uint64_t value, int count) {
    pending_ |= value << filled_;
    for (filled_ += count; filled_ >= 8; filled_ -= 8, pending_ >>= 8) {
      out_ += static_cast<char>(pending_);
    }
  }

  std::string& out_;
  uint64_t pending_ = 0;
  int filled_ = 0;
};

// Reads zeros past the end.
class BitReader {
 public:
  explicit BitReader(absl::string_view bytes) : bytes_(bytes) {}

  uint64_t Get(const Golomb& code) {
    uint64_t gap = 0;
    while (Bits(1) == 1) gap += code.divisor;
    const uint64_t rest = Bits(code.bits);
    return gap + (rest < code.short_codes ? rest : (rest << 1 | Bits(1)) - code.short_codes);
  }

  bool AtEnd() const { return WordBytes(position_) == bytes_.size(); }

 private:
  uint64_t Bits(int count) {
    uint64_t word = 0;
    const size_t byte = position_ / 8;
    if (byte + sizeof word <= bytes_.size()) {
      std::memcpy(&word, &bytes_[byte], sizeof word);
    } else if (byte < bytes_.size()) {
      std::memcpy(&word, &bytes_[byte], bytes_.size() - byte);
    }
    word >>= position_ % 8;
    position_ += count;
    return word & LowBits(count);
  }

  absl::string_view bytes_;
  size_t position_ = 0;
};

}  // namespace

std::string EncodeGaps(absl::Span<const uint8_t> states) {
  Counts counts{};
  // A pass for each state runs on vectors, which one pass over a table of counters cannot.
  for (size_t state = 0, left = states.size(); left > 0 && state < counts.size(); ++state) {
    uint32_t count = 0;
    for (const uint8_t each : states) count += each == static_cast<uint8_t>(state);
    left -= counts[state] = count;
  }
  std::string code(1, '\0');
  for (size_t state = 0; state < counts.size(); ++state) {
    if (counts[state] == 0) continue;
    if (code[0] != 0) AppendVarint(counts[state], code);  // The first count is what is left.
    SetBit(code, state);
  }
  BitWriter writer(code);
  std::vector<uint8_t> rest;
  for (const uint8_t common : Ranked(counts)) {
    if (states.size() == counts[common]) break;
    const Golomb golomb(states.size(), states.size() - counts[common]);
    std::vector<uint8_t> marked;
    for (size_t i = 0, next = 0; i < states.size(); ++i) {
      if (states[i] == common) continue;
      writer.Put(i - std::exchange(next, i + 1), golomb);
      marked.push_back(states[i]);
    }
    states = rest = std::move(marked);
  }
  writer.Finish();
  return code;
}

bool DecodeGaps(absl::string_view code, absl::Span<uint8_t> states) {
  if (code.empty() || code[0] == 0) return false;
  const auto present = static_cast<uint8_t>(code[0]);
  code.remove_prefix(1);
  Counts counts{};
  const int first = std::countr_zero(present);
  counts[first] = states.size();
  for (size_t state = first + 1; state < counts.size(); ++state) {
    if ((present >> state & 1) == 0) continue;
    if (!TakeVarint(code, counts[state]) || counts[state] >= counts[first]) return false;
    counts[first] -= counts[state];
  }

  const std::vector<uint8_t> ranked = Ranked(counts);
  std::ranges::fill(states, ranked[0]);
  BitReader reader(code);
  std::vector<uint32_t> places;  // Of the layer before; all places at first.
  size_t place_count = states.size();
  for (size_t layer = 1; layer < ranked.size(); ++layer) {
    std::vector<uint32_t> marked(place_count - counts[ranked[layer - 1]]);
    const Golomb golomb(place_count, marked.size());
    uint64_t next = 0;
    for (uint32_t& place : marked) {
      next += reader.Get(golomb) + 1;
      if (next > place_count) return false;
      place = layer == 1 ? next - 1 : places[next - 1];
      states[place] = ranked[layer];
    }
    places = std::move(marked);
    place_count = places.size();
  }
  return reader.AtEnd();
}

}  // namespace nanoate
