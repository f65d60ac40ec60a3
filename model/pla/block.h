// One PLA block: what is programmed into it, and what its crosspoints make of that.
#pragma once

#include <vector>

#include "model/base/status.h"
#include "model/defects/defect_map.h"
#include "model/pla/layout.h"
#include "model/pla/line_set.h"
#include "nanoate/v1/step.pb.h"

namespace nanoate {

// For each product line, the crosspoints that are programmed on.
struct BlockProgram {
  BlockProgram() = default;
  explicit BlockProgram(size_t products) : and_plane(products), or_plane(products) {}

  static absl::StatusOr<BlockProgram> Unpack(const v1::PlaProgram& packed, const PlaLayout& layout);
  v1::PlaProgram Pack(const PlaLayout& layout) const;

  std::vector<LineSet> and_plane;
  std::vector<LineSet> or_plane;
};

// The crosspoints of one product line in one plane. A good one is in `connects` alone, a closed one
// in both sets, an unknown one in `leaks` alone, and an open one in neither.
struct Crosspoints {
  LineSet connects;  // Sure to conduct when programmed on.
  LineSet leaks;     // May conduct when programmed off.

  LineSet closed() const { return connects & leaks; }
  LineSet SureToConduct(const LineSet& on) const { return connects & (on | leaks); }
  LineSet MayConduct(const LineSet& on) const { return (connects & on) | leaks; }
};

// A map of a single flawless block.
DefectMap OneFlawlessBlock(const PlaLayout& layout);

// Adds a probe of a range of blocks to a step. Returns the bytes that it adds to the step and to
// its answer.
size_t AddProbe(const PlaLayout& layout, size_t first_block, size_t block_count,
                const BlockProgram& program, const std::vector<LineSet>& patterns, v1::Step& step);

// One block of a defect map, with the states of its lines taken into account. Refers to the map.
//
// The crosspoints of a bridged input or output line count as unknown, so a mapping holds the one
// high and does not read the other. A product line whose level cannot be told must reach no output,
// and an input line that may be low must be connected to nothing. Their crosspoints count as open,
// and must not be programmed on.
class BlockDefects {
 public:
  BlockDefects(const DefectMap& map, size_t block);

  const PlaLayout& layout() const { return layout_; }
  Crosspoints And(size_t product) const;
  Crosspoints Or(size_t product) const;
  bool flawless() const;
  // Output lines that may have any level, whatever the product lines do.
  LineSet UnreadableOutputs() const {
    return LineSet::Where(layout_.outputs, [&](size_t o) {
      const LineState state = LineAt(layout_.OutputSite(o));
      return state != LineState::kGood && state != LineState::kBroken;
    });
  }
  // Whether a program leaves those crosspoints off.
  bool Admits(const BlockProgram& program) const;

 private:
  // By the number of a site within the block.
  CrosspointState CrosspointAt(size_t site) const { return CrosspointState{codes_[site]}; }
  LineState LineAt(size_t site) const { return LineState{codes_[site]}; }

  bool IsUnsteered(size_t product) const;
  Crosspoints Row(size_t product, size_t first_site, size_t first_line_site, size_t count) const;

  PlaLayout layout_;
  const uint8_t* codes_;
  LineSet low_inputs_;
};

}  // namespace nanoate
