// A simulated PLA array under a whole configuration.
#include <algorithm>
#include <map>
#include <utility>

#include "client/simulator/pla_chip.h"

namespace nanoate {

absl::StatusOr<Circuit> PlaChip::WiredUp(const v1::PlaConfiguration& configuration,
                                         size_t sources) const {
  const PlaLayout layout(faults_.fabric.pla());
  Circuit logic{.name = "logic"};
  for (size_t i = 0; i < sources; ++i) logic.inputs.push_back(logic.AddSignal());
  const auto fixed = [&](bool level) {
    return logic.gates.emplace_back(Gate::Constant(logic.AddSignal(), level)).output;
  };
  const auto joined = [&](std::vector<Signal> signals, bool ors) {
    if (signals.empty()) return fixed(!ors);
    std::ranges::sort(signals);
    signals.erase(std::unique(signals.begin(), signals.end()), signals.end());
    return logic.gates.emplace_back((ors ? Gate::Or : Gate::And)(logic.AddSignal(), signals))
        .output;
  };
  std::map<uint32_t, std::vector<Signal>> outputs;
  const auto deliver = [&](const v1::PlaSignal& signal) {
    if (signal.has_constant()) return fixed(signal.constant());
    const Signal from = signal.has_source()
                            ? logic.inputs.at(signal.source())
                            : outputs.at(signal.output().block()).at(signal.output().line());
    return logic.gates.emplace_back(Gate::Buffer(logic.AddSignal(), from, signal.inverted()))
        .output;
  };

  for (const v1::PlaBlockConfiguration& block : configuration.blocks()) {
    if (block.block() >= faults_.fabric.pla().blocks() ||
        std::cmp_not_equal(block.inputs_size(), layout.inputs))
      return Invalid("the configuration does not suit the chip");
    ASSIGN_OR_RETURN(const BlockProgram program, BlockProgram::Unpack(block.program(), layout));
    const absl::Span<const LineFault> of_lines = LineFaultsOf(block.block());
    std::vector<Signal> inputs;
    for (const v1::PlaSignal& input : block.inputs()) inputs.push_back(deliver(input));
    for (const LineFault& fault : of_lines) {
      if (fault.kind >= LineFault::kUndelivered0)
        inputs[fault.line] = fixed(fault.kind == LineFault::kUndelivered1);
    }
    ApplyLineFaults(of_lines, LineFault::kInput, inputs, fixed, joined);

    const BlockDefects crosspoints(faults_, block.block());
    std::vector<Signal> products;
    for (size_t p = 0; p < layout.products; ++p) {
      std::vector<Signal> connected;
      crosspoints.And(p).SureToConduct(program.and_plane[p]).ForEach([&](int i) {
        connected.push_back(inputs[i]);
      });
      products.push_back(joined(connected, false));
    }
    ApplyLineFaults(of_lines, LineFault::kProduct, products, fixed, joined);

    std::vector<std::vector<Signal>> connected(layout.outputs);
    for (size_t p = 0; p < layout.products; ++p)
      crosspoints.Or(p).SureToConduct(program.or_plane[p]).ForEach([&](int o) {
        connected[o].push_back(products[p]);
      });
    std::vector<Signal> lines;
    for (const std::vector<Signal>& terms : connected) lines.push_back(joined(terms, true));
    ApplyLineFaults(of_lines, LineFault::kOutput, lines, fixed, joined);
    outputs[block.block()] = std::move(lines);
  }
  for (const v1::PlaSignal& sink : configuration.sinks()) logic.outputs.push_back(deliver(sink));
  return logic;
}

absl::StatusOr<std::string> PlaChip::Run(const v1::ConfigurationStep& step) const {
  ASSIGN_OR_RETURN(const Circuit logic, WiredUp(step.configuration(), step.sources()));
  const size_t in_bits = 8 * WordBytes(step.sources());
  const size_t out_bits = 8 * WordBytes(logic.outputs.size());
  const size_t vectors = 8 * step.vectors().size() / in_bits;
  std::string seen(vectors * out_bits / 8, '\0');
  for (size_t first = 0; first < vectors; first += 64) {
    const size_t count = std::min<size_t>(64, vectors - first);
    std::vector<uint64_t> sources(step.sources());
    for (size_t s = 0; s < sources.size(); ++s) {
      for (size_t i = 0; i < count; ++i)
        sources[s] |= uint64_t{GetBit(step.vectors(), (first + i) * in_bits + s)} << i;
    }
    const std::vector<uint64_t> values = Evaluate(logic, sources);
    for (size_t sink = 0; sink < logic.outputs.size(); ++sink)
      ForEachBit(values[logic.outputs[sink]] & LowBits(count),
                 [&](int i) { SetBit(seen, (first + i) * out_bits + sink); });
  }
  return seen;
}

}  // namespace nanoate
