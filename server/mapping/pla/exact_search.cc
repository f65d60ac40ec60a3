// Fits a cluster to a small block by backtracking over its input and output lines. Each choice
// narrows the product lines that suit each term, and a branch ends as soon as the terms have no
// perfect matching.

#include "server/mapping/pla/exact_search.h"

#include <numeric>

#include "server/mapping/pla/term_matching.h"

namespace nanoate {
namespace {

class ExactSearch {
 public:
  ExactSearch(const Crossbar& crossbar, const Cluster& cluster, int64_t max_nodes)
      : crossbar_(crossbar),
        cluster_(cluster),
        ands_(crossbar.ands, crossbar.layout.inputs),
        ors_(crossbar.ors, crossbar.layout.outputs),
        input_order_(ands_.BestFirst()),
        output_order_(ors_.BestFirst()),
        matching_(cluster.terms.size(), crossbar.layout.products),
        nodes_left_(max_nodes) {
    assignment_.inputs.assign(crossbar.layout.inputs, Assignment::kHigh);
    std::vector<int> uses(cluster.literals.size());
    for (const auto& term : cluster.terms) term.literals.ForEach([&](int i) { ++uses[i]; });
    literal_order_.resize(uses.size());
    std::iota(literal_order_.begin(), literal_order_.end(), 0);
    std::ranges::stable_sort(literal_order_, [&](int a, int b) { return uses[a] > uses[b]; });
    for (size_t p = 0; p < crossbar.layout.products; ++p) {
      if (crossbar.ands[p].connects.empty()) stuck_outputs_ |= crossbar.ors[p].leaks;
    }
  }

  Fit Run() && {
    if (PlaceOutputs(ProductMatrix(cluster_.terms.size(), crossbar_.layout.products, true))) {
      return {Verdict::kFits, std::move(assignment_)};
    }
    return {nodes_left_ < 0 ? Verdict::kOutOfTime : Verdict::kCannotFit};
  }

 private:
  // Narrows `suits` for one more line in use; `wants` says which terms connect to that line. False
  // if the terms then no longer all have a product line.
  template <typename Wants>
  bool Narrow(ProductMatrix& suits, const PlaneColumns& columns, int line, const Wants& wants) {
    if (--nodes_left_ < 0) return false;
    for (size_t t = 0; t < cluster_.terms.size(); ++t) {
      const uint64_t* allowed = columns.Allowing(line, wants(cluster_.terms[t]));
      for (size_t w = 0; w < suits.words(); ++w) suits[t][w] &= allowed[w];
    }
    return matching_.Update(suits) == 0;
  }

  bool PlaceOutputs(const ProductMatrix& suits) {
    const size_t function = assignment_.outputs.size();
    if (function == cluster_.functions.size()) return PlaceLiterals(suits, 0);
    ProductMatrix narrowed = suits;
    for (const int line : output_order_) {
      if (nodes_left_ < 0) break;
      if (stuck_outputs_.Has(line) || std::ranges::count(assignment_.outputs, line)) continue;
      narrowed = suits;
      if (!Narrow(narrowed, ors_, line, [&](auto& term) { return term.outputs.Has(function); })) {
        continue;
      }
      assignment_.outputs.push_back(line);
      if (PlaceOutputs(narrowed)) return true;
      assignment_.outputs.pop_back();
    }
    return false;
  }

  // Gives `label` to each free line among `lines` in turn, until `go_on` succeeds.
  template <typename GoOn>
  bool Label(const ProductMatrix& suits, int label, const LineSet& lines, const GoOn& go_on) {
    const auto wants = [&](auto& term) { return label >= 0 && term.literals.Has(label); };
    ProductMatrix narrowed = suits;
    for (const int line : input_order_) {
      if (nodes_left_ < 0) break;
      if (assignment_.inputs[line] != Assignment::kHigh || !lines.Has(line)) continue;
      narrowed = suits;
      if (!Narrow(narrowed, ands_, line, wants)) continue;
      assignment_.inputs[line] = label;
      if (go_on(narrowed)) return true;
      assignment_.inputs[line] = Assignment::kHigh;
    }
    return false;
  }

  bool PlaceLiterals(const ProductMatrix& suits, size_t placed) {
    if (placed == literal_order_.size()) return SilenceLeaks(suits);
    return Label(suits, literal_order_[placed], LineSet::First(crossbar_.layout.inputs),
                 [&](const ProductMatrix& rest) { return PlaceLiterals(rest, placed + 1); });
  }

  // A line that suits a term is harmless, so this only ever concerns spare lines.
  bool SilenceLeaks(const ProductMatrix& suits) {
    for (size_t p = 0; p < crossbar_.layout.products; ++p) {
      if (IsHarmless(crossbar_, cluster_, assignment_, p)) continue;
      return Label(suits, Assignment::kLow, crossbar_.ands[p].connects,
                   [&](const ProductMatrix& rest) { return SilenceLeaks(rest); });
    }
    assignment_.products = matching_.products();
    return true;
  }

  const Crossbar& crossbar_;
  const Cluster& cluster_;
  const PlaneColumns ands_;
  const PlaneColumns ors_;
  const std::vector<int> input_order_;
  const std::vector<int> output_order_;
  std::vector<int> literal_order_;
  LineSet stuck_outputs_;  // Leaked into by a line that nothing can bring low.
  TermMatching matching_;
  int64_t nodes_left_;
  Assignment assignment_;
};

}  // namespace

Fit SearchExactly(const Crossbar& crossbar, const Cluster& cluster, int64_t max_nodes) {
  if (!HasRoom(crossbar.layout, cluster)) return {Verdict::kCannotFit};
  return ExactSearch(crossbar, cluster, max_nodes).Run();
}

}  // namespace nanoate
