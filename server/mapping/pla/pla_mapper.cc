#include "server/mapping/pla/pla_mapper.h"

#include "server/mapping/pla/placement.h"
#include "server/mapping/truth_table.h"

namespace nanoate {
namespace {

// A share of some lines, but no fewer than `least` of those that there are.
int Share(size_t lines, double share, size_t least) {
  return static_cast<int>(std::max(std::min(least, lines), static_cast<size_t>(lines * share)));
}

// A limit of 0 is none.
int Within(int value, uint32_t limit) {
  return limit == 0 ? value : static_cast<int>(std::min<int64_t>(value, limit));
}

// The sizes to cut functions to, in the order in which they are tried: with room for defects; all
// of a block, for a chip with few blocks; and ever smaller, for one with many defects.
std::vector<FunctionLimits> CutsToTry(const PlaLayout& layout, const v1::CutLimits& asked) {
  std::vector<FunctionLimits> cuts;
  const auto add = [&](int signals, int literals, int terms) {
    signals = Within(Within(std::min(signals, literals), asked.inputs()), asked.function_inputs());
    cuts.push_back({signals, literals, Within(terms, asked.terms())});
  };
  add(8, Share(layout.inputs, 0.86, 2), Share(layout.products, 0.6, 1));
  add(TruthTable::kMaxVariables, Share(layout.inputs, 1, 2), Share(layout.products, 1, 1));
  add(3, std::min<int>(4, layout.inputs), std::min<int>(2, layout.products));
  add(2, std::min<int>(2, layout.inputs), 1);
  return cuts;
}

// Packs as tightly as the chip's defects allow, going by a sample. It is enough that half the
// clusters fit their first block, since another cluster can use a block that one has turned down.
std::vector<Cluster> PackFor(const SopNetwork& network, const DefectMap& defects,
                             const v1::CutLimits& asked) {
  const PlaLayout layout(defects.fabric.pla());
  std::vector<Cluster> clusters;
  for (const double share : {1.0, 0.86, 0.72, 0.58, 0.43, 0.29, 0.15}) {
    const auto lines = [&](size_t all, uint32_t limit) -> size_t {
      return Within(Share(all, share, 1), limit);
    };
    std::vector<Cluster> looser = Pack(
        network, {lines(layout.inputs, asked.inputs()), lines(layout.inputs, 0),
                  lines(layout.products, asked.terms()), lines(layout.outputs, asked.outputs())});
    if (!clusters.empty() && looser.size() > defects.fabric.pla().blocks()) break;
    clusters = std::move(looser);
    if (FirstTryRate(clusters, defects) >= 0.5) break;
  }
  return clusters;
}

v1::PlaMeasures Measure(const std::vector<PlacedCluster>& placed, const DefectMap& map) {
  v1::PlaMeasures measures;
  for (const PlacedCluster& entry : placed) {
    const BlockDefects defects(map, entry.block);
    LineSet inputs;
    LineSet outputs;
    for (size_t i = 0; i < entry.assignment.inputs.size(); ++i) {
      if (entry.assignment.inputs[i] >= 0) inputs.Add(i);
    }
    for (const int line : entry.assignment.outputs) outputs.Add(line);
    uint64_t closed = 0;
    for (const int p : entry.assignment.products) {
      closed +=
          (defects.And(p).closed() & inputs).size() + (defects.Or(p).closed() & outputs).size();
    }
    measures.set_functions(measures.functions() + entry.cluster.functions.size());
    measures.set_terms(measures.terms() + entry.cluster.terms.size());
    measures.set_defective_blocks_used(measures.defective_blocks_used() + !defects.flawless());
    measures.set_closed_crosspoints_used(measures.closed_crosspoints_used() + closed);
  }
  return measures;
}

}  // namespace

absl::Status MapOntoPla(const Synthesis& synthesis, const DefectMap& defects, const Job& job,
                        v1::Configuration& configuration, v1::Mapping& mapping) {
  const PlaLayout layout(defects.fabric.pla());
  absl::Status shortage;
  size_t fewest_clusters = SIZE_MAX;
  const v1::CutLimits& asked = mapping.spec().cut();
  if (asked.function_inputs() == 1 || asked.function_inputs() > TruthTable::kMaxVariables ||
      asked.inputs() == 1) {
    return Invalid("a function is cut to from 2 to ", TruthTable::kMaxVariables, " inputs");
  }
  for (const FunctionLimits& limits : CutsToTry(layout, asked)) {
    ASSIGN_OR_RETURN(const SopNetwork network, synthesis.Functions(limits));
    job.Report("packing", 0, 0);
    std::vector<Cluster> clusters = PackFor(network, defects, asked);
    const size_t count = clusters.size();
    const auto placed = Place(network, std::move(clusters), defects, job);
    if (placed.ok()) {
      *configuration.mutable_pla() = Connect(network, *placed, layout);
      mapping.set_blocks_used(placed->size());
      *mapping.mutable_pla() = Measure(*placed, defects);
      return absl::OkStatus();
    }
    RETURN_IF_ERROR(job.Check());
    if (count < fewest_clusters)
      std::tie(fewest_clusters, shortage) = std::pair(count, placed.status());
    // Smaller functions only take more blocks.
    if (limits.terms <= 2 && count > defects.fabric.pla().blocks()) break;
  }
  return At("the circuit does not fit", shortage);
}

}  // namespace nanoate
