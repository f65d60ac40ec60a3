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
  DefectMap faults = DefectMap::Flawless(fabric);
  const PlaLayout layout(fabric.pla());
  const double open = spec.Rate("open");
  const double closed = spec.Rate("closed");
  const double line = spec.Rate("line");
  ParallelFor(fabric.pla().blocks(), kBlocksPerTask, [&](size_t block) {
    Random random(spec.seed, block);
    const double factor = spec.PatchFactor(block / kBlocksPerPatch);
    for (size_t site = 0; site < layout.sites(); ++site) {
      const double draw = random.Unit();
      const size_t on_chip = block * layout.sites() + site;
      if (site >= layout.crosspoints()) {
        if (draw < factor * line) faults.Set(on_chip, LineState::kBroken);
      } else if (draw < factor * (open + closed)) {
        faults.Set(on_chip,
                   draw < factor * open ? CrosspointState::kOpen : CrosspointState::kClosed);
      }
    }
  });
  return faults;
}

LineFaults RandomLineFaults(const v1::Fabric& fabric, const SimSpec& spec) {
  const PlaLayout layout(fabric.pla());
  const double rates[] = {spec.Rate("bridge"), spec.Rate("stuck"), spec.Rate("undelivered")};
  LineFaults faults;
  for (size_t block = 0; block < fabric.pla().blocks() && rates[0] + rates[1] + rates[2] > 0;
       ++block) {
    Random random(spec.seed, ~block);
    for (int sort = 0; sort < 3; ++sort) {
      if (!random.Chance(rates[sort] * spec.PatchFactor(block / kBlocksPerPatch))) continue;
      const size_t last = sort == 0 ? 1 : 0;  // A bridge needs a next line.
      const size_t counts[] = {layout.inputs - last, sort == 2 ? 0 : layout.products - last,
                               sort == 2 ? 0 : layout.outputs - last};
      size_t line = random.Below(counts[0] + counts[1] + counts[2]);
      int lines = 0;
      while (lines < 3 && line >= counts[lines]) line -= counts[lines++];
      if (lines == 3) continue;
      faults[block].push_back({static_cast<LineFault::Kind>(2 * sort + random.Below(2)),
                               static_cast<LineFault::Lines>(lines), static_cast<int>(line)});
    }
  }
  return faults;
}

PlaChip::PlaChip(DefectMap faults, LineFaults line_faults)
    : faults_(std::move(faults)), line_faults_(std::move(line_faults)) {
  // A simulated part has to do something definite. So every state from unknown upwards becomes an
  // open crosspoint or a broken line, which have the same code.
  static_assert(CodeOf(CrosspointState::kOpen) == CodeOf(LineState::kBroken));
  std::ranges::replace_if(
      faults_.mutable_codes(),
      [](uint8_t code) { return code >= CodeOf(CrosspointState::kUnknown); },
      CodeOf(CrosspointState::kOpen));
}

std::unique_ptr<SimChip> PlaChip::Without(const Hidden& hidden) const {
  LineFaults shown = line_faults_;
  std::erase_if(shown, [&](const auto& of_block) { return hidden(~of_block.first); });
  return std::make_unique<PlaChip>(WithoutHidden(faults_, hidden), std::move(shown));
}

absl::Span<const LineFault> PlaChip::LineFaultsOf(size_t block) const {
  const auto found = line_faults_.find(block);
  return found == line_faults_.end() ? absl::Span<const LineFault>() : found->second;
}

absl::StatusOr<std::string> PlaChip::Apply(const v1::Step& step) {
  if (step.has_configuration()) return Run(step.configuration());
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
      const LiveRows rows = Programmed(probe.first_block() + i, program);
      for (const LineSet& pattern : patterns)
        rows.Evaluate(pattern).Pack(layout.outputs, pieces[i / kBlocksPerTask]);
    });
    for (const std::string& piece : pieces) seen += piece;
  }
  return seen;
}

absl::StatusOr<Circuit> PlaChip::Readback(const v1::Configuration& configuration) const {
  if (line_faults_.empty()) return PlaNetlist(configuration, faults_);
  return WiredUp(configuration.pla(), configuration.interface().sources_size());
}

// A map may well say something else than the truth of a faulty line, as long as a mapping that goes
// by it is right. So this tries random programs that the map admits.
bool PlaChip::BehavesAsClaimed(size_t block, const BlockDefects& claim) const {
  const PlaLayout& layout = claim.layout();
  Random random(block);
  for (int trial = 0; trial < 400; ++trial) {
    const double on = 0.1 + 0.5 * random.Unit();
    const auto some = [&](size_t count, double chance) {
      return LineSet::Where(count, [&](size_t) { return random.Chance(chance); });
    };
    const LineSet pattern = some(layout.inputs, 1 - on);
    BlockProgram program(layout.products);
    LineSet least;
    LineSet most = claim.UnreadableOutputs();
    for (size_t p = 0; p < layout.products; ++p) {
      const Crosspoints ands = claim.And(p);
      const Crosspoints ors = claim.Or(p);
      program.and_plane[p] = some(layout.inputs, on) & ands.connects;
      program.or_plane[p] = some(layout.outputs, 2.0 / layout.products) & ors.connects;
      if (ands.MayConduct(program.and_plane[p]).Within(pattern))
        least |= ors.SureToConduct(program.or_plane[p]);
      if (ands.SureToConduct(program.and_plane[p]).Within(pattern))
        most |= ors.MayConduct(program.or_plane[p]);
    }
    const LineSet seen = Programmed(block, program).Evaluate(pattern);
    if (!least.Within(seen) || !seen.Within(most)) return false;
  }
  return true;
}

Score PlaChip::Judge(const DefectMap& map) const {
  const PlaLayout layout(faults_.fabric.pla());
  DefectMap with_lines = line_faults_.empty() ? OneFlawlessBlock(layout) : faults_;
  MarkLineFaults(line_faults_, with_lines);
  const DefectMap& known = line_faults_.empty() ? faults_ : with_lines;
  Score score;
  for (size_t block = 0; block < faults_.fabric.pla().blocks(); ++block) {
    const BlockDefects truth(known, block);
    const BlockDefects claim(map, block);
    const bool by_behaviour = !LineFaultsOf(block).empty();
    if (by_behaviour) score.escapes += !BehavesAsClaimed(block, claim);
    for (size_t p = 0; p < layout.products; ++p) {
      // Nothing is claimed about the crosspoints of a product line that cannot be seen.
      const bool seen = !by_behaviour && map.line(block * layout.sites() + layout.ProductSite(p)) ==
                                             LineState::kGood;
      for (const auto& [real, said] :
           {std::pair(truth.And(p), claim.And(p)), std::pair(truth.Or(p), claim.Or(p))}) {
        const LineSet good = real.connects - real.leaks;
        score.good += good.size();
        score.recovered += (good & (said.connects - said.leaks)).size();
        if (seen)
          score.escapes += ((said.connects - real.connects) | (real.leaks - said.leaks)).size();
      }
    }
  }
  return score;
}

}  // namespace nanoate
