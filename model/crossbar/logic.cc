#include "model/crossbar/logic.h"

#include <map>
#include <set>

#include "model/pla/block.h"
#include "model/pla/netlist.h"

namespace nanoate {
namespace {

size_t InputCols(const v1::Crossbar& crossbar) { return crossbar.cols() - crossbar.output_cols(); }

v1::Fabric NarrowFabric(const v1::Crossbar& crossbar) {
  v1::Fabric fabric;
  v1::PlaArray& pla = *fabric.mutable_pla();
  pla.set_blocks(CellLayout(crossbar).arrays);
  pla.set_inputs(std::min<uint32_t>(InputCols(crossbar), limits::kPlaLines));
  pla.set_products(crossbar.rows());
  pla.set_outputs(std::min(crossbar.output_cols(), limits::kPlaLines));
  return fabric;
}

// A map of the narrow array, whose crosspoints get `state_of(address)`. A crossbar has no faults of
// lines, so those are all good.
template <typename StateOf>
DefectMap NarrowMap(const v1::Crossbar& crossbar, const StateOf& state_of) {
  DefectMap map = DefectMap::Flawless(NarrowFabric(crossbar));
  const PlaLayout pla(map.fabric.pla());
  const CellLayout layout(crossbar);
  for (size_t array = 0; array < layout.arrays; ++array) {
    const size_t first = array * pla.sites();
    for (size_t row = 0; row < layout.rows; ++row) {
      for (size_t i = 0; i < pla.inputs; ++i)
        map.Set(first + pla.AndSite(row, i), state_of(layout.Address(array, row, i)));
      for (size_t o = 0; o < pla.outputs; ++o) {
        map.Set(first + pla.OrSite(row, o),
                state_of(layout.Address(array, row, InputCols(crossbar) + o)));
      }
    }
  }
  return map;
}

// Cuts or pads each word of a plane.
std::string WithWordBits(const std::string& plane, size_t from_bits, size_t to_bits) {
  std::string resized;
  for (size_t at = 0; at < plane.size(); at += WordBytes(from_bits)) {
    std::string word = plane.substr(at, WordBytes(from_bits));
    word.resize(WordBytes(to_bits));
    resized += word;
  }
  return resized;
}

void Resize(const v1::PlaArray& from, const v1::PlaArray& to, v1::PlaBlockConfiguration& block) {
  while (std::cmp_less(block.inputs_size(), to.inputs())) block.add_inputs()->set_constant(true);
  while (std::cmp_greater(block.inputs_size(), to.inputs())) block.mutable_inputs()->RemoveLast();
  v1::PlaProgram& program = *block.mutable_program();
  program.set_and_plane(WithWordBits(program.and_plane(), from.inputs(), to.inputs()));
  program.set_or_plane(WithWordBits(program.or_plane(), from.outputs(), to.outputs()));
}

v1::PlaArray WholeArray(const v1::Crossbar& crossbar) {
  v1::PlaArray pla;
  pla.set_inputs(InputCols(crossbar));
  pla.set_outputs(crossbar.output_cols());
  return pla;
}

bool IsHeldHigh(const v1::PlaSignal& input) { return input.has_constant() && input.constant(); }

}  // namespace

DefectMap PlaDefectsOf(const DefectMap& cells) {
  const CellLayout layout(cells.fabric.crossbar());
  return NarrowMap(cells.fabric.crossbar(), [&](size_t address) {
    return CrosspointProvenTo(IsReliedOn(cells.cell(layout.Site(address, true))),
                              IsReliedOn(cells.cell(layout.Site(address, false))));
  });
}

v1::PlaConfiguration Widened(const v1::PlaConfiguration& narrow, const v1::Crossbar& crossbar) {
  v1::PlaConfiguration wide = narrow;
  for (v1::PlaBlockConfiguration& block : *wide.mutable_blocks()) {
    Resize(NarrowFabric(crossbar).pla(), WholeArray(crossbar), block);
  }
  return wide;
}

absl::StatusOr<v1::Configuration> Narrowed(const v1::Configuration& configuration) {
  const v1::Crossbar& crossbar = configuration.fabric().crossbar();
  v1::Configuration narrow = configuration;
  *narrow.mutable_fabric() = NarrowFabric(crossbar);
  const v1::PlaArray& pla = narrow.fabric().pla();
  for (v1::PlaBlockConfiguration& block : *narrow.mutable_pla()->mutable_blocks()) {
    if (block.block() >= pla.blocks() ||
        std::cmp_not_equal(block.inputs_size(), InputCols(crossbar)) ||
        block.program().and_plane().size() != crossbar.rows() * WordBytes(InputCols(crossbar)) ||
        block.program().or_plane().size() != crossbar.rows() * WordBytes(crossbar.output_cols()) ||
        !std::all_of(block.inputs().begin() + pla.inputs(), block.inputs().end(), IsHeldHigh)) {
      return Invalid("the program of array ", block.block(), " does not suit the fabric");
    }
    Resize(WholeArray(crossbar), pla, block);
  }
  return narrow;
}

absl::StatusOr<Circuit> CrossbarNetlist(const v1::Configuration& configuration,
                                        const DefectMap& cells) {
  ASSIGN_OR_RETURN(const v1::Configuration narrow, Narrowed(configuration));
  const CellLayout layout(cells.fabric.crossbar());
  const std::vector<bool> written = CellStatesOf(configuration);
  return PlaNetlist(narrow, NarrowMap(cells.fabric.crossbar(), [&](size_t address) {
                      return IsReliedOn(cells.cell(layout.Site(address, written[address])))
                                 ? CrosspointState::kGood
                                 : CrosspointState::kUnknown;
                    }));
}

std::vector<bool> CellStatesOf(const v1::Configuration& configuration) {
  const v1::Crossbar& crossbar = configuration.fabric().crossbar();
  const CellLayout layout(crossbar);
  const size_t inputs = InputCols(crossbar);
  std::vector<bool> on(layout.cells());
  for (const v1::PlaBlockConfiguration& block : configuration.pla().blocks()) {
    for (size_t row = 0; row < layout.rows; ++row) {
      for (size_t col = 0; col < layout.cols; ++col) {
        on[layout.Address(block.block(), row, col)] =
            col < inputs ? GetBit(block.program().and_plane(), 8 * row * WordBytes(inputs) + col)
                         : GetBit(block.program().or_plane(),
                                  8 * row * WordBytes(crossbar.output_cols()) + col - inputs);
      }
    }
  }
  return on;
}

// The cells that matter are those of the output lines that are read; and, in each row that may
// reach such a line, those of the input lines that are not held high. With sense
// thresholds, the cells that hold any other row at 0 matter too, since the row would leak without.
std::vector<uint32_t> CellsThatMatter(const v1::Configuration& configuration,
                                      const DefectMap& cells) {
  const CellLayout layout(cells.fabric.crossbar());
  const size_t inputs = InputCols(cells.fabric.crossbar());
  std::map<uint32_t, std::set<size_t>> read_cols;  // By array.
  const auto note = [&](const v1::PlaSignal& signal) {
    if (signal.has_output())
      read_cols[signal.output().block()].insert(inputs + signal.output().line());
  };
  std::ranges::for_each(configuration.pla().sinks(), note);
  for (const auto& block : configuration.pla().blocks())
    std::ranges::for_each(block.inputs(), note);

  const std::vector<bool> written = CellStatesOf(configuration);
  const bool sensed = !configuration.sense_thresholds().empty();
  std::vector<uint32_t> addresses;
  for (const v1::PlaBlockConfiguration& block : configuration.pla().blocks()) {
    for (size_t row = 0; row < layout.rows; ++row) {
      bool reaches_output = false;
      for (const size_t col : read_cols[block.block()]) {
        const size_t address = layout.Address(block.block(), row, col);
        addresses.push_back(address);
        reaches_output |= written[address] || !IsReliedOn(cells.cell(layout.Site(address, false)));
      }
      for (size_t col = 0; (reaches_output || sensed) && col < inputs; ++col) {
        const size_t address = layout.Address(block.block(), row, col);
        if (!IsHeldHigh(block.inputs(col)) && (reaches_output || written[address]))
          addresses.push_back(address);
      }
    }
  }
  return addresses;
}

uint64_t CountAssumed(const v1::Configuration& configuration, const DefectMap& cells) {
  const CellLayout layout(cells.fabric.crossbar());
  const std::vector<bool> written = CellStatesOf(configuration);
  return std::ranges::count_if(CellsThatMatter(configuration, cells), [&](uint32_t address) {
    return cells.cell(layout.Site(address, written[address])) == CellVerdict::kAssumed;
  });
}

}  // namespace nanoate
