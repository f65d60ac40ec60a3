// Maps logic onto a PLA array by trying one form of it after another: as it is written, cut to
// several sizes, and collapsed to two levels. Each form is packed into clusters, and those are
// placed.
//
// Invariant: nothing here is trusted. mapper.cc derives the logic from the configuration, and
// proves it.

#include "server/mapping/pla/pla_mapper.h"

#include <numeric>
#include "absl/strings/match.h"
#include "model/base/reason.h"
#include "model/base/text.h"
#include "model/circuit/abc.h"
#include "server/mapping/pla/placement.h"
#include "server/mapping/pla/two_level.h"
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

// Tries one form of the logic after another until one is placed. Each Try returns whether the
// search is over: because of success, or of an error that no other form would mend.
class PlaMapper {
 public:
  PlaMapper(const Synthesis& synthesis, const DefectMap& defects, const Job& job,
            v1::Configuration& configuration, v1::Mapping& mapping)
      : synthesis_(synthesis),
        defects_(defects),
        layout_(defects.fabric.pla()),
        asked_(mapping.spec().cut()),
        job_(job),
        configuration_(configuration),
        mapping_(mapping) {}

  absl::Status Run() {
    const uint64_t blocks = defects_.fabric.pla().blocks();
    const size_t outputs = CountDistinctOutputs(synthesis_.logic());
    if (outputs > blocks * layout_.outputs) {
      return Misfit("the circuit does not fit: for ", Counted(outputs, "output"),
                    " it needs at least ", Counted(CeilDiv(outputs, layout_.outputs), "block"),
                    ", and the chip has ", Grouped(blocks));
    }
    bool over = false;
    if (outputs > layout_.outputs) {
      over = TryCuts();
    } else if (asked_.ByteSizeLong() > 0) {
      over = TryCuts() || TryAsWritten(limits::kPlaLines) || TryCollapsed();
    } else {
      // The second TryAsWritten is for inputs that a cover names without need.
      over = TryAsWritten(layout_.inputs) || TryCuts() || TryAsWritten(limits::kPlaLines) ||
             TryCollapsed();
    }
    return over ? result_ : Misfit("the circuit does not fit: ", shortage_.message());
  }

 private:
  bool Stop(const absl::Status& status) {
    result_ = status;
    return !status.ok();
  }

  bool TryClusters(const SopNetwork& network, std::vector<Cluster> clusters) {
    const size_t count = clusters.size();
    const auto placed = Place(network, std::move(clusters), defects_, job_);
    if (placed.ok()) {
      *configuration_.mutable_pla() = Connect(network, *placed, layout_);
      mapping_.set_blocks_used(placed->size());
      *mapping_.mutable_pla() = Measure(*placed, defects_);
      return true;
    }
    if (count < fewest_clusters_)
      std::tie(fewest_clusters_, shortage_) = std::pair(count, placed.status());
    return Stop(job_.Check());
  }

  bool TryCuts() {
    for (const FunctionLimits& limits : CutsToTry(layout_, asked_)) {
      const absl::StatusOr<SopNetwork> network = synthesis_.Functions(limits);
      if (Stop(network.status())) return true;
      job_.Report("packing", 0, 0);
      std::vector<Cluster> clusters = PackFor(*network, defects_, asked_);
      const size_t count = clusters.size();
      if (TryClusters(*network, std::move(clusters))) return true;
      // Smaller functions only take more blocks.
      if (limits.terms <= 2 && count > defects_.fabric.pla().blocks()) break;
    }
    return false;
  }

  bool TryOneBlock(const TwoLevel& form) {
    const auto fits = [](size_t count, size_t lines, uint32_t limit) {
      return std::cmp_less_equal(count, Within(static_cast<int>(lines), limit));
    };
    Cube used;
    for (const Cube& cube : form.cover) used = {used.ones | cube.ones, used.zeros | cube.zeros};
    const size_t signals = (used.ones | used.zeros).size();
    const SopNetwork network = form.ToNetwork();
    if (!fits(used.literals(), layout_.inputs, 0) || !fits(signals, signals, asked_.inputs()) ||
        !fits(signals, signals, asked_.function_inputs()) ||
        !fits(form.cover.size(), layout_.products, asked_.terms()) ||
        !fits(network.functions.size(), layout_.outputs, asked_.outputs())) {
      return false;
    }
    // A search that fails takes seconds, and a form that is no smaller would fail too.
    if (!(std::pair(form.cover.size(), used.literals()) < smallest_tried_)) return false;
    smallest_tried_ = {form.cover.size(), used.literals()};
    std::vector<uint32_t> all(network.functions.size());
    std::iota(all.begin(), all.end(), 0);
    return TryClusters(network,
                       all.empty() ? std::vector<Cluster>() : std::vector{Cluster(network, all)});
  }

  bool TryTwoLevel(TwoLevel form) {
    if (TryOneBlock(form)) return true;
    job_.Report("minimising", 0, 0);
    form.cover = Minimised(std::move(form.cover), job_);
    return Stop(job_.Check()) || TryOneBlock(form);
  }

  bool TryAsWritten(size_t most_variables) {
    if (tried_as_written_) return false;
    std::optional<TwoLevel> form = TwoLevel::AsWritten(synthesis_.logic());
    tried_as_written_ = !form || form->source_of_variable.size() <= most_variables;
    return form && tried_as_written_ && TryTwoLevel(*std::move(form));
  }

  bool TryCollapsed() {
    constexpr size_t kShrinksAtMost = 8;  // By minimising.
    job_.Report("collapsing", 0, 0);
    const absl::StatusOr<Circuit> collapsed =
        Collapse(synthesis_.logic(), kShrinksAtMost * layout_.products, job_);
    if (IsMisfit(collapsed.status())) return false;
    if (Stop(collapsed.status())) return true;
    std::optional<TwoLevel> form = TwoLevel::AsWritten(*collapsed);
    return form && form->source_of_variable.size() <= layout_.inputs &&
           TryTwoLevel(*std::move(form));
  }

  const Synthesis& synthesis_;
  const DefectMap& defects_;
  const PlaLayout layout_;
  const v1::CutLimits asked_;
  const Job& job_;
  v1::Configuration& configuration_;
  v1::Mapping& mapping_;
  bool tried_as_written_ = false;
  std::pair<size_t, int> smallest_tried_{SIZE_MAX, 0};  // Terms and literals, on one block.
  absl::Status result_;
  absl::Status shortage_;  // Of the form with the fewest clusters.
  size_t fewest_clusters_ = SIZE_MAX;
};

}  // namespace

absl::Status MapOntoPla(const Synthesis& synthesis, const DefectMap& defects, const Job& job,
                        v1::Configuration& configuration, v1::Mapping& mapping) {
  const v1::CutLimits& asked = mapping.spec().cut();
  if (asked.function_inputs() == 1 || asked.function_inputs() > TruthTable::kMaxVariables ||
      asked.inputs() == 1) {
    return Invalid("a function is cut to from 2 to ", TruthTable::kMaxVariables, " inputs");
  }
  return PlaMapper(synthesis, defects, job, configuration, mapping).Run();
}

}  // namespace nanoate
