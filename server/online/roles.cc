#include "server/online/roles.h"

#include <map>

#include "model/pla/netlist.h"
#include "server/mapping/pla/assignment.h"

namespace nanoate {

absl::StatusOr<Roles> Roles::Of(const v1::Configuration& configuration, const DefectMap& defects) {
  std::vector<int> gate_blocks;
  ASSIGN_OR_RETURN(const Circuit logic, PlaNetlist(configuration, defects, &gate_blocks));
  Roles roles{.sources = static_cast<uint32_t>(logic.inputs.size())};
  SopNetwork network{.sources = roles.sources};
  std::vector<Literal> literals(logic.names.size());
  for (uint32_t i = 0; i < roles.sources; ++i) literals[logic.inputs[i]] = LiteralOf(1 + i);
  std::vector<std::vector<uint32_t>> members;
  for (size_t g = 0; g < logic.gates.size(); ++g) {
    const Gate& gate = logic.gates[g];
    literals[gate.output] = gate.cube_count == 0 ? kFalse : kTrue;
    if (g >= gate_blocks.size()) continue;  // A constant sink.
    if (g == 0 || gate_blocks[g] != gate_blocks[g - 1]) {
      roles.blocks.push_back(gate_blocks[g]);
      members.emplace_back();
    }
    v1::PlaOutputLine& place = roles.functions.emplace_back();
    place.set_block(members.size() - 1);
    place.set_line(members.back().size());
    members.back().push_back(g);
    Function& function = network.functions.emplace_back(gate.cube_count);
    for (size_t c = 0; c < gate.cube_count; ++c) {
      for (size_t i = 0; i < gate.inputs.size(); ++i) {
        if (gate.cube(c)[i] != '-')
          function[c].push_back(literals[gate.inputs[i]] ^ (gate.cube(c)[i] == '0'));
      }
    }
    literals[gate.output] = LiteralOf(network.SignalOfFunction(g));
  }
  for (std::vector<uint32_t>& functions : members)
    roles.clusters.emplace_back(network, std::move(functions));

  const v1::CircuitInterface& interface = configuration.interface();
  std::map<std::string, Literal> by_name;
  for (int i = 0; i < interface.sources_size(); ++i)
    by_name[interface.sources(i)] = LiteralOf(1 + i);
  for (int i = 0; i < interface.sinks_size(); ++i)
    by_name[interface.sinks(i)] = literals[logic.outputs[i]];
  roles.start.set_inputs(interface.inputs_size());
  roles.start.set_roles(roles.clusters.size());
  for (const std::string& output : interface.outputs())
    *roles.start.add_outputs() = roles.Deliver(by_name[output]);
  for (const v1::Latch& latch : interface.latches()) {
    v1::OnlineLatch& entry = *roles.start.add_latches();
    *entry.mutable_input() = roles.Deliver(by_name[latch.input()]);
    entry.set_initial(latch.initial() == 1);
  }
  return roles;
}

v1::PlaSignal Roles::Deliver(Literal literal) const {
  return ToPlaSignal(literal, sources, functions);
}

}  // namespace nanoate
