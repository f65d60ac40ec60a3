#include "model/pla/block.h"

namespace nanoate {
namespace {

// What can be relied on of a crosspoint if one of its two lines is not good, or both are not.
constexpr CrosspointState OnFaultyLines(CrosspointState own, LineState product, LineState column) {
  const bool unknown = own == CrosspointState::kUnknown || product == LineState::kUnknown ||
                       column == LineState::kUnknown || column == LineState::kBridged;
  return unknown ? CrosspointState::kUnknown : CrosspointState::kOpen;
}

}  // namespace

absl::StatusOr<BlockProgram> BlockProgram::Unpack(const v1::PlaProgram& packed,
                                                  const PlaLayout& layout) {
  if (packed.and_plane().size() != layout.products * layout.input_bytes() ||
      packed.or_plane().size() != layout.products * layout.output_bytes()) {
    return Invalid("a block's program has the wrong size for the fabric");
  }
  BlockProgram program(layout.products);
  for (size_t p = 0; p < layout.products; ++p) {
    program.and_plane[p] = LineSet::Unpack(packed.and_plane(), p, layout.inputs);
    program.or_plane[p] = LineSet::Unpack(packed.or_plane(), p, layout.outputs);
  }
  return program;
}

v1::PlaProgram BlockProgram::Pack(const PlaLayout& layout) const {
  v1::PlaProgram packed;
  for (const LineSet& row : and_plane) row.Pack(layout.inputs, *packed.mutable_and_plane());
  for (const LineSet& row : or_plane) row.Pack(layout.outputs, *packed.mutable_or_plane());
  return packed;
}

DefectMap OneFlawlessBlock(const PlaLayout& layout) {
  v1::Fabric fabric;
  fabric.mutable_pla()->set_blocks(1);
  fabric.mutable_pla()->set_inputs(layout.inputs);
  fabric.mutable_pla()->set_products(layout.products);
  fabric.mutable_pla()->set_outputs(layout.outputs);
  return DefectMap::Flawless(fabric);
}

size_t AddProbe(const PlaLayout& layout, size_t first_block, size_t block_count,
                const BlockProgram& program, const std::vector<LineSet>& patterns, v1::Step& step) {
  v1::PlaProbe& probe = *step.mutable_pla()->add_probes();
  probe.set_first_block(first_block);
  probe.set_block_count(block_count);
  *probe.mutable_program() = program.Pack(layout);
  for (const LineSet& pattern : patterns) pattern.Pack(layout.inputs, *probe.mutable_patterns());
  const size_t answer = block_count * patterns.size() * layout.output_bytes();
  step.set_observation_bytes(step.observation_bytes() + answer);
  return probe.ByteSizeLong() + answer;
}

BlockDefects::BlockDefects(const DefectMap& map, size_t block)
    : layout_(map.fabric.pla()),
      codes_(map.codes().data() + block * layout_.sites()),
      low_inputs_(LineSet::Where(
          layout_.inputs, [&](size_t i) { return MayStayLow(LineAt(layout_.InputSite(i))); })) {}

// It is bridged, or may be connected to an input that is low.
bool BlockDefects::IsUnsteered(size_t product) const {
  const LineState state = LineAt(layout_.ProductSite(product));
  bool unsteered = state == LineState::kBridged;
  if (state == LineState::kGood && !low_inputs_.empty())
    low_inputs_.ForEach(
        [&](int i) { unsteered |= !IsSureToIsolate(CrosspointAt(layout_.AndSite(product, i))); });
  return unsteered;
}

bool BlockDefects::Admits(const BlockProgram& program) const {
  for (size_t p = 0; p < layout_.products; ++p) {
    if (program.and_plane[p].Meets(low_inputs_) || (IsUnsteered(p) && !program.or_plane[p].empty()))
      return false;
  }
  return true;
}

Crosspoints BlockDefects::And(size_t product) const {
  if (IsUnsteered(product)) return {.leaks = LineSet::First(layout_.inputs)};
  return Row(product, layout_.AndSite(product, 0), layout_.InputSite(0), layout_.inputs);
}

Crosspoints BlockDefects::Or(size_t product) const {
  Crosspoints row =
      Row(product, layout_.OrSite(product, 0), layout_.OutputSite(0), layout_.outputs);
  if (IsUnsteered(product)) row.connects = {};
  return row;
}

bool BlockDefects::flawless() const {
  return std::all_of(codes_, codes_ + layout_.sites(),
                     [](uint8_t code) { return code == kGoodCode; });
}

Crosspoints BlockDefects::Row(size_t product, size_t first_site, size_t first_line_site,
                              size_t count) const {
  Crosspoints row{.connects = LineSet::First(count)};
  // And() and Or() deal with a bridged product line themselves.
  const LineState of_product = LineAt(layout_.ProductSite(product));
  const LineState product_line = of_product == LineState::kBridged ? LineState::kGood : of_product;
  for (size_t i = 0; i < count; ++i) {
    CrosspointState state = CrosspointAt(first_site + i);
    const LineState column_line = LineAt(first_line_site + i);
    if (AreAllGood(state, product_line, column_line)) continue;
    if (!AreAllGood(product_line, column_line))
      state = OnFaultyLines(state, product_line, column_line);
    if (!IsSureToConnect(state)) row.connects -= LineSet::Only(i);
    if (!IsSureToIsolate(state)) row.leaks.Add(i);
  }
  return row;
}

}  // namespace nanoate
