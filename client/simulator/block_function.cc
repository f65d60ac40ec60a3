#include "client/simulator/block_function.h"

#include <map>

namespace nanoate {
namespace {

// The level that each signal must have.
using SignalCube = std::map<size_t, bool>;

std::vector<SignalCube> CubesOf(const LiveRows& block, const std::vector<Tap>& inputs,
                                uint32_t output) {
  std::vector<SignalCube> cubes;
  for (const auto& [lines, outputs] : block.rows) {
    if (!outputs.Has(output)) continue;
    SignalCube cube = {{0, false}};
    bool possible = true;
    lines.ForEach([&](int line) {
      const Tap& tap = inputs[line];
      possible &= cube.try_emplace(tap.value, !tap.inverted).first->second != tap.inverted;
    });
    if (possible) cubes.push_back(std::move(cube));
  }
  return cubes;
}

// By Shannon expansion.
bool Covers(const std::vector<SignalCube>& cover, SignalCube cube) {
  size_t open = 0;
  for (const SignalCube& other : cover) {
    size_t unset = 0;
    const bool meets = std::ranges::all_of(other, [&](const auto& entry) {
      const auto own = cube.find(entry.first);
      if (own == cube.end()) unset = entry.first;
      return own == cube.end() || own->second == entry.second;
    });
    if (meets && unset == 0) return true;
    if (meets) open = unset;
  }
  if (open == 0) return false;
  cube[open] = false;
  if (!Covers(cover, cube)) return false;
  cube[open] = true;
  return Covers(cover, cube);
}

}  // namespace

LiveRows::LiveRows(const BlockDefects& faults, const BlockProgram& program,
                   absl::Span<const LineFault> of_lines)
    : line_faults(of_lines.begin(), of_lines.end()),
      inputs_of_block(faults.layout().inputs),
      outputs_of_block(faults.layout().outputs) {
  for (size_t p = 0; p < faults.layout().products; ++p) {
    const LineSet outputs = faults.Or(p).SureToConduct(program.or_plane[p]);
    if (!outputs.empty() || !line_faults.empty())
      rows.emplace_back(faults.And(p).SureToConduct(program.and_plane[p]), outputs);
  }
}

LineSet LiveRows::WithLineFaults(const LineSet& high_inputs) const {
  const auto settled = [&](LineFault::Lines lines, size_t count, const auto& level_of) {
    std::vector<uint8_t> levels(count);
    for (size_t i = 0; i < count; ++i) levels[i] = level_of(i);
    ApplyLineFaults(
        line_faults, lines, levels, [](bool level) { return level; },
        [](const std::vector<uint8_t>& group, bool ors) {
          return ors ? std::ranges::max(group) : std::ranges::min(group);
        });
    return levels;
  };
  const auto as_set = [](const std::vector<uint8_t>& levels) {
    return LineSet::Where(levels.size(), [&](size_t i) { return levels[i] != 0; });
  };
  const LineSet inputs = as_set(
      settled(LineFault::kInput, inputs_of_block, [&](size_t i) { return high_inputs.Has(i); }));
  const std::vector<uint8_t> products = settled(
      LineFault::kProduct, rows.size(), [&](size_t p) { return rows[p].first.Within(inputs); });
  LineSet high;
  for (size_t p = 0; p < rows.size(); ++p) {
    if (products[p] != 0) high |= rows[p].second;
  }
  return as_set(
      settled(LineFault::kOutput, outputs_of_block, [&](size_t o) { return high.Has(o); }));
}

bool SameFunction(const LiveRows& a, const LiveRows& b, const std::vector<Tap>& inputs,
                  const std::vector<uint32_t>& outputs) {
  return a.rows == b.rows || std::ranges::all_of(outputs, [&](uint32_t output) {
           const std::vector<SignalCube> of_a = CubesOf(a, inputs, output);
           const std::vector<SignalCube> of_b = CubesOf(b, inputs, output);
           return of_a == of_b ||
                  (std::ranges::all_of(of_a, [&](auto& cube) { return Covers(of_b, cube); }) &&
                   std::ranges::all_of(of_b, [&](auto& cube) { return Covers(of_a, cube); }));
         });
}

}  // namespace nanoate
