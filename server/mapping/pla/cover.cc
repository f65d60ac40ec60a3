// The loop of Brayton and others' Espresso: expand each cube so that it swallows others, drop those
// that the rest cover, and reduce each to what only it covers, so that it can expand another way.
//
// Every question is put as "does the cover contain this cube?", so no complement is built.
//
// Invariant: the cover computes the same functions after every change.
#include "server/mapping/pla/cover.h"

#include <algorithm>
#include <array>
#include <optional>
#include <tuple>

#include "model/base/random.h"

namespace nanoate {
namespace {

class Minimiser {
 public:
  static constexpr int64_t kSteps = 150'000'000;  // Each looks at one cube; about a second in all.

  Minimiser(Cover cover, const Job& job, int64_t steps = kSteps)
      : cover_(Merged(std::move(cover))), job_(job), steps_left_(steps) {
    for (const Cube& cube : cover_) {
      variables_ |= cube.ones | cube.zeros;
      outputs_ |= cube.outputs;
    }
  }

  Cover Run() && {
    constexpr int kRoundsWithoutGain = 4;
    Cover best = cover_;
    for (int idle = 0; idle < kRoundsWithoutGain && steps_left_ > 0 && job_.Check().ok(); ++idle) {
      Expand();
      DropRedundant();
      if (cover_.size() < best.size()) idle = 0;
      if (cover_.size() <= best.size()) best = cover_;
      Reduce();
    }
    return best;
  }

  Cover Reduced() && {
    Reduce();
    return Merged(std::move(cover_));
  }

 private:
  static constexpr size_t kNeighbours = 48;  // That a cube tries to swallow.

  static LineSet Without(LineSet set, int member) { return set -= LineSet::Only(member); }

  // Splits on the commonest variable that has both polarities. False also when the steps run out.
  bool IsTautology(Cover cubes) {
    for (;;) {
      steps_left_ -= 4 * static_cast<int64_t>(cubes.size());
      LineSet ones;
      LineSet zeros;
      for (const Cube& cube : cubes) {
        if (cube.ones.empty() && cube.zeros.empty()) return true;
        ones |= cube.ones;
        zeros |= cube.zeros;
      }
      if (cubes.empty() || steps_left_ < 0) return false;
      // A variable with one polarity can be set against all the cubes that have it.
      const LineSet unate = (ones | zeros) - (ones & zeros);
      if (unate.empty()) break;
      std::erase_if(cubes, [&](const Cube& cube) { return (cube.ones | cube.zeros).Meets(unate); });
    }
    std::array<int, limits::kPlaLines> uses{};
    for (const Cube& cube : cubes)
      (cube.ones | cube.zeros).ForEach([&](int variable) { ++uses[variable]; });
    const LineSet split = LineSet::Only(std::ranges::max_element(uses) - uses.begin());
    return IsTautology(Cofactor(cubes, {.ones = split})) &&
           IsTautology(Cofactor(cubes, {.zeros = split}));
  }

  // What the cubes are within `space`.
  Cover Cofactor(const Cover& cubes, const Cube& space, const Cube* but = nullptr) {
    steps_left_ -= static_cast<int64_t>(cubes.size());
    Cover within;
    for (const Cube& cube : cubes) {
      if (&cube != but && cube.Meets(space))
        within.push_back({cube.ones - space.ones, cube.zeros - space.zeros, cube.outputs});
    }
    return within;
  }

  bool IsAlwaysOn(const Cover& cubes, int output) {
    Cover own;
    std::ranges::copy_if(cubes, std::back_inserter(own),
                         [&](const Cube& cube) { return cube.outputs.Has(output); });
    return IsTautology(std::move(own));
  }

  // Whether the cover, less `but`, has the cube in all its outputs.
  bool Has(const Cube& cube, const Cube* but = nullptr) {
    if (steps_left_ < 0) return false;
    const Cover within = Cofactor(cover_, cube, but);
    bool has = true;
    cube.outputs.ForEach([&](int output) { has = has && IsAlwaysOn(within, output); });
    return has;
  }

  // Those of `outputs` in which the cover, less `but`, has the cube.
  LineSet OutputsWith(const Cube& cube, const LineSet& outputs, const Cube* but = nullptr) {
    const Cover within = Cofactor(cover_, cube, but);
    LineSet with;
    outputs.ForEach([&](int output) {
      if (IsAlwaysOn(within, output)) with.Add(output);
    });
    return with;
  }

  void DropUnused() {
    std::erase_if(cover_, [](const Cube& cube) { return cube.outputs.empty(); });
  }

  void Shuffle(bool largest_first) {
    random_.Shuffle(cover_);
    std::ranges::stable_sort(cover_, {}, [&](const Cube& cube) {
      return largest_first ? cube.literals() : -cube.literals();
    });
  }

  static Cube Joined(const Cube& a, const Cube& b) {
    return {a.ones & b.ones, a.zeros & b.zeros, a.outputs | b.outputs};
  }

  void SwallowNeighbours(Cube& cube) {
    std::vector<std::pair<int, size_t>> by_growth;
    for (size_t i = 0; i < cover_.size(); ++i) {
      if (&cover_[i] == &cube || cover_[i].outputs.empty()) continue;
      const Cube joined = Joined(cube, cover_[i]);
      by_growth.emplace_back(
          2 * (cube.literals() - joined.literals()) + (joined.outputs != cube.outputs), i);
    }
    steps_left_ -= 4 * static_cast<int64_t>(cover_.size());
    const size_t tried = std::min(kNeighbours, by_growth.size());
    std::ranges::partial_sort(by_growth, by_growth.begin() + tried);
    for (size_t i = 0; i < tried; ++i) {
      const Cube joined = Joined(cube, cover_[by_growth[i].second]);
      if (Has(joined)) cube = joined;
    }
  }

  void Expand() {
    Shuffle(true);
    for (Cube& cube : cover_) {
      if (cube.outputs.empty() || steps_left_ < 0) continue;
      SwallowNeighbours(cube);
      (cube.ones | cube.zeros).ForEach([&](int variable) {
        const Cube wider{Without(cube.ones, variable), Without(cube.zeros, variable), cube.outputs};
        if (Has(wider)) cube = wider;
      });
      cube.outputs |= OutputsWith(cube, outputs_ - cube.outputs);
      for (Cube& other : cover_) {
        if (&other != &cube && cube.Contains(other) && other.outputs.Within(cube.outputs))
          other.outputs = {};
      }
    }
    DropUnused();
  }

  void DropRedundant() {
    Shuffle(false);
    for (Cube& cube : cover_) {
      if (Has(cube, &cube)) cube.outputs = {};
    }
    DropUnused();
  }

  // A cube gives up each output, and each half of itself, that the others have.
  void Reduce() {
    random_.Shuffle(cover_);
    for (Cube& cube : cover_) {
      if (steps_left_ < 0) break;
      cube.outputs -= OutputsWith(cube, cube.outputs, &cube);
      (variables_ - cube.ones - cube.zeros).ForEach([&](int variable) {
        const Cube high{cube.ones | LineSet::Only(variable), cube.zeros, cube.outputs};
        const Cube low{cube.ones, cube.zeros | LineSet::Only(variable), cube.outputs};
        if (Has(high, &cube)) {
          cube = low;
        } else if (Has(low, &cube)) {
          cube = high;
        }
      });
    }
    DropUnused();
  }

  Cover cover_;
  const Job& job_;
  LineSet variables_;
  LineSet outputs_;
  int64_t steps_left_;
  Random random_{1};
};

// Splits `space` until every output is constant in each part, and adds the parts in which any is 1.
// False as soon as there are too many.
bool AddDisjointCubes(Cover cubes, Cube space, size_t most_cubes, Cover& parts) {
  std::erase_if(cubes, [&](const Cube& cube) { return !cube.Meets(space); });
  for (const Cube& cube : cubes) {
    if (cube.Contains(space)) space.outputs |= cube.outputs;
  }
  std::erase_if(cubes, [&](const Cube& cube) { return cube.outputs.Within(space.outputs); });
  if (cubes.empty()) {
    if (!space.outputs.empty()) parts.push_back(space);
    return parts.size() <= most_cubes;
  }
  std::vector<int> uses(limits::kPlaLines);
  for (const Cube& cube : cubes) {
    ((cube.ones | cube.zeros) - space.ones - space.zeros).ForEach([&](int variable) {
      ++uses[variable];
    });
  }
  const LineSet split = LineSet::Only(std::ranges::max_element(uses) - uses.begin());
  const Cube high{space.ones | split, space.zeros, space.outputs};
  const Cube low{space.ones, space.zeros | split, space.outputs};
  return AddDisjointCubes(cubes, high, most_cubes, parts) &&
         AddDisjointCubes(cubes, low, most_cubes, parts);
}

}  // namespace

Cover Merged(Cover cover) {
  std::ranges::stable_sort(cover, [](const Cube& a, const Cube& b) {
    return a.ones == b.ones ? a.zeros < b.zeros : a.ones < b.ones;
  });
  Cover merged;
  for (const Cube& cube : cover) {
    if (merged.empty() || merged.back().ones != cube.ones || merged.back().zeros != cube.zeros)
      merged.push_back(cube);
    merged.back().outputs |= cube.outputs;
  }
  return merged;
}

Cover Minimised(Cover cover, const Job& job) { return Minimiser(std::move(cover), job).Run(); }

Cover WithLittleOverlap(Cover cover, const Job& job) {
  constexpr int64_t kQuickSteps = Minimiser::kSteps / 8;
  Cover minimised = Minimiser(std::move(cover), job, kQuickSteps).Run();
  return Minimiser(std::move(minimised), job, kQuickSteps).Reduced();
}

std::optional<Cover> WithoutOverlap(const Cover& cover, size_t most_cubes) {
  Cover parts;
  if (!AddDisjointCubes(cover, Cube(), most_cubes, parts)) return std::nullopt;
  return parts;
}

}  // namespace nanoate
