#include "server/mapping/pla/assignment.h"

namespace nanoate {

v1::PlaSignal ToPlaSignal(Literal literal, uint32_t sources,
                          const std::vector<v1::PlaOutputLine>& functions) {
  v1::PlaSignal signal;
  if (SignalOf(literal) == 0) {
    signal.set_constant(literal == kTrue);
    return signal;
  }
  signal.set_inverted(IsInverted(literal));
  if (SignalOf(literal) <= sources) {
    signal.set_source(SignalOf(literal) - 1);
  } else {
    *signal.mutable_output() = functions[SignalOf(literal) - 1 - sources];
  }
  return signal;
}

Crossbar::Crossbar(const BlockDefects& defects) : layout(defects.layout()) {
  for (size_t p = 0; p < layout.products; ++p) {
    ands.push_back(defects.And(p));
    ors.push_back(defects.Or(p));
  }
}

bool IsHarmless(const Crossbar& crossbar, const Cluster& cluster, const Assignment& assignment,
                size_t product) {
  if (crossbar.ors[product].leaks.empty()) return true;
  LineSet reached;
  for (size_t f = 0; f < assignment.outputs.size(); ++f) {
    if (crossbar.ors[product].leaks.Has(assignment.outputs[f])) reached.Add(f);
  }
  if (reached.empty()) return true;

  LineSet literals;
  bool zero = false;
  crossbar.ands[product].connects.ForEach([&](int line) {
    zero |= assignment.inputs[line] == Assignment::kLow;
    if (assignment.inputs[line] >= 0) literals.Add(assignment.inputs[line]);
  });
  // The two polarities of a signal are neighbours among the sorted literals.
  literals.ForEach([&](int i) {
    zero |= i > 0 && literals.Has(i - 1) && (cluster.literals[i] ^ 1) == cluster.literals[i - 1];
  });
  if (zero) return true;
  for (const Cluster::SharedTerm& term : cluster.terms) {
    if (term.literals.Within(literals)) reached -= term.outputs;
  }
  return reached.empty();
}

BlockProgram ProgramOf(const Crossbar& crossbar, const Cluster& cluster,
                       const Assignment& assignment) {
  LineSet used_outputs;
  for (const int line : assignment.outputs) used_outputs.Add(line);
  BlockProgram program(crossbar.layout.products);
  for (size_t p = 0; p < crossbar.layout.products; ++p) {
    const bool leaks = crossbar.ors[p].leaks.Meets(used_outputs);
    program.and_plane[p] = leaks ? crossbar.ands[p].connects : crossbar.ands[p].closed();
    program.or_plane[p] = crossbar.ors[p].closed();
  }
  for (size_t t = 0; t < cluster.terms.size(); ++t) {
    const int p = assignment.products[t];
    LineSet lines;
    for (size_t i = 0; i < assignment.inputs.size(); ++i) {
      const int literal = assignment.inputs[i];
      if (literal >= 0 && cluster.terms[t].literals.Has(literal)) lines.Add(i);
    }
    program.and_plane[p] = crossbar.ands[p].SureToConduct(lines);
    cluster.terms[t].outputs.ForEach(
        [&](int f) { program.or_plane[p].Add(assignment.outputs[f]); });
  }
  return program;
}

}  // namespace nanoate
