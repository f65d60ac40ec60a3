// The product lines are tried in groups of as many as there are output lines, each line on an
// output of its own. The lines of a group are at least three apart, so that their neighbours can be
// programmed freely. Lines that are not being tried have their whole AND plane on: any low input
// then makes them 0, so a closed OR crosspoint of theirs hides nothing.
//
// Each question is asked on several outputs, since the OR crosspoint of any one may be open.
//
// This file only chooses programs. What their answers prove is up to BlockProof.
#include "server/diagnosis/pla_parallel/shared_round.h"

#include <numeric>

#include "model/base/random.h"

namespace nanoate {
namespace {

constexpr size_t kLeastGroups = 3;
constexpr size_t kIsolationPasses = 2;
constexpr size_t kConnectionPasses = 3;

class SharedDesign {
 public:
  explicit SharedDesign(const PlaLayout& layout)
      : layout_(layout),
        inputs_(LineSet::First(layout.inputs)),
        outputs_(LineSet::First(layout.outputs)),
        groups_(std::min(layout.products,
                         std::max(kLeastGroups, CeilDiv(layout.products, layout.outputs)))) {}

  std::vector<Experiment> Make() && {
    // With nothing programmed every product line is 1, so an output that reads 0 has no leak at
    // all.
    round_.push_back({Plane({}), {Plane({})}, {LineSet()}});
    for (size_t group = 0; group < groups_; ++group) AddIsolation(group);
    AddConnections();
    if (layout_.outputs > kConnectionPasses) AddOrConnections();
    AddOrIsolation();
    if (SizeOf(0) == 1 && layout_.outputs > 1) AddOutputPairs();
    AddInputPairs();
    return std::move(round_);
  }

 private:
  PlanePrograms Plane(const LineSet& on) const { return PlanePrograms(layout_.products, on); }

  size_t SizeOf(size_t group) const { return CeilDiv(layout_.products - group, groups_); }

  // A line's outputs change from pass to pass, and differ from those of the rest of its group.
  LineSet OutputsOf(size_t product, size_t pass) const {
    const size_t size = SizeOf(product % groups_);
    const size_t turn = pass + product % groups_;
    return LineSet::Where(layout_.outputs, [&](size_t output) {
      return (output + turn) % layout_.outputs % size == product / groups_;
    });
  }

  PlanePrograms OrPlaneOf(size_t group, size_t pass) const {
    PlanePrograms plane = Plane({});
    for (size_t p = group; p < layout_.products; p += groups_) plane[p] = OutputsOf(p, pass);
    return plane;
  }

  // Calls `visit` for the lines of other groups that are at most so far from one of this group.
  template <typename Visit>
  void ForNeighbours(size_t group, size_t reach, const Visit& visit) const {
    for (size_t p = group; p < layout_.products; p += groups_) {
      for (size_t q = p - std::min(p, reach); q <= p + reach && q < layout_.products; ++q) {
        if (q % groups_ != group) visit(q);
      }
    }
  }

  std::vector<LineSet> Sweep() const {
    std::vector<LineSet> lows = {LineSet()};
    for (size_t i = 0; i < layout_.inputs; ++i) lows.push_back(LineSet::Only(i));
    return lows;
  }

  // A 1 under a pattern shows that none of its low inputs is closed. With the inputs laid out in a
  // square, its rows, columns and diagonals single out the few that are.
  std::vector<LineSet> IsolationPatterns() const {
    constexpr size_t kFewInputs = 12;
    std::vector<LineSet> lows;
    size_t side = 1;
    while (side * side < layout_.inputs) ++side;
    for (size_t n = 0; n < side; ++n) {
      lows.push_back(LineSet::Where(layout_.inputs, [&](size_t i) { return i % side == n; }));
      lows.push_back(LineSet::Where(layout_.inputs, [&](size_t i) { return i / side == n; }));
      lows.push_back(
          LineSet::Where(layout_.inputs, [&](size_t i) { return (i + i / side) % side == n; }));
    }
    std::erase(lows, LineSet());
    if (layout_.inputs > kFewInputs) return lows;
    const std::vector<LineSet> singles = Sweep();
    lows.insert(lows.end(), singles.begin(), singles.end());
    lows.push_back(inputs_);
    return lows;
  }

  // The group's lines have no AND crosspoint on, so they should stay 1. The control connects their
  // neighbours instead, which should be 0; that shows them not to be bridged.
  void AddIsolation(size_t group) {
    Experiment experiment{Plane(inputs_), {}, IsolationPatterns()};
    for (size_t p = group; p < layout_.products; p += groups_) experiment.and_plane[p] = {};
    for (size_t pass = 0; pass < std::min(kIsolationPasses, layout_.outputs); ++pass)
      experiment.or_planes.push_back(OrPlaneOf(group, pass));
    PlanePrograms control = Plane({});
    // The second neighbours stand in for first ones that are broken.
    ForNeighbours(group, 2, [&](size_t q) { control[q] = OutputsOf(q, 0) | OutputsOf(q, 1); });
    experiment.or_planes.push_back(std::move(control));
    experiment.has_control = true;
    round_.push_back(std::move(experiment));
  }

  // The group's lines have every AND crosspoint on, so each low input should make them 0. In all
  // passes but the last their neighbours have none on, in case those cannot be told apart from
  // them.
  void AddConnections() {
    const size_t passes = std::min(kConnectionPasses, layout_.outputs + 1);
    for (size_t pass = 0; pass + 1 < passes; ++pass) {
      for (size_t group = 0; group < groups_; ++group) {
        Experiment experiment{Plane(inputs_), {OrPlaneOf(group, kIsolationPasses + pass)}, Sweep()};
        ForNeighbours(group, 1, [&](size_t q) { experiment.and_plane[q] = {}; });
        experiment.sweeps_inputs = true;
        round_.push_back(std::move(experiment));
      }
    }
    Experiment last{Plane(inputs_), {}, Sweep()};
    for (size_t group = 0; group < groups_; ++group)
      last.or_planes.push_back(OrPlaneOf(group, kIsolationPasses + passes - 1));
    last.or_planes.push_back(Plane({}));
    last.has_control = last.sweeps_inputs = last.has_background = true;
    round_.push_back(std::move(last));
  }

  // Each line of a group gets a few inputs of its own, and is connected to all the others. A
  // pattern with just those low then selects that line, and shows all its OR crosspoints at once.
  void AddOrConnections() {
    constexpr size_t kMostSelectors = 4;
    const size_t lines = std::min(SizeOf(0), layout_.inputs);
    const size_t selectors = std::min(kMostSelectors, layout_.inputs / lines);
    std::vector<LineSet> lows(lines);
    for (size_t i = 0; i < lines * selectors; ++i) lows[i % lines].Add(i);
    round_.push_back({Plane(inputs_), {Plane(outputs_)}, lows});
    round_.back().is_reference = true;
    for (size_t group = 0; group < groups_; ++group) {
      Experiment experiment{Plane(inputs_), {Plane({})}, lows};
      for (size_t j = 0; j < std::min(lines, SizeOf(group)); ++j) {
        experiment.and_plane[group + j * groups_] = inputs_ - lows[j];
        experiment.or_planes[0][group + j * groups_] = outputs_;
      }
      experiment.refers = true;
      round_.push_back(std::move(experiment));
    }
  }

  // The same for all lines in one program, with the OR plane off. An output that reads 0 while a
  // line is selected does not leak from it.
  void AddOrIsolation() {
    constexpr size_t kMostSelectors = 5;
    const size_t selectors = std::clamp<size_t>(layout_.inputs / 2, 1, kMostSelectors);
    std::vector<size_t> shuffled(layout_.inputs);
    std::iota(shuffled.begin(), shuffled.end(), 0);
    Random random(1);
    Experiment experiment{Plane({}), {Plane({})}};
    for (size_t p = 0; p < layout_.products; ++p) {
      random.Shuffle(shuffled);
      LineSet& low = experiment.lows.emplace_back();
      for (size_t i = 0; i < selectors; ++i) low.Add(shuffled[i]);
      experiment.and_plane[p] = inputs_ - low;
    }
    round_.push_back(std::move(experiment));
  }

  // A line that is alone in its group is tried on all outputs at once, so no step tells
  // neighbouring outputs apart. Here each line has every second output on, or every second pair of
  // them.
  void AddOutputPairs() {
    for (size_t step = 0; step < 3; ++step) {
      const size_t run = step == 2 ? 2 : 1;
      const LineSet on =
          LineSet::Where(layout_.outputs, [&](size_t o) { return (o + step) / run % 2 == 0; });
      round_.push_back({Plane(inputs_), {Plane(on)}, {LineSet()}});
    }
  }

  // Lines with every second input on answer differently to any two neighbouring inputs, unless
  // those are bridged. Every third step has them on in pairs, for the two inputs beside a broken
  // one.
  void AddInputPairs() {
    constexpr size_t kLinesWanted = 3;
    for (size_t step = 0; step < 3 * CeilDiv(kLinesWanted, SizeOf(0)); ++step) {
      const size_t group = step % groups_;
      const size_t run = step % 3 == 2 ? 2 : 1;
      Experiment experiment{Plane(inputs_), {OrPlaneOf(group, step)}, Sweep()};
      for (size_t p = group; p < layout_.products; p += groups_) {
        experiment.and_plane[p] = LineSet::Where(
            layout_.inputs, [&](size_t i) { return (i + p / groups_ + step) / run % 2 == 0; });
      }
      experiment.sweeps_inputs = true;
      round_.push_back(std::move(experiment));
    }
  }

  const PlaLayout& layout_;
  const LineSet inputs_;
  const LineSet outputs_;
  const size_t groups_;
  std::vector<Experiment> round_;
};

}  // namespace

std::vector<Experiment> SharedRound(const PlaLayout& layout) { return SharedDesign(layout).Make(); }

}  // namespace nanoate
