// Each try is a configuration that would work if the block had just the faults that the failures so
// far call for. A failure therefore rules that explanation out. The explanation is a guess that
// only chooses tries, and is never stored.
#include "server/mapping/configure/explanation.h"
#include "server/mapping/pla/fit.h"

namespace nanoate {
namespace {

// Explanations that leave no room for the function, before the block is given up.
constexpr int kExplanations = 6;

class AdaptiveSearch : public BlockSearch {
 public:
  using BlockSearch::BlockSearch;

  std::optional<Try> Next() override {
    for (int attempt = 0; attempt < kExplanations; ++attempt) {
      const std::optional<Crossbar> guess =
          history_.empty() ? Crossbar(BlockDefects(OneFlawlessBlock(layout_), 0))
                           : Explain(layout_, history_, random_);
      if (!guess) break;
      const Fit fit = FitBlock(*guess, cluster_,
                               attempt + 1 < kExplanations ? Effort::kQuick : Effort::kThorough);
      if (fit.fits()) return Propose(*guess, fit.assignment);
    }
    return std::nullopt;
  }

  std::optional<Candidate> Observe(const Try& tried, const std::vector<LineSet>& outputs) override {
    const LineSet working = Matching(outputs, 0, cluster_.terms.size());
    if (working.empty()) {
      history_.push_back({tried, outputs});
      return std::nullopt;
    }
    working.ForEach([&](int line) { assignment_.outputs = {line}; });
    return Candidate{assignment_, tried.program};
  }

 private:
  Try Propose(const Crossbar& guess, const Assignment& assignment) {
    assignment_ = assignment;
    Try next{ProgramOf(guess, cluster_, assignment), EveryValue(assignment)};
    for (size_t p = 0; p < layout_.products; ++p) {
      if (std::ranges::count(assignment.products, p)) {
        // On every output line, since any that works will do.
        next.program.or_plane[p] = LineSet::First(layout_.outputs);
      } else {
        // A spare line that has every literal is harmless even if it leaks.
        next.program.and_plane[p] = LineSet::First(layout_.inputs);
      }
    }
    // After a failure, also each term alone, and with each of its lines low: that says which to
    // blame.
    for (size_t t = 0; !history_.empty() && t < cluster_.terms.size(); ++t) {
      LineSet high = next.program.and_plane[assignment.products[t]];
      const LineSet own = high;
      for (size_t line = 0; line < layout_.inputs; ++line) {
        if (assignment.inputs[line] == Assignment::kHigh) high.Add(line);
      }
      const auto add = [&](const LineSet& pattern) {
        if (!std::ranges::count(next.patterns, pattern)) next.patterns.push_back(pattern);
      };
      add(high);
      own.ForEach([&](int line) { add(high - LineSet::Only(line)); });
    }
    return next;
  }

  std::vector<Tried> history_;
  Assignment assignment_;
  Random random_{1};
};

}  // namespace

std::unique_ptr<BlockSearch> MakeAdaptiveSearch(const PlaLayout& layout, const Cluster& cluster) {
  return std::make_unique<AdaptiveSearch>(layout, cluster);
}

}  // namespace nanoate
