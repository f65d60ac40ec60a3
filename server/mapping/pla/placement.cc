// Gives each cluster a block, the hardest cluster first. In each round every cluster without one
// tries another free block, in parallel. What still has none is split, or takes the block of one
// that can move.
//
// Invariant: no two clusters try one block in a round, so the number of threads changes nothing.

#include "server/mapping/pla/placement.h"

#include <deque>
#include <numeric>

#include "model/base/parallel.h"
#include "model/base/text.h"
#include "server/mapping/pla/fit.h"

namespace nanoate {
namespace {

constexpr size_t kParallelRounds = 6;
constexpr size_t kSparesBeforeSplitting = 8;
constexpr size_t kThoroughTries = 64;
constexpr size_t kMostTries = 400;  // For one cluster: on free blocks, and again on taken ones.

Fit TryBlock(const Cluster& cluster, const DefectMap& defects, size_t block,
             Effort effort = Effort::kQuick) {
  return FitBlock(Crossbar(BlockDefects(defects, block)), cluster, effort);
}

size_t Weight(const Cluster& cluster) { return cluster.literals.size() * cluster.terms.size(); }

class Placer {
 public:
  Placer(const SopNetwork& network, std::vector<Cluster> clusters, const DefectMap& defects,
         const Job& job)
      : network_(network), defects_(defects), job_(job) {
    for (Cluster& cluster : clusters) items_.push_back({{std::move(cluster)}, items_.size()});
    pending_.resize(items_.size());
    std::iota(pending_.begin(), pending_.end(), 0);
    // The hardest first, while the choice of blocks is widest.
    std::ranges::stable_sort(pending_, std::greater(),
                             [&](size_t i) { return Weight(items_[i].placed.cluster); });
    free_.resize(defects.fabric.pla().blocks());
    std::iota(free_.begin(), free_.end(), 0);
  }

  absl::StatusOr<std::vector<PlacedCluster>> Run() && {
    const size_t rounds = std::min(kParallelRounds, free_.size());
    for (size_t round = 0; round < rounds && !pending_.empty(); ++round) {
      RETURN_IF_ERROR(ParallelRound(round));
    }
    while (!pending_.empty()) RETURN_IF_ERROR(PlaceFirstPending());
    std::ranges::stable_sort(items_, {}, &Item::order);
    std::vector<PlacedCluster> result;
    for (Item& item : items_) {
      PlacedCluster& placed = result.emplace_back(std::move(item.placed));
      placed.program = ProgramOf(Crossbar(BlockDefects(defects_, placed.block)), placed.cluster,
                                 placed.assignment);
    }
    return result;
  }

 private:
  struct Item {
    PlacedCluster placed;
    size_t order = 0;
    bool done = false;
    size_t refusals = 0;  // Blocks that are proven not to take it.
  };

  absl::Status Progress() const {
    job_.Report("placing", items_.size() - pending_.size(), items_.size());
    return job_.Check();
  }

  bool TryOn(Item& item, uint32_t block, Effort effort = Effort::kQuick) {
    if (!job_.Check().ok()) return false;
    Fit fit = TryBlock(item.placed.cluster, defects_, block, effort);
    if (effort == Effort::kThorough) item.refusals += fit.verdict == Verdict::kCannotFit;
    if (!fit.fits()) return false;
    item.placed.block = block;
    item.placed.assignment = std::move(fit.assignment);
    return item.done = true;
  }

  // Each pending cluster tries another of the first free blocks, so no two meet.
  absl::Status ParallelRound(size_t round) {
    RETURN_IF_ERROR(Progress());
    const size_t span = std::min(free_.size(), pending_.size() + round);
    std::vector<uint8_t> taken(span);
    ParallelFor(pending_.size(), 1, [&](size_t i) {
      const size_t slot = (i + round) % span;
      taken[slot] = TryOn(items_[pending_[i]], free_[slot]);
    });
    std::erase_if(pending_, [&](size_t i) { return items_[i].done; });
    // Blocks that were turned down go to the back: the worst of them would else clog the front.
    for (size_t slot = 0; slot < span; ++slot) {
      if (!taken[slot]) free_.push_back(free_.front());
      free_.pop_front();
    }
    return absl::OkStatus();
  }

  bool TryFree(Item& item, size_t tries, Effort effort = Effort::kQuick) {
    for (size_t i = std::min(tries, free_.size()); i > 0; --i) {
      const uint32_t block = free_.front();
      free_.pop_front();
      if (TryOn(item, block, effort)) return true;
      free_.push_back(block);
    }
    return false;
  }

  // Takes the block of a cluster that can move to a free one.
  bool Displace(Item& item) {
    int evictions = 16;
    for (size_t i = 0; i < std::min(kMostTries, items_.size()) && evictions > 0; ++i) {
      Item& other = items_[next_victim_++ % items_.size()];
      if (!other.done || !TryOn(item, other.placed.block)) continue;
      if (TryFree(other, kMostTries / 8)) return true;
      item.done = false;
      --evictions;
    }
    return false;
  }

  absl::Status PlaceFirstPending() {
    RETURN_IF_ERROR(Progress());
    Item& item = items_[pending_.front()];
    const std::vector<uint32_t> functions = item.placed.cluster.functions;
    const bool can_split = functions.size() > 1 && free_.size() > pending_.size();
    if (can_split ? TryFree(item, kSparesBeforeSplitting)
                  : TryFree(item, kMostTries) || Displace(item) ||
                        TryFree(item, kThoroughTries, Effort::kThorough)) {
      pending_.pop_front();
      return absl::OkStatus();
    }
    if (can_split) {
      const auto middle = functions.begin() + functions.size() / 2;
      item.placed.cluster = Cluster(network_, {functions.begin(), middle});
      pending_.push_back(items_.size());
      items_.push_back({{Cluster(network_, {middle, functions.end()})}, item.order});
      return absl::OkStatus();
    }
    RETURN_IF_ERROR(job_.Check());
    const Cluster& cluster = item.placed.cluster;
    const bool proven = item.refusals == std::min(kThoroughTries, free_.size());
    return Exhausted(
        "the chip is short of sound blocks: ", Grouped(items_.size() - pending_.size()), " of the ",
        Grouped(items_.size()), " needed were found; ", Counted(cluster.literals.size(), "literal"),
        ", ", Counted(cluster.terms.size(), "term"), " and ", Counted(functions.size(), "output"),
        proven ? " cannot fit" : " ran out of time on", " the spare blocks that were searched");
  }

  const SopNetwork& network_;
  const DefectMap& defects_;
  const Job& job_;
  std::deque<Item> items_;
  std::deque<size_t> pending_;  // Never more than there are free blocks.
  std::deque<uint32_t> free_;
  size_t next_victim_ = 0;
};

}  // namespace

absl::StatusOr<std::vector<PlacedCluster>> Place(const SopNetwork& network,
                                                 std::vector<Cluster> clusters,
                                                 const DefectMap& defects, const Job& job) {
  const uint64_t blocks = defects.fabric.pla().blocks();
  if (clusters.size() > blocks) {
    return Exhausted("the smallest cut that was found takes ", Counted(clusters.size(), "block"),
                     ", and the chip has ", Grouped(blocks));
  }
  return Placer(network, std::move(clusters), defects, job).Run();
}

double FirstTryRate(const std::vector<Cluster>& clusters, const DefectMap& defects) {
  constexpr size_t kSample = 16;
  if (clusters.empty()) return 1;
  std::vector<uint8_t> fits(kSample);
  ParallelFor(kSample, 1, [&](size_t i) {
    fits[i] = TryBlock(clusters[i * clusters.size() / kSample], defects,
                       i * defects.fabric.pla().blocks() / kSample)
                  .fits();
  });
  return std::accumulate(fits.begin(), fits.end(), 0.0) / kSample;
}

v1::PlaConfiguration Connect(const SopNetwork& network, const std::vector<PlacedCluster>& placed,
                             const PlaLayout& layout) {
  std::vector<v1::PlaOutputLine> lines(network.functions.size());
  const auto signal_of = [&](Literal literal) {
    return ToPlaSignal(literal, network.sources, lines);
  };
  v1::PlaConfiguration configuration;
  for (const PlacedCluster& entry : placed) {
    v1::PlaBlockConfiguration& block = *configuration.add_blocks();
    block.set_block(entry.block);
    *block.mutable_program() = entry.program.Pack(layout);
    for (const int label : entry.assignment.inputs) {
      *block.add_inputs() = signal_of(LiteralOnLine(entry.cluster, label));
    }
    for (size_t f = 0; f < entry.cluster.functions.size(); ++f) {
      lines[entry.cluster.functions[f]].set_block(entry.block);
      lines[entry.cluster.functions[f]].set_line(entry.assignment.outputs[f]);
    }
  }
  for (const Literal sink : network.sinks) *configuration.add_sinks() = signal_of(sink);
  return configuration;
}

}  // namespace nanoate
