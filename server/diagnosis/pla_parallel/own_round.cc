// Round 1 leaves a question open where the OR crosspoints that it used were open, or where a line
// with a closed OR crosspoint, a *leaker*, was 1 and hid the answer. By now most of both are known.
// So these experiments use outputs that are known to connect, and hold inputs low that are known to
// silence the leakers.
//
// This file only chooses programs. What their answers prove is up to BlockProof, except that
// Experiment::watched must cover every way of silencing an output's leakers.
#include "server/diagnosis/pla_parallel/own_round.h"

#include <map>
#include <set>

#include "model/base/random.h"
#include "model/pla/hitting_sets.h"

namespace nanoate {
namespace {

constexpr int kMostTries = 3;
// A line that was never seen may need a try for each of its companions that leaks.
constexpr int kMostTriesOfUnseen = 6;
constexpr size_t kMostOwnPatterns = 4096;

LineSet UsableInputs(const BlockProof& proof) {
  return proof.lines().active_inputs - proof.lines().suspect_inputs;
}

// The crosspoints of a line on which a question is open.
LineSet OpenOn(const BlockProof& proof, const ProductFacts& line,
               OwnRoundPlanner::Question question) {
  const LineSet& outputs = proof.lines().readable_outputs;
  if (question == OwnRoundPlanner::kUnseen)
    return line.seen() ? LineSet() : outputs - line.ors.open - line.dismissed;
  if (!line.seen()) return {};
  switch (question) {
    case OwnRoundPlanner::kOrPlane:
      return (outputs & proof.lines().outputs_seen_high) - line.ors.open - line.ors.closed -
             (line.ors.connects & line.ors.isolates);
    case OwnRoundPlanner::kAndIsolates:
      return LineSet::First(proof.layout().inputs) - proof.lines().suspect_inputs -
             line.ands.isolates - line.ands.closed;
    default:
      return UsableInputs(proof) - line.ands.connects - line.given_up;
  }
}

}  // namespace

class OwnRoundPlanner::Planning {
 public:
  Planning(OwnRoundPlanner& planner, const BlockProof& proof, uint64_t seed)
      : planner_(planner),
        proof_(proof),
        layout_(proof.layout()),
        products_(proof.products()),
        all_inputs_(LineSet::First(layout_.inputs)),
        readable_(proof.lines().readable_outputs),
        random_(seed),
        leakers_(layout_.outputs) {
    for (size_t p = 0; p < layout_.products; ++p) {
      if (products_[p].seen()) Leaks(p).ForEach([&](int output) { leakers_[output].push_back(p); });
    }
  }

  std::vector<Experiment> Run() && {
    for (const Question question : {kAndIsolates, kAndConnects, kUnseen, kOrPlane}) {
      std::vector<size_t> waiting;
      for (size_t p = 0; p < layout_.products; ++p) {
        if (planner_.tries_[p][question] <
                (question == kUnseen ? kMostTriesOfUnseen : kMostTries) &&
            !Open(p, question).empty())
          waiting.push_back(p);
      }
      std::ranges::stable_sort(waiting, std::greater(),
                               [&](size_t p) { return Open(p, question).size(); });
      while (!waiting.empty()) PlanOne(question, waiting);
    }
    return std::move(experiments_);
  }

 private:
  // What an experiment asks of a line's AND plane. A line that is free gets all of it on.
  enum Role : uint8_t { kFree, kAllOn, kAllOff, kTried };

  LineSet Open(size_t p, Question question) const { return OpenOn(proof_, products_[p], question); }
  LineSet Leaks(size_t p) const { return readable_ - products_[p].ors.isolates; }

  // A line that only may leak counts too, where so few do that it most likely does.
  LineSet LikelyLeaks(size_t p) const {
    constexpr int kFewSuspects = 2;
    LineSet likely = products_[p].ors.closed;
    if (!products_[p].seen()) return likely;
    Leaks(p).ForEach([&](int output) {
      const auto suspect = [&](size_t q) { return !products_[q].ors.closed.Has(output); };
      if (std::ranges::count_if(leakers_[output], suspect) <= kFewSuspects) likely.Add(output);
    });
    return likely;
  }

  // Plans one experiment for as many of the waiting lines as can share it. The first always leaves
  // the list, even if nothing can be asked of it.
  void PlanOne(Question question, std::vector<size_t>& waiting) {
    draft_ = {PlanePrograms(layout_.products, all_inputs_), {PlanePrograms(layout_.products)}};
    roles_.assign(layout_.products, kFree);
    tried_.clear();
    used_outputs_ = raised_outputs_ = {};
    std::vector<size_t> left;
    for (const size_t p : waiting) {
      const bool taken = question == kOrPlane  ? TakeForOrPlane(p)
                         : question == kUnseen ? TakeUnseen(p)
                                               : TakeForAndPlane(p, question);
      if (taken) {
        tried_.push_back(p);
      } else if (!tried_.empty()) {
        left.push_back(p);
      }
    }
    waiting = std::move(left);
    if (tried_.empty()) return;
    if (question == kOrPlane) FinishOrPlane();
    if (question == kUnseen) FinishUnseen();
    if (question == kAndIsolates || question == kAndConnects) FinishAndPlane(question);
    if (draft_.lows.empty()) return;
    experiments_.push_back(std::move(draft_));
    planner_.planned_.emplace_back(question, tried_);
  }

  int AnyOf(const LineSet& lines) {
    auto skip = static_cast<int64_t>(random_.Below(lines.size()));
    int chosen = 0;
    lines.ForEach([&](int line) { chosen = skip-- == 0 ? line : chosen; });
    return chosen;
  }

  void AddControl(PlanePrograms control) {
    draft_.or_planes.push_back(std::move(control));
    draft_.has_control = true;
  }

  // Whether the line is free, and its companions can have the role.
  bool CanTry(size_t p, Role of_companions) const {
    for (size_t q = products_[p].first_companion; q < products_[p].end_of_companions; ++q) {
      if (roles_[q] != kFree && (q == p || roles_[q] != of_companions)) return false;
    }
    return true;
  }

  void Try(size_t p, const LineSet& on, Role of_companions) {
    for (size_t q = products_[p].first_companion; q < products_[p].end_of_companions; ++q) {
      roles_[q] = q == p ? kTried : of_companions;
      draft_.and_plane[q] = q == p ? on : of_companions == kAllOff ? LineSet() : all_inputs_;
    }
  }

  // The line gets an output of its own, into which no other line of the experiment leaks.
  bool TakeForAndPlane(size_t p, Question question) {
    const ProductFacts& line = products_[p];
    const Role of_companions = question == kAndConnects ? kAllOff : kAllOn;
    if (!CanTry(p, of_companions)) return false;
    LineSet of_others;
    for (size_t q = line.first_companion; q < line.end_of_companions; ++q) {
      if (q != p && of_companions == kAllOff && products_[q].seen()) of_others |= Leaks(q);
    }
    const LineSet choices = line.ors.connects - used_outputs_ - raised_outputs_ - of_others;
    if (choices.empty() || (Leaks(p) | of_others).Meets(used_outputs_)) return false;
    // The first try takes an output with the fewest leakers. If that has not helped, any may.
    size_t fewest = SIZE_MAX;
    choices.ForEach([&](int output) { fewest = std::min(fewest, leakers_[output].size()); });
    const int output = AnyOf(choices & LineSet::Where(layout_.outputs, [&](size_t o) {
                               return leakers_[o].size() <= fewest + planner_.tries_[p][question];
                             }));
    used_outputs_.Add(output);
    raised_outputs_ |= Leaks(p) | of_others;
    draft_.or_planes[0][p].Add(output);
    Try(p, question == kAndConnects ? Open(p, question) : LineSet(), of_companions);
    return true;
  }

  // Adds inputs to `low` that silence the leakers into the line's output, and leave the line alone.
  LineSet WithSilencers(size_t p, LineSet low) {
    const LineSet harmless = products_[p].ands.Blocking(draft_.and_plane[p]);
    draft_.or_planes[0][p].ForEach([&](int output) {
      for (const size_t q : leakers_[output]) {
        const LineSet silencers = products_[q].ands.Conducting(draft_.and_plane[q]);
        if (q != p && !silencers.Meets(low) && silencers.Meets(harmless))
          low.Add(AnyOf(silencers & harmless));
      }
    });
    return low;
  }

  void FinishAndPlane(Question question) {
    std::set<LineSet> lows;
    bool needs_control = false;
    PlanePrograms control(layout_.products);
    for (const size_t p : tried_) {
      const ProductFacts& line = products_[p];
      // With this pattern the line should be 1, which shows that no input of it is stuck low.
      if (question == kAndConnects) lows.insert(WithSilencers(p, {}));
      // A 1 of a line with companions counts only beside an input that has lowered it.
      const LineSet known = line.lowering & line.ands.isolates;
      const bool needs_known = question == kAndIsolates && line.has_companions() && !known.empty();
      Open(p, question).ForEach([&](int input) {
        LineSet low = LineSet::Only(input);
        lows.insert(WithSilencers(p, low));
        if (needs_known && !line.lowering.Has(input))
          lows.insert(WithSilencers(p, low.Add(AnyOf(known))));
      });
      if (question != kAndIsolates) continue;
      // The control clears lines that were never seen, and tells the line from its neighbours.
      for (size_t q = 0; q < layout_.products; ++q)
        needs_control |= !products_[q].seen() && Leaks(q).Meets(draft_.or_planes[0][p]);
      for (size_t q = line.first_companion; q < line.end_of_companions; ++q) {
        if (q == p || !products_[q].seen()) continue;
        control[q] = products_[q].ors.connects - draft_.or_planes[0][p];
        needs_control = true;
      }
    }
    draft_.lows.assign(lows.begin(), lows.end());
    if (needs_control) AddControl(std::move(control));
  }

  // The line gets a few inputs of its own, and is connected to all others. With just those low it
  // is 1, and the other lines of the experiment and the leakers should be 0.
  bool TakeForOrPlane(size_t p) {
    constexpr int kChoicesOfSelectors = 12;
    constexpr int kMostSelectors = 6;
    const ProductFacts& line = products_[p];
    const LineSet allowed = line.ands.isolates & UsableInputs(proof_);
    if (allowed.empty()) return false;
    std::set<size_t> rivals(tried_.begin(), tried_.end());
    Open(p, kOrPlane).ForEach([&](int o) {
      rivals.insert(leakers_[o].begin(), leakers_[o].end());
    });
    rivals.erase(p);
    const auto silencers = [&](size_t q) {
      return products_[q].ands.Conducting(draft_.and_plane[q]);
    };

    for (int choice = 0; choice < kChoicesOfSelectors; ++choice) {
      LineSet low;
      bool silences_tried = true;
      for (const size_t q : rivals) {
        const LineSet ways = silencers(q) & allowed;
        if (!ways.Meets(low) && !ways.empty() && (tried_.empty() || low.size() < kMostSelectors))
          low.Add(AnyOf(ways));
        silences_tried &= ways.Meets(low) || (ways.empty() && roles_[q] != kTried);
      }
      // A later line can be silenced only by an input that this one's pattern has low.
      if (low.empty()) low.Add(AnyOf(allowed));
      const LineSet own = line.ands.Conducting(UsableInputs(proof_) - low);
      const auto silences_this = [&](const LineSet& other) { return other.Meets(own); };
      if (!silences_tried || !std::ranges::all_of(draft_.lows, silences_this)) continue;
      roles_[p] = kTried;
      draft_.and_plane[p] = (UsableInputs(proof_) | line.tolerated) - low;
      draft_.or_planes[0][p] = Open(p, kOrPlane) - line.ors.connects;
      draft_.lows.push_back(low);
      return true;
    }
    return false;
  }

  void FinishOrPlane() {
    // If only leaks are in question, the OR plane is off already.
    if (std::ranges::any_of(draft_.or_planes[0], [](const LineSet& on) { return !on.empty(); }))
      AddControl(PlanePrograms(layout_.products));
  }

  // Lines that were never seen are most likely broken, and are tried all at once. Only later tries
  // take them one by one.
  bool TakeUnseen(size_t p) {
    // A bridge to a companion that has its AND plane on could hide the line, so those get none. But
    // a companion that leaks must be silenced to clear the output of its leak. That is safe for
    // just that output: bridged lines have one level, so this line would add nothing to it. Later
    // tries do so, in an experiment of the line's own.
    const ProductFacts& line = products_[p];
    const int tries = planner_.tries_[p][kUnseen];
    const auto leak_of = [&](size_t q) { return LikelyLeaks(q) & Open(p, kUnseen); };
    size_t leaker = line.first_companion;
    while (leaker < line.end_of_companions && (tries == 0 || leak_of(leaker).empty())) ++leaker;
    const bool alone = leaker < line.end_of_companions || tries + 1 >= kMostTries;
    if (!tried_.empty() && (alone || roles_[tried_[0]] == kTried)) return false;
    if (alone) roles_[p] = kTried;
    for (size_t q = line.first_companion; q < line.end_of_companions; ++q) {
      if (q != leaker &&
          (leaker == line.end_of_companions || !leak_of(leaker).Within(LikelyLeaks(q))))
        draft_.and_plane[q] = {};
    }
    const LineSet own_outputs = leaker < line.end_of_companions ? leak_of(leaker) : readable_;
    used_outputs_ |= own_outputs;
    draft_.or_planes[0][p] = readable_;
    return true;
  }

  // A line that was never seen could also have so many closed inputs that it is 1 only where
  // leakers hide it. If it stays dark on all the highest patterns that silence an output's leakers,
  // it can never add to that output, and acts as a broken line does.
  void FinishUnseen() {
    LineSet in_question;
    for (const size_t p : tried_) in_question |= Open(p, kUnseen);
    std::map<LineSet, LineSet> watched_by_low;
    (in_question & used_outputs_).ForEach([&](int output) {
      std::vector<LineSet> silencers;
      for (const size_t q : leakers_[output]) {
        if (!LikelyLeaks(q).Has(output)) continue;
        silencers.push_back(UsableInputs(proof_) - products_[q].given_up);
        draft_.leakers.emplace_back(q, output);
      }
      const auto lows = MinimalHittingSets(silencers, kMostOwnPatterns - watched_by_low.size());
      if (!lows) return;
      for (const LineSet& low : *lows) watched_by_low[low].Add(output);
    });
    for (const auto& [low, outputs] : watched_by_low) {
      draft_.lows.push_back(low);
      draft_.watched.push_back(outputs);
    }
    draft_.unseen = tried_;
    if (planner_.tries_[tried_[0]][kUnseen] + 1 >= kMostTries)
      AddControl(PlanePrograms(layout_.products));
  }

  OwnRoundPlanner& planner_;
  const BlockProof& proof_;
  const PlaLayout& layout_;
  const std::vector<ProductFacts>& products_;
  const LineSet all_inputs_;
  const LineSet readable_;
  Random random_;
  std::vector<std::vector<size_t>>
      leakers_;  // By output: lines that were seen and may leak into it.
  std::vector<Experiment> experiments_;

  // Of the experiment that is being planned.
  Experiment draft_;
  std::vector<Role> roles_;
  std::vector<size_t> tried_;
  LineSet used_outputs_;    // Each belongs to one tried line.
  LineSet raised_outputs_;  // Lines that cannot be silenced may leak into them.
};

std::vector<Experiment> OwnRoundPlanner::Plan(const BlockProof& proof, uint64_t seed) {
  planned_.clear();
  if (proof.contradictory()) return {};
  return Planning(*this, proof, seed).Run();
}

void OwnRoundPlanner::Adopt(size_t experiments) {
  for (size_t i = 0; i < experiments; ++i) {
    for (const size_t p : planned_[i].second) ++tries_[p][planned_[i].first];
  }
}

size_t CountUndecided(const BlockProof& proof) {
  size_t count = 0;
  for (const ProductFacts& line : proof.products()) {
    if (!OpenOn(proof, line, OwnRoundPlanner::kUnseen).empty()) {
      count += proof.layout().inputs + proof.layout().outputs;
      continue;
    }
    count += OpenOn(proof, line, OwnRoundPlanner::kOrPlane).size() +
             (OpenOn(proof, line, OwnRoundPlanner::kAndIsolates) |
              OpenOn(proof, line, OwnRoundPlanner::kAndConnects))
                 .size();
  }
  return count;
}

}  // namespace nanoate
