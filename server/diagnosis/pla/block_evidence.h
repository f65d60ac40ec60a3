// What the scan has proven about one PLA block, and the rules by which it proves more.
//
// A block is monotone: more AND crosspoints, or fewer OR crosspoints, can only lower an output. So
// the *background*, with the whole AND plane on and the whole OR plane off, is the least that the
// outputs can show; it is 0 unless closed OR crosspoints leak into it. A probe differs from the
// background in one product line. An output that is 1 in the probe and 0 in the background, for
// the same pattern, is therefore that line's doing. An output that is 0 speaks for every line.
#pragma once

#include <vector>

#include "absl/types/span.h"
#include "model/pla/block.h"

namespace nanoate {

struct Probe {
  static constexpr int kBackground = -1;

  int product = kBackground;
  LineSet and_on;  // How that product line is programmed.
  LineSet or_on;
  std::vector<LineSet> patterns;
  int beside = kBackground;  // A neighbour with nothing programmed on, to tell the two apart.

  BlockProgram Program(const PlaLayout& layout) const;
};

// Packed outputs for a probe's patterns. The two differ where a reading is undecided.
struct Levels {
  Levels Part(size_t first, size_t bytes) const {
    return {least.substr(first, bytes), most.substr(first, bytes)};
  }

  absl::string_view least;
  absl::string_view most;
};

// Proven facts about the crosspoints of one product line in one plane.
struct Facts {
  LineSet connects;  // Conduct when programmed on.
  LineSet open;      // Do not.
  LineSet closed;    // Conduct when programmed off.
  LineSet isolates;  // Do not.

  bool operator==(const Facts&) const = default;
};

// A view of the bytes, one for each site of the block, that hold its facts. All 0 at first.
class BlockEvidence {
 public:
  BlockEvidence(const PlaLayout& layout, uint8_t* bytes) : layout_(layout), bytes_(bytes) {}

  Facts And(size_t product) const { return Load(layout_.AndSite(product, 0), layout_.inputs); }
  Facts Or(size_t product) const { return Load(layout_.OrSite(product, 0), layout_.outputs); }

  // Takes in the packed outputs for a probe's patterns, and those of the background for the same
  // patterns. Where the background was not read, pass `seen` for it. Returns whether it learnt
  // anything.
  bool Learn(const Probe& probe, const Levels& seen, const Levels& background);

  // Records outputs that were 0 in the background with every input high.
  void LearnNoLeakInto(const LineSet& outputs);

  // Records that no program lets the product line change any output.
  void Dismiss(size_t product) { bytes_[layout_.ProductSite(product)] |= kDismissed; }
  bool dismissed(size_t product) const { return bytes_[layout_.ProductSite(product)] & kDismissed; }
  // Records that an intermittent fault has shown in a probe of the product line.
  void NoteWavering(size_t product) { bytes_[layout_.ProductSite(product)] |= kWavered; }
  bool wavered(size_t product) const { return bytes_[layout_.ProductSite(product)] & kWavered; }
  // No chip of the device model could have given the answers.
  bool contradictory() const { return bytes_[layout_.InputSite(0)] & kContradicted; }

  // Lines that were not shown to be apart from a neighbour. Nothing is learnt from patterns that
  // have such an input low, nor from such an output.
  enum LineBit : uint8_t {
    kSuspect = 1,
    kActive = 2,      // The input has had an effect; the output has been high.
    kAlwaysHigh = 8,  // Of an output. It may be stuck, and so be high without any product line.
  };
  void MarkInputs(const LineSet& lines, LineBit bit) { Mark(layout_.InputSite(0), lines, bit); }
  void MarkOutputs(const LineSet& lines, LineBit bit) { Mark(layout_.OutputSite(0), lines, bit); }
  LineSet Inputs(LineBit bit) const { return With(layout_.InputSite(0), layout_.inputs, bit); }
  LineSet Outputs(LineBit bit) const { return With(layout_.OutputSite(0), layout_.outputs, bit); }

  // Of a product line and the next one.
  void NoteApart(size_t product) { bytes_[layout_.ProductSite(product)] |= kApart; }
  bool apart(size_t product) const { return bytes_[layout_.ProductSite(product)] & kApart; }
  // Whether a bridged or stuck line could be what has made the block contradictory.
  bool HasDoubtfulLine() const;

  // Replaces the facts with the codes of the block's part of a defect map.
  void Conclude();

 private:
  enum ProductBit : uint8_t { kDismissed = 1, kWavered = 2, kApart = 4 };
  static constexpr uint8_t kContradicted = 4;  // Of the first input line.

  void Mark(size_t first_site, const LineSet& lines, uint8_t bit) {
    lines.ForEach([&](int i) { bytes_[first_site + i] |= bit; });
  }
  LineSet With(size_t first_site, size_t count, uint8_t bit) const {
    return LineSet::Where(count, [&](size_t i) { return (bytes_[first_site + i] & bit) != 0; });
  }
  bool MayBeBridged(size_t product) const;

  Facts Load(size_t first_site, size_t count) const;
  void Store(size_t first_site, const Facts& facts, const Facts& before);
  void Contradict() { bytes_[layout_.InputSite(0)] |= kContradicted; }

  const PlaLayout& layout_;
  uint8_t* bytes_;
};

}  // namespace nanoate
