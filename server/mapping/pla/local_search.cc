// Fits a cluster to a large block by moving literals and functions between lines, with the terms
// matched to product lines after each move. It is quick where there are many solutions, and proves
// nothing where it fails.

#include "server/mapping/pla/local_search.h"

#include "model/base/random.h"
#include "server/mapping/pla/term_matching.h"

namespace nanoate {
namespace {

class LocalSearch {
 public:
  LocalSearch(const Crossbar& crossbar, const Cluster& cluster)
      : crossbar_(crossbar),
        cluster_(cluster),
        ands_(crossbar.ands, crossbar.layout.inputs),
        ors_(crossbar.ors, crossbar.layout.outputs),
        all_(cluster.terms.size(), crossbar.layout.products, true),
        suits_(all_),
        matching_(cluster.terms.size(), crossbar.layout.products) {}

  // Terms without a line, plus harmful lines.
  int Cost(const Assignment& assignment) {
    FindSuits(assignment);
    harmful_.clear();
    for (size_t p = 0; p < crossbar_.layout.products; ++p) {
      if (!IsHarmless(crossbar_, cluster_, assignment, p)) harmful_.push_back(static_cast<int>(p));
    }
    return matching_.Update(suits_, static_cast<int>(cluster_.terms.size())) +
           static_cast<int>(harmful_.size());
  }

  TermMatching& matching() { return matching_; }

  Fit Run(int moves) {
    Assignment current{std::vector(crossbar_.layout.inputs, Assignment::kHigh)};
    const std::vector<int> inputs = ands_.BestFirst();
    for (size_t i = 0; i < cluster_.literals.size(); ++i)
      current.inputs[inputs[i]] = static_cast<int>(i);
    current.outputs = ors_.BestFirst();
    current.outputs.resize(cluster_.functions.size());
    int cost = Cost(current);
    Troubles troubles = FindTroubles();
    for (; cost > 0 && moves > 0; --moves) {
      Assignment next = current;
      Change(troubles, next);
      const int next_cost = Cost(next);
      // An occasional step uphill gets out of a corner.
      if (next_cost > cost + random_.Chance(0.02)) continue;
      current = std::move(next);
      cost = next_cost;
      troubles = FindTroubles();
    }
    if (cost > 0) return {Verdict::kOutOfTime};
    current.products = matching_.products();
    return {Verdict::kFits, std::move(current)};
  }

 private:
  struct Troubles {
    std::vector<int> terms;
    std::vector<int> products;
  };

  // A literal on several lines needs a crosspoint on just one of them.
  void FindSuits(const Assignment& assignment) {
    const size_t words = suits_.words();
    ProductMatrix connects(cluster_.literals.size(), crossbar_.layout.products, false);
    suits_ = all_;
    for (size_t line = 0; line < assignment.inputs.size(); ++line) {
      const int label = assignment.inputs[line];
      if (label == Assignment::kHigh) continue;
      for (size_t w = 0; label >= 0 && w < words; ++w)
        connects[label][w] |= ands_.connects[line][w];
      for (size_t t = 0; t < cluster_.terms.size(); ++t) {
        if (label >= 0 && cluster_.terms[t].literals.Has(label)) continue;
        for (size_t w = 0; w < words; ++w) suits_[t][w] &= ands_.isolates[line][w];
      }
    }
    for (size_t t = 0; t < cluster_.terms.size(); ++t) {
      const auto narrow = [&](const uint64_t* allowed) {
        for (size_t w = 0; w < words; ++w) suits_[t][w] &= allowed[w];
      };
      cluster_.terms[t].literals.ForEach([&](int literal) { narrow(connects[literal]); });
      for (size_t f = 0; f < assignment.outputs.size(); ++f) {
        narrow(ors_.Allowing(assignment.outputs[f], cluster_.terms[t].outputs.Has(f)));
      }
    }
  }

  Troubles FindTroubles() const {
    Troubles troubles{.products = harmful_};
    for (size_t t = 0; t < cluster_.terms.size(); ++t) {
      if (matching_.products()[t] < 0) troubles.terms.push_back(static_cast<int>(t));
    }
    return troubles;
  }

  // -1 if the set is empty.
  int Pick(const LineSet& set) {
    int picked = -1;
    int skip = static_cast<int>(random_.Below(set.size()));
    set.ForEach([&](int line) { picked = skip-- == 0 ? line : picked; });
    return picked;
  }

  void Change(const Troubles& troubles, Assignment& assignment) {
    std::vector<int>& inputs = assignment.inputs;
    LineSet spare;  // Lines that can be given another use without losing a literal.
    LineSet seen;
    for (size_t i = 0, start = random_.Below(inputs.size()); i < inputs.size(); ++i) {
      const size_t line = (start + i) % inputs.size();
      if (inputs[line] < 0 || seen.Has(inputs[line])) spare.Add(line);
      if (inputs[line] >= 0) seen.Add(inputs[line]);
    }
    const size_t trouble = random_.Below(troubles.terms.size() + troubles.products.size());
    const double draw = random_.Unit();
    int line = static_cast<int>(random_.Below(inputs.size()));
    int function = static_cast<int>(random_.Below(assignment.outputs.size()));
    if (trouble >= troubles.terms.size()) {
      const int product = troubles.products[trouble - troubles.terms.size()];
      const int low = Pick(spare & crossbar_.ands[product].connects);
      if (low >= 0 && draw < 0.6) return void(inputs[low] = Assignment::kLow);
    } else {
      const Cluster::SharedTerm& term = cluster_.terms[troubles.terms[trouble]];
      const int literal = Pick(term.literals);
      if (!spare.empty() && draw < 0.3)
        return void(inputs[Pick(spare)] =
                        draw < 0.22 && literal >= 0 ? literal : Assignment::kHigh);
      if (literal >= 0 && draw < 0.7)
        line = static_cast<int>(std::ranges::find(inputs, literal) - inputs.begin());
      function = Pick(term.outputs);
    }
    if (draw < 0.85) return std::swap(inputs[line], inputs[random_.Below(inputs.size())]);
    const int output = static_cast<int>(random_.Below(crossbar_.layout.outputs));
    const int old = assignment.outputs[function];
    std::ranges::replace(assignment.outputs, output, old);
    assignment.outputs[function] = output;
  }

  const Crossbar& crossbar_;
  const Cluster& cluster_;
  const PlaneColumns ands_;
  const PlaneColumns ors_;
  const ProductMatrix all_;
  ProductMatrix suits_;
  TermMatching matching_;
  std::vector<int> harmful_;
  Random random_{1};
};

}  // namespace

Fit SearchLocally(const Crossbar& crossbar, const Cluster& cluster, int moves) {
  if (!HasRoom(crossbar.layout, cluster)) return {Verdict::kCannotFit};
  return LocalSearch(crossbar, cluster).Run(moves);
}

bool MatchTerms(const Crossbar& crossbar, const Cluster& cluster, Assignment& assignment) {
  LocalSearch search(crossbar, cluster);
  search.matching().StartFrom(assignment.products);
  if (search.Cost(assignment) > 0) return false;
  assignment.products = search.matching().products();
  return true;
}

}  // namespace nanoate
