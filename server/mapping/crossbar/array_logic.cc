#include "server/mapping/crossbar/array_logic.h"

#include <algorithm>
#include <map>

#include "model/crossbar/cells.h"

namespace nanoate {
namespace {

void AddInputLine(v1::PlaSignal signal, size_t line, std::map<std::string, size_t>& index_of,
                  ArrayLogic& logic) {
  if (signal.has_constant()) {
    if (!signal.constant()) logic.held_low.Add(line);
    return;
  }
  const bool inverted = signal.inverted();
  signal.clear_inverted();
  const auto [entry, is_new] = index_of.emplace(signal.SerializeAsString(), logic.signals.size());
  if (is_new) {
    logic.signals.push_back(signal);
    logic.low_lines.emplace_back();
  }
  logic.low_lines[entry->second][inverted].Add(line);
}

}  // namespace

absl::StatusOr<std::vector<ArrayLogic>> ArrayLogic::AllOf(const v1::PlaConfiguration& configuration,
                                                          const PlaLayout& layout) {
  std::map<uint32_t, LineSet> read;  // By array.
  const auto note = [&](const v1::PlaSignal& signal) {
    if (signal.has_output()) read[signal.output().block()].Add(signal.output().line());
  };
  std::ranges::for_each(configuration.sinks(), note);
  for (const auto& block : configuration.blocks()) std::ranges::for_each(block.inputs(), note);

  std::vector<ArrayLogic> all;
  for (const v1::PlaBlockConfiguration& block : configuration.blocks()) {
    ArrayLogic& logic = all.emplace_back();
    logic.array = block.block();
    logic.outputs = read[block.block()];
    ASSIGN_OR_RETURN(logic.program, BlockProgram::Unpack(block.program(), layout));
    std::map<std::string, size_t> index_of;
    for (int line = 0; line < block.inputs_size(); ++line)
      AddInputLine(block.inputs(line), line, index_of, logic);
  }
  return all;
}

v1::PlaBlockConfiguration ArrayLogic::ToBlock(const PlaLayout& layout) const {
  v1::PlaBlockConfiguration block;
  block.set_block(array);
  *block.mutable_program() = program.Pack(layout);
  for (size_t line = 0; line < layout.inputs; ++line)
    block.add_inputs()->set_constant(!held_low.Has(line));
  for (size_t s = 0; s < signals.size(); ++s) {
    for (const bool inverted : {false, true}) {
      low_lines[s][inverted].ForEach([&](int line) {
        *block.mutable_inputs(line) = signals[s];
        block.mutable_inputs(line)->set_inverted(inverted);
      });
    }
  }
  return block;
}

std::optional<Cube> ArrayLogic::TermOn(size_t row) const {
  const LineSet& on = program.and_plane[row];
  Cube term;
  term.outputs = program.or_plane[row] & outputs;
  for (size_t s = 0; s < signals.size(); ++s) {
    if (on.Meets(low_lines[s][0])) term.ones.Add(s);
    if (on.Meets(low_lines[s][1])) term.zeros.Add(s);
  }
  if (on.Meets(held_low) || term.ones.Meets(term.zeros)) return std::nullopt;
  return term;
}

ArrayCells::ArrayCells(const CellModel& model, const DefectMap& cells, const PlaLayout& layout,
                       size_t array)
    : layout_(layout),
      first_output_col_(model.crossbar().cols() - model.crossbar().output_cols()),
      typical_on_(model.typical_on()) {
  const CellLayout whole = model.layout();
  const size_t lines = layout.inputs + layout.outputs;
  cells_.reserve(2 * layout.products * lines);
  for (size_t row = 0; row < layout.products; ++row) {
    for (size_t line = 0; line < lines; ++line) {
      const size_t col = line < layout.inputs ? line : OutputCol(line - layout.inputs);
      const size_t address = whole.Address(array, row, col);
      const CellRange& range = model[address];
      for (const bool on : {false, true}) {
        const float siemens = on ? range.high : range.low;
        const bool known = (on ? range.high_from : range.low_from) != CellKnowledge::kWorstCase;
        const float doubt = known ? 0.0F : range.doubt;
        cells_.push_back({std::max(0.0F, siemens - doubt), siemens + doubt,
                          IsReliedOn(cells.cell(whole.Site(address, on)))});
      }
    }
  }
}

}  // namespace nanoate
