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
  bool contradictory() const { return bytes_[layout_.InputSite(0)] != 0; }

  // Replaces the facts with the block's part of a defect map.
  void Conclude();

 private:
  enum ProductBit : uint8_t { kDismissed = 1, kWavered = 2 };

  Facts Load(size_t first_site, size_t count) const;
  void Store(size_t first_site, const Facts& facts, const Facts& before);
  void Contradict() { bytes_[layout_.InputSite(0)] = 1; }

  const PlaLayout& layout_;
  uint8_t* bytes_;
};

}  // namespace nanoate
