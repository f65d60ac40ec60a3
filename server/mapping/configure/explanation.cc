// Guesses a block's faults from its failed tries, as a SAT problem in which each sound site is an
// assumption.
//
// Invariant: a guess only chooses the next try. It proves nothing.

#include "server/mapping/configure/explanation.h"

#include <map>

#include "server/mapping/pla/sat.h"

namespace nanoate {
namespace {

constexpr int kConflicts = 2000;

class Explainer {
 public:
  explicit Explainer(const PlaLayout& layout) : layout_(layout), faults_(2 * layout.sites()) {}

  void Add(const Tried& tried) {
    for (size_t i = 0; i < tried.outputs.size(); ++i) {
      std::vector<std::vector<int>> causes(layout_.outputs);
      for (size_t p = 0; p < layout_.products; ++p) {
        const int high = ProductIsHigh(p, tried.what.program.and_plane[p],
                                       LineSet::First(layout_.inputs) - tried.what.patterns[i]);
        for (size_t o = 0; o < layout_.outputs; ++o) {
          const int conducts =
              Conducts(p, layout_.inputs + o, tried.what.program.or_plane[p].Has(o));
          if (!tried.outputs[i].Has(o)) {
            sat_.Add({-high, -conducts});
            continue;
          }
          const int cause = causes[o].emplace_back(sat_.NewVariable());
          sat_.Add({-cause, high});
          sat_.Add({-cause, conducts});
        }
      }
      tried.outputs[i].ForEach([&](int o) { sat_.Add(causes[o]); });
    }
  }

  // Assumes that all is sound, and gives up one assumption from each conflict until the answers
  // fit; then takes back the faults that have turned out not to be needed.
  std::optional<Crossbar> Solve(Random& random) {
    std::vector<int> sound;
    std::ranges::copy_if(faults_, std::back_inserter(sound), [](int fault) { return fault != 0; });
    std::vector<int> suspected;
    for (int result = Under(sound); result != Sat::kSatisfiable; result = Under(sound)) {
      std::vector<int> core;
      for (const int fault : sound) {
        if (result == Sat::kUnsatisfiable && sat_.solver.failed(-fault)) core.push_back(fault);
      }
      if (core.empty()) return std::nullopt;
      std::erase(sound, suspected.emplace_back(core[random.Below(core.size())]));
    }
    // Lines last: one broken line is likelier than the several faults that it can stand for.
    std::stable_partition(suspected.begin(), suspected.end(), [&](int fault) {
      return std::ranges::find(faults_, fault) < faults_.begin() + 2 * layout_.crosspoints();
    });
    for (const int fault : suspected) {
      sound.push_back(fault);
      if (Under(sound) != Sat::kSatisfiable) sound.pop_back();
    }

    std::ranges::sort(sound);
    DefectMap map = OneFlawlessBlock(layout_);
    for (size_t i = 0; i < faults_.size(); ++i) {
      if (faults_[i] != 0 && !std::ranges::binary_search(sound, faults_[i]))
        map.mutable_codes()[i / 2] |= 1 + i % 2;  // The reverse of the index in Fault().
    }
    return Crossbar(BlockDefects(map, 0));
  }

 private:
  int Under(const std::vector<int>& sound) {
    for (const int fault : sound) sat_.solver.assume(-fault);
    return sat_.Solve(kConflicts);
  }

  // The variable for a crosspoint being open or closed, or for a line being broken. The codes of
  // those states are 1 and 2, so each site has two variables.
  template <SiteState State>
  int Fault(size_t site, State state) {
    int& variable = faults_[2 * site + CodeOf(state) - 1];
    if (variable == 0) variable = sat_.NewVariable();
    return variable;
  }

  int AllOf(const std::vector<int>& literals) {
    std::vector<int> unless = {sat_.NewVariable()};
    for (const int literal : literals) {
      sat_.Add({-unless[0], literal});
      unless.push_back(-literal);
    }
    sat_.Add(unless);
    return unless[0];
  }

  int Conducts(size_t p, size_t column, bool on) {
    const size_t site = layout_.AndSite(p, column);
    int& variable = conducts_[{site, on}];
    if (variable != 0) return variable;
    const size_t line = column < layout_.inputs ? layout_.InputSite(column)
                                                : layout_.OutputSite(column - layout_.inputs);
    variable = AllOf(
        {on ? -Fault(site, CrosspointState::kOpen) : Fault(site, CrosspointState::kClosed),
         -Fault(line, LineState::kBroken), -Fault(layout_.ProductSite(p), LineState::kBroken)});
    if (conducts_.contains({site, !on}))
      sat_.Add({-Fault(site, CrosspointState::kOpen), -Fault(site, CrosspointState::kClosed)});
    return variable;
  }

  int ProductIsHigh(size_t p, const LineSet& on, const LineSet& low) {
    std::vector<int> apart;
    low.ForEach([&](int line) { apart.push_back(-Conducts(p, line, on.Has(line))); });
    return AllOf(apart);
  }

  const PlaLayout& layout_;
  Sat sat_;
  std::vector<int> faults_;  // 0 until an answer depends on it.
  std::map<std::pair<size_t, bool>, int> conducts_;
};

}  // namespace

std::optional<Crossbar> Explain(const PlaLayout& layout, const std::vector<Tried>& history,
                                Random& random) {
  Explainer explainer(layout);
  for (const Tried& tried : history) explainer.Add(tried);
  return explainer.Solve(random);
}

}  // namespace nanoate
