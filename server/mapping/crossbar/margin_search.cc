// A local search for read margin on one array. It picks a line, the more likely the worse its
// margin is, and tries one move that could help: a term to another row, or a literal or an output
// to another column. Whatever is there takes the place that is left. A move is kept if it lowers
// the number of faults, or leaves that alone and lowers the cost (see output_cost.h).
//
// A row without a term is held at 0 by turning on both polarities of one signal, since one of the
// two is always low.
//
// Invariant: the costs only guide the search. The margin is worked out afresh from the result, and
// mapper.cc proves its logic.
#include "server/mapping/crossbar/margin_search.h"

#include <algorithm>
#include <utility>

#include "model/base/random.h"
#include "server/mapping/crossbar/active_sets.h"
#include "server/mapping/crossbar/output_cost.h"
#include "server/mapping/crossbar/read_margin.h"

namespace nanoate {
namespace {

// Which item is on which line. Both lists have -1 for none.
struct LineSeating {
  LineSeating(size_t items, size_t lines) : line_of(items, -1), item_on(lines, -1) {}

  // Any item that is on the line moves to where this one was.
  void Move(int item, int line) {
    const int left = std::exchange(line_of[item], line);
    const int other = std::exchange(item_on[line], item);
    if (left >= 0) item_on[left] = other;
    if (other >= 0) line_of[other] = left;
  }

  // False if no line is free.
  bool SeatAnywhere(int item) {
    const auto vacant = std::ranges::find(item_on, -1);
    if (vacant == item_on.end()) return false;
    Move(item, static_cast<int>(vacant - item_on.begin()));
    return true;
  }

  std::vector<int> line_of;
  std::vector<int> item_on;
};

struct LayoutScore {
  LayoutScore& operator+=(const LayoutScore& other) {
    faults += other.faults;
    cost += other.cost;
    return *this;
  }
  // A gain that is lost in the rounding does not count.
  bool Beats(const LayoutScore& other) const {
    return faults != other.faults ? faults < other.faults : cost < other.cost * (1 - 1e-6);
  }

  int64_t faults = 0;
  double cost = 0;
};

// All sets of active terms if there are few, and else a sample.
std::vector<TermSet> SetsToSearch(const Cover& cover, Random& random) {
  constexpr size_t kMostSets = 2048;
  ActiveSets active = FindActiveSets(cover, kMostSets);
  if (active.exact) return std::move(active.sets);
  return SampleActiveSets(cover, kMostSets, random);
}

// Literal 2s is signal s, whose line is low while s is 0, and literal 2s + 1 is its complement.
class MarginSearch {
 public:
  MarginSearch(const ArrayLogic& start, const Cover& cover, const ArrayCells& cells)
      : start_(start),
        cover_(cover),
        cells_(cells),
        sets_(SetsToSearch(cover, random_), cover.size()),
        terms_(cover.size(), cells.layout().products),
        literals_(2 * start.signals.size(), cells.layout().inputs),
        outputs_(start.outputs.size(), cells.layout().outputs) {}

  // False if the array has too few input lines.
  bool Begin(const std::vector<size_t>& rows) {
    for (size_t t = 0; t < rows.size(); ++t)
      terms_.Move(static_cast<int>(t), static_cast<int>(rows[t]));
    if (!SeatLiterals()) return false;
    start_.outputs.ForEach([&](int line) {
      const int output = static_cast<int>(old_lines_.size());
      old_lines_.push_back(line);
      outputs_.Move(output, line);
      std::vector<bool> feeds;
      for (const Cube& term : cover_) feeds.push_back(term.outputs.Has(line));
      output_costs_.emplace_back(sets_, feeds).SetCells(CellsOfOutput(output));
    });
    row_scores_ = ScoreRows();
    return true;
  }

  void Run(int64_t steps, const Job& job) {
    constexpr int kMovesInRound = 256;
    constexpr int kRoundsWithoutGain = 12;
    for (int idle = 0; idle < kRoundsWithoutGain && steps_ < steps && job.Check().ok(); ++idle) {
      for (OutputCost& output : output_costs_) output.Calibrate();
      for (int i = 0; i < kMovesInRound && steps_ < steps; ++i) {
        if (TryOneMove()) idle = 0;
      }
    }
  }

  std::optional<RearrangedArray> Result() const {
    if (Sum(row_scores_).faults >= kUnprovenCell) return std::nullopt;
    RearrangedArray result;
    ArrayLogic& logic = result.logic;
    logic.array = start_.array;
    logic.signals = start_.signals;
    logic.low_lines.resize(start_.signals.size());
    for (const int literal : seated_literals_)
      logic.low_lines[literal / 2][literal % 2].Add(literals_.line_of[literal]);
    for (size_t output = 0; output < old_lines_.size(); ++output) {
      logic.outputs.Add(outputs_.line_of[output]);
      result.new_output_line[old_lines_[output]] = outputs_.line_of[output];
    }
    logic.program = BlockProgram(terms_.item_on.size());
    for (size_t row = 0; row < terms_.item_on.size(); ++row)
      WriteRow(row, logic.program.and_plane[row], logic.program.or_plane[row]);
    return result;
  }

 private:
  // A spare row that cannot be held at 0 is one fault, since it only leaks. A cell that is not
  // proven for what it has to do makes the layout useless, and outweighs all of those.
  static constexpr int64_t kUnprovenCell = int64_t{1} << 24;
  // So many signals get both polarities if there is room, so that nearly every row can be held.
  static constexpr size_t kPairsForHolding = 3;
  static constexpr double kShareOfColumnMoves = 0.2;

  static bool HasLiteral(const Cube& term, int literal) {
    return (literal % 2 == 0 ? term.ones : term.zeros).Has(literal / 2);
  }
  static LayoutScore Sum(const std::vector<LayoutScore>& scores) {
    LayoutScore sum;
    for (const LayoutScore& score : scores) sum += score;
    return sum;
  }
  bool Feeds(int term, size_t output) const { return cover_[term].outputs.Has(old_lines_[output]); }
  int AnyBelow(size_t count) { return static_cast<int>(random_.Below(count)); }

  bool SeatLiterals() {
    const int count = static_cast<int>(literals_.line_of.size());
    const auto seated = [&](int literal) { return literals_.line_of[literal] >= 0; };
    std::vector<int> without_line;
    for (int literal = 0; literal < count; ++literal) {
      if (std::ranges::none_of(cover_, [&](const Cube& t) { return HasLiteral(t, literal); }))
        continue;
      start_.low_lines[literal / 2][literal % 2].ForEach([&](int line) {
        if (!seated(literal)) literals_.Move(literal, line);
      });
      if (!seated(literal)) without_line.push_back(literal);
    }
    for (const int literal : without_line) {
      if (!literals_.SeatAnywhere(literal)) return false;
    }
    for (int literal = 0; literal < count; literal += 2) {
      if (seated(literal) && seated(literal + 1)) pairs_.push_back(literal);
    }
    for (int literal = 0; literal < count && pairs_.size() < kPairsForHolding; ++literal) {
      if (!seated(literal) && seated(literal ^ 1) && literals_.SeatAnywhere(literal))
        pairs_.push_back(literal & ~1);
    }
    for (int literal = 0; literal < count; ++literal) {
      if (seated(literal)) seated_literals_.push_back(literal);
    }
    return true;
  }

  // What a row is sure to conduct with both polarities of a signal on; 0 if that is not proven.
  double HoldingStrength(size_t row, int pair) const {
    const SensedCell& plain = cells_.Input(row, literals_.line_of[pair], true);
    const SensedCell& inverted = cells_.Input(row, literals_.line_of[pair + 1], true);
    return plain.proven && inverted.proven ? std::min(plain.least, inverted.least) : 0.0F;
  }

  LayoutScore ScoreSpareRow(size_t row) const {
    LayoutScore score;
    if (std::ranges::any_of(pairs_, [&](int pair) { return HoldingStrength(row, pair) > 0; }))
      return score;
    score.faults = 1;
    for (const int line : outputs_.line_of)
      score.faults += cells_.Output(row, line, false).proven ? 0 : kUnprovenCell;
    return score;
  }

  LayoutScore ScoreRow(size_t row) {
    const int term = terms_.item_on[row];
    steps_ += 4;
    if (term < 0) return ScoreSpareRow(row);
    steps_ += static_cast<int64_t>(literals_.line_of.size() + old_lines_.size());
    LayoutScore score;
    const auto driven = [&](int literal) {
      DrivenCells sum;
      if (literals_.line_of[literal] < 0) return sum;
      const bool on = HasLiteral(cover_[term], literal);
      const SensedCell& cell = cells_.Input(row, literals_.line_of[literal], on);
      score.faults += cell.proven ? 0 : kUnprovenCell;
      sum.Add(cell, on);
      return sum;
    };
    ProductLineSums product;
    for (int literal = 0; std::cmp_less(literal, literals_.line_of.size()); literal += 2)
      product.AddSignal(driven(literal), driven(literal + 1));
    score.cost = MarginCost(1 / std::max(product.sums().Margin(), 1e-6));
    for (size_t output = 0; output < old_lines_.size(); ++output) {
      const SensedCell& cell = cells_.Output(row, outputs_.line_of[output], Feeds(term, output));
      score.faults += cell.proven ? 0 : kUnprovenCell;
    }
    return score;
  }

  std::vector<LayoutScore> ScoreRows() {
    std::vector<LayoutScore> scores(terms_.item_on.size());
    for (size_t row = 0; row < scores.size(); ++row) scores[row] = ScoreRow(row);
    return scores;
  }

  double CellOfOutput(int term, size_t output) const {
    const bool on = Feeds(term, output);
    const SensedCell& cell = cells_.Output(terms_.line_of[term], outputs_.line_of[output], on);
    return (on ? cell.least : cell.most) / cells_.typical_on();
  }

  std::vector<double> CellsOfOutput(size_t output) const {
    std::vector<double> column;
    for (int term = 0; std::cmp_less(term, cover_.size()); ++term)
      column.push_back(CellOfOutput(term, output));
    return column;
  }

  double CostOfOutputs() const {
    double cost = 0;
    for (const OutputCost& output : output_costs_) cost += output.cost();
    return cost;
  }

  bool TryOneMove() {
    steps_ += static_cast<int64_t>(row_scores_.size() + output_costs_.size());
    const LayoutScore rows = Sum(row_scores_);
    if (rows.faults > 0 && random_.Chance(0.5)) {
      auto faults = static_cast<int64_t>(random_.Below(rows.faults));
      size_t row = 0;
      while ((faults -= row_scores_[row].faults) >= 0) ++row;
      return random_.Chance(0.05) ? TryOutput(AnyBelow(old_lines_.size())) : TryToHelpRow(row);
    }
    double cost = random_.Unit() * (rows.cost + CostOfOutputs());
    for (size_t row = 0; row < row_scores_.size(); ++row) {
      if ((cost -= row_scores_[row].cost) < 0) return TryToHelpRow(row);
    }
    for (size_t output = 0; output < output_costs_.size(); ++output) {
      if ((cost -= output_costs_[output].cost()) < 0)
        return TryToHelpOutput(static_cast<int>(output));
    }
    return false;
  }

  bool TryToHelpRow(size_t row) {
    if (!seated_literals_.empty() && random_.Chance(kShareOfColumnMoves))
      return TryLiteral(seated_literals_[AnyBelow(seated_literals_.size())], row);
    const int term = terms_.item_on[row];
    if (term < 0) return TryTerm(AnyBelow(cover_.size()), static_cast<int>(row), -1);
    return TryTerm(term, AnyBelow(row_scores_.size()), -1);
  }

  bool TryToHelpOutput(int output) {
    const TermSet& active = output_costs_[output].WorstSet(random_.Chance(0.3));
    if (active.empty() || random_.Chance(kShareOfColumnMoves / 2)) return TryOutput(output);
    const int term = static_cast<int>(active[AnyBelow(active.size())]);
    return TryTerm(term, AnyBelow(row_scores_.size()), output);
  }

  // The move is meant to help `for_output`, or else the two rows. Most moves fail to, and those are
  // dropped before all the outputs are looked at.
  bool TryTerm(int term, int row, int for_output) {
    const int left = terms_.line_of[term];
    const int other = terms_.item_on[row];
    if (row == left) return false;
    LayoutScore before = row_scores_[left];
    before += row_scores_[row];
    terms_.Move(term, row);
    const LayoutScore at_left = ScoreRow(left);
    const LayoutScore at_row = ScoreRow(row);
    LayoutScore after = at_left;
    after += at_row;

    const auto change = [&](size_t output) {
      OutputCost::Change cells;
      cells[0] = {term, CellOfOutput(term, output)};
      if (other >= 0) cells[1] = {other, CellOfOutput(other, output)};
      return cells;
    };
    const auto cost_after = [&](size_t output) {
      steps_ += static_cast<int64_t>(sets_.with_term[term].size() +
                                     (other < 0 ? 0 : sets_.with_term[other].size()));
      return output_costs_[output].CostAfter(change(output));
    };
    bool better = for_output < 0 ? after.Beats(before)
                                 : after.faults <= before.faults &&
                                       cost_after(for_output) < output_costs_[for_output].cost();
    before.cost += CostOfOutputs();
    for (size_t output = 0; better && output < output_costs_.size(); ++output) {
      after.cost += cost_after(output);
      better = after.Beats(before);
    }
    if (!better) {
      terms_.Move(term, left);
      return false;
    }
    row_scores_[left] = at_left;
    row_scores_[row] = at_row;
    for (size_t output = 0; output < output_costs_.size(); ++output)
      output_costs_[output].Apply(change(output));
    steps_ += static_cast<int64_t>(output_costs_.size() * sets_.sets.size());
    return true;
  }

  bool TryLiteral(int literal, size_t for_row) {
    const int left = literals_.line_of[literal];
    const int line = AnyBelow(literals_.item_on.size());
    if (line == left) return false;
    literals_.Move(literal, line);
    if (ScoreRow(for_row).Beats(row_scores_[for_row])) {
      std::vector<LayoutScore> scores = ScoreRows();
      if (Sum(scores).Beats(Sum(row_scores_))) {
        row_scores_ = std::move(scores);
        return true;
      }
    }
    literals_.Move(literal, left);
    return false;
  }

  bool TryOutput(int output) {
    const int left = outputs_.line_of[output];
    const int line = AnyBelow(outputs_.item_on.size());
    const int other = outputs_.item_on[line];
    if (line == left) return false;
    outputs_.Move(output, line);
    std::vector<LayoutScore> scores = ScoreRows();
    // The costs of the product lines stay as they are.
    LayoutScore before{Sum(row_scores_).faults, 0};
    LayoutScore after{Sum(scores).faults, 0};
    std::vector<std::pair<int, OutputCost>> moved;
    for (const int changed : {output, other}) {
      if (changed < 0 || after.faults > before.faults) continue;
      OutputCost& trial = moved.emplace_back(changed, output_costs_[changed]).second;
      trial.SetCells(CellsOfOutput(changed));
      before.cost += output_costs_[changed].cost();
      after.cost += trial.cost();
      steps_ += static_cast<int64_t>(4 * sets_.sets.size());
    }
    if (!after.Beats(before)) {
      outputs_.Move(output, left);
      return false;
    }
    row_scores_ = std::move(scores);
    for (auto& entry : moved) output_costs_[entry.first] = std::move(entry.second);
    return true;
  }

  void WriteRow(size_t row, LineSet& inputs_on, LineSet& outputs_on) const {
    // A cell that is proven only on is written on, as the PLA mapper does. Where that would change
    // the logic, the search has counted a fault.
    inputs_on = LineSet::Where(literals_.item_on.size(), [&](size_t line) {
      return cells_.Input(row, line, true).proven && !cells_.Input(row, line, false).proven;
    });
    outputs_on = LineSet::Where(outputs_.item_on.size(), [&](size_t line) {
      return cells_.Output(row, line, true).proven && !cells_.Output(row, line, false).proven;
    });
    if (const int term = terms_.item_on[row]; term >= 0) {
      for (const int literal : seated_literals_) {
        if (HasLiteral(cover_[term], literal)) inputs_on.Add(literals_.line_of[literal]);
      }
      for (size_t output = 0; output < old_lines_.size(); ++output) {
        if (Feeds(term, output)) outputs_on.Add(outputs_.line_of[output]);
      }
      return;
    }
    const auto best =
        std::ranges::max_element(pairs_, {}, [&](int pair) { return HoldingStrength(row, pair); });
    if (best != pairs_.end() && HoldingStrength(row, *best) > 0)
      inputs_on.Add(literals_.line_of[*best]).Add(literals_.line_of[*best + 1]);
  }

  const ArrayLogic& start_;
  const Cover& cover_;
  const ArrayCells& cells_;
  Random random_{1};
  const SearchedSets sets_;
  LineSeating terms_;
  LineSeating literals_;
  LineSeating outputs_;
  std::vector<int> seated_literals_;
  std::vector<int> pairs_;      // The plain literal of each signal that has both polarities.
  std::vector<int> old_lines_;  // By output: its line in `start_`, by which the cover names it.
  std::vector<LayoutScore> row_scores_;
  std::vector<OutputCost> output_costs_;
  int64_t steps_ = 0;
};

}  // namespace

std::optional<RearrangedArray> SearchForMargin(const ArrayLogic& start, const Cover& cover,
                                               const std::vector<size_t>& rows,
                                               const ArrayCells& cells, int64_t steps,
                                               const Job& job) {
  if (cover.empty() || start.outputs.empty()) return std::nullopt;
  MarginSearch search(start, cover, cells);
  if (!search.Begin(rows)) return std::nullopt;
  search.Run(steps, job);
  return search.Result();
}

}  // namespace nanoate
