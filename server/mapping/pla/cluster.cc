// Packs functions into blocks by list scheduling: a cluster takes ready functions, first those that
// share its literals, until it is full.
//
// Invariant: a cluster reads only from clusters before it.

#include "server/mapping/pla/cluster.h"

#include <set>

#include "absl/container/flat_hash_map.h"

namespace nanoate {
namespace {

// Functions that are looked at, for each literal and from the ready list, to fill one place.
constexpr int kCandidates = 24;

// List scheduling: a function is ready once all that it reads are in finished clusters.
class Packer {
 public:
  Packer(const SopNetwork& network, const ClusterLimits& limits)
      : network_(network), limits_(limits), items_(network.functions.size()) {
    for (size_t f = items_.size(); f-- > 0;) {
      Item& item = items_[f];
      item.literals = LiteralsOf(network.functions[f]);
      for (const Literal literal : item.literals) {
        const int64_t driver = network.DriverOf(literal);
        if (driver < 0) continue;
        ++item.waits_for;
        items_[driver].readers.push_back(f);
        items_[driver].height = std::max(items_[driver].height, item.height + 1);
      }
      if (item.waits_for == 0) SetReady(f, true);
    }
  }

  std::vector<Cluster> Run() {
    std::vector<Cluster> clusters;
    while (!ready_.empty()) {
      std::vector<uint32_t> members;
      literals_.clear();
      terms_ = 0;
      for (int64_t f = ready_.begin()->second; f >= 0;) {
        SetReady(f, false);
        members.push_back(f);
        literals_ = Joined(f);
        terms_ += network_.functions[f].size();
        f = members.size() < limits_.outputs ? BestCompanion() : -1;
      }
      for (const uint32_t member : members) {
        for (const uint32_t reader : items_[member].readers) {
          if (--items_[reader].waits_for == 0) SetReady(reader, true);
        }
      }
      clusters.emplace_back(network_, std::move(members));
    }
    return clusters;
  }

 private:
  struct Item {
    std::vector<Literal> literals;
    std::vector<uint32_t> readers;
    int waits_for = 0;
    int height = 0;  // Longest path to a sink. Taking the highest first keeps the list full.
  };
  using Queue = std::set<std::pair<int, uint32_t>>;

  void SetReady(uint32_t f, bool ready) {
    const auto update = [&](Queue& queue) {
      const std::pair entry(-items_[f].height, f);
      ready ? void(queue.insert(entry)) : void(queue.erase(entry));
    };
    update(ready_);
    for (const Literal literal : items_[f].literals) update(ready_with_[literal]);
  }

  std::vector<Literal> Joined(uint32_t f) const {
    std::vector<Literal> joined;
    std::ranges::set_union(literals_, items_[f].literals, std::back_inserter(joined));
    return joined;
  }

  int64_t BestCompanion() {
    int64_t best = -1;
    int best_score = 0;
    const auto consider = [&](const Queue& queue) {
      auto entry = queue.begin();
      for (int i = 0; i < kCandidates && entry != queue.end(); ++i, ++entry) {
        const uint32_t f = entry->second;
        if (terms_ + network_.functions[f].size() > limits_.terms) continue;
        std::vector<Literal> joined = Joined(f);
        const size_t lines = joined.size();
        const auto twins = [](Literal a, Literal b) { return SignalOf(a) == SignalOf(b); };
        joined.erase(std::unique(joined.begin(), joined.end(), twins), joined.end());
        if (lines > limits_.literals || joined.size() > limits_.signals) continue;
        const auto added = static_cast<int>(lines - literals_.size());
        const int score = static_cast<int>(items_[f].literals.size()) - 2 * added;
        if (best < 0 || score > best_score) std::tie(best, best_score) = std::pair(f, score);
      }
    };
    for (const Literal literal : literals_) consider(ready_with_[literal]);
    consider(ready_);
    return best;
  }

  const SopNetwork& network_;
  const ClusterLimits limits_;
  std::vector<Item> items_;
  Queue ready_;
  absl::flat_hash_map<Literal, Queue> ready_with_;
  std::vector<Literal> literals_;  // Of the cluster being filled.
  size_t terms_ = 0;
};

}  // namespace

Cluster::Cluster(const SopNetwork& network, std::vector<uint32_t> members)
    : functions(std::move(members)) {
  Function all;
  for (const uint32_t f : functions) {
    all.insert(all.end(), network.functions[f].begin(), network.functions[f].end());
  }
  literals = LiteralsOf(all);
  for (size_t output = 0; output < functions.size(); ++output) {
    for (const Term& term : network.functions[functions[output]]) {
      LineSet set;
      for (const Literal literal : term) {
        set.Add(std::ranges::lower_bound(literals, literal) - literals.begin());
      }
      const auto known = std::ranges::find(terms, set, &SharedTerm::literals);
      (known == terms.end() ? terms.emplace_back(SharedTerm{set}) : *known).outputs.Add(output);
    }
  }
}

std::vector<Cluster> Pack(const SopNetwork& network, const ClusterLimits& limits) {
  return Packer(network, limits).Run();
}

}  // namespace nanoate
