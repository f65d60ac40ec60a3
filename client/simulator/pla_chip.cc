#include "client/simulator/pla_chip.h"

#include "client/simulator/block_function.h"
#include "model/base/parallel.h"
#include "model/base/random.h"
#include "model/pla/block.h"
#include "model/pla/netlist.h"

namespace nanoate {
namespace {

constexpr size_t kBlocksPerPatch = 8;
constexpr size_t kBlocksPerTask = 128;

}  // namespace

DefectMap RandomPlaFaults(const v1::Fabric& fabric, const SimSpec& spec) {
  DefectMap faults(fabric);
  const PlaLayout layout(fabric.pla());
  const double open = spec.Rate("open");
  const double closed = spec.Rate("closed");
  const double line = spec.Rate("line");
  ParallelFor(fabric.pla().blocks(), kBlocksPerTask, [&](size_t block) {
    Random random(spec.seed, block);
    const double factor = spec.PatchFactor(block / kBlocksPerPatch);
    for (size_t site = 0; site < layout.sites(); ++site) {
      const double draw = random.Unit();
      uint8_t& state = faults.states[block * layout.sites() + site];
      if (site >= layout.crosspoints()) {
        if (draw < factor * line) state = kBroken;
      } else if (draw < factor * (open + closed)) {
        state = draw < factor * open ? kOpen : kClosed;
      }
    }
  });
  return faults;
}

PlaChip::PlaChip(DefectMap faults) : faults_(std::move(faults)) {
  std::ranges::replace(faults_.states, kUnknown, kOpen);
  std::ranges::replace(faults_.states, kIntermittent, kOpen);
}

absl::StatusOr<std::string> PlaChip::Apply(const v1::Step& step) {
  const PlaLayout layout(faults_.fabric.pla());
  std::string seen;
  for (const v1::PlaProbe& probe : step.pla().probes()) {
    if (uint64_t{probe.first_block()} + probe.block_count() > faults_.fabric.pla().blocks()) {
      return Invalid("the step names a block that the chip does not have");
    }
    ASSIGN_OR_RETURN(const BlockProgram program, BlockProgram::Unpack(probe.program(), layout));
    const std::vector<LineSet> patterns = LineSet::UnpackAll(probe.patterns(), layout.inputs);
    std::vector<std::string> pieces(CeilDiv(probe.block_count(), kBlocksPerTask));
    ParallelFor(probe.block_count(), kBlocksPerTask, [&](size_t i) {
      const LiveRows rows(BlockDefects(faults_, probe.first_block() + i), program);
      for (const LineSet& pattern : patterns)
        rows.Evaluate(pattern).Pack(layout.outputs, pieces[i / kBlocksPerTask]);
    });
    for (const std::string& piece : pieces) seen += piece;
  }
  return seen;
}

absl::StatusOr<Circuit> PlaChip::Readback(const v1::Configuration& configuration) const {
  return PlaNetlist(configuration, faults_);
}

Grade PlaChip::Judge(const DefectMap& map) const {
  const PlaLayout layout(faults_.fabric.pla());
  Grade grade;
  for (size_t block = 0; block < faults_.fabric.pla().blocks(); ++block) {
    const BlockDefects truth(faults_, block);
    const BlockDefects claim(map, block);
    for (size_t p = 0; p < layout.products; ++p) {
      // Nothing is claimed about the crosspoints of a product line that cannot be seen.
      const bool seen = map.states[block * layout.sites() + layout.ProductSite(p)] == kGood;
      for (const auto& [real, said] :
           {std::pair(truth.And(p), claim.And(p)), std::pair(truth.Or(p), claim.Or(p))}) {
        const LineSet good = real.connects - real.leaks;
        grade.good += good.size();
        grade.recovered += (good & (said.connects - said.leaks)).size();
        if (seen)
          grade.escapes += ((said.connects - real.connects) | (real.leaks - said.leaks)).size();
      }
    }
  }
  return grade;
}

}  // namespace nanoate
