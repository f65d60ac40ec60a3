#include "server/online/descriptions.h"

#include <set>

namespace nanoate {

v1::BlockSetup DescribeSetup(const Roles& roles, const PlaLayout& layout,
                             const Roster::Setup& setup, uint32_t passes, bool with_answers) {
  v1::BlockSetup described;
  described.set_id(setup.id);
  described.set_role(setup.role);
  v1::PlaBlockConfiguration& block = *described.mutable_configuration();
  block.set_block(setup.block);
  *block.mutable_program() = setup.tested->program.Pack(layout);
  for (const int label : setup.tested->inputs) {
    *block.add_inputs() = roles.Deliver(LiteralOnLine(roles.clusters[setup.role], label));
  }
  described.mutable_outputs()->Add(setup.assignment.outputs.begin(),
                                   setup.assignment.outputs.end());

  for (uint32_t pass = 0; pass < passes; ++pass) {
    for (const LineSet& vector : setup.tested->vectors)
      vector.Pack(layout.inputs, *described.mutable_patterns());
  }
  if (!with_answers) return described;
  for (const LinePla::Response& right : setup.tested->responses) {
    right.ones.Pack(layout.outputs, *described.mutable_ones());
    right.zeros.Pack(layout.outputs, *described.mutable_zeros());
  }
  return described;
}

v1::OnlineBlocks DescribeBlocks(const Roles& roles, const Roster& roster) {
  v1::OnlineBlocks blocks;
  for (uint32_t role = 0; role < roles.clusters.size(); ++role) {
    const Cluster& cluster = roles.clusters[role];
    const TestedProgram& tested = *roster.Home(role).tested;
    const v1::VectorCoverage coverage = MeasureCoverage(tested.pla, tested.vectors);
    std::set<uint32_t> signals;
    for (const Literal literal : cluster.literals) signals.insert(SignalOf(literal));
    ADD_TO(blocks, count, 1);
    ADD_TO(blocks, inputs, signals.size());
    ADD_TO(blocks, terms, cluster.terms.size());
    ADD_TO(blocks, outputs, cluster.functions.size());
    blocks.set_most_vectors(std::max(blocks.most_vectors(), coverage.vectors()));
    v1::VectorCoverage& sum = *blocks.mutable_coverage();
    ADD_TO(sum, vectors, coverage.vectors());
    ADD_TO(sum, faults, coverage.faults());
    ADD_TO(sum, detected, coverage.detected());
    ADD_TO(sum, harmless, coverage.harmless());
    ADD_TO(sum, inherent_ambiguities, coverage.inherent_ambiguities());
    ADD_TO(sum, compaction_ambiguities, coverage.compaction_ambiguities());
  }
  return blocks;
}

}  // namespace nanoate
