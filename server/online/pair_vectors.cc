// Two faults escape a set of vectors in one of two ways.
//
// One of them is detected alone, and the other hides it. The other must then undo the first at the
// first vector that shows it, which leaves few to try: a fault of the same row, or one that makes
// another row give the output that was lost.
//
// Or neither does harm alone. The block is monotone, so they are then in one row, or in two equal
// rows that stood in for each other.
//
// If a pair changes the function at all, it does so at the least vector of one of its rows, before
// or after.
#include "server/online/pair_vectors.h"

#include <array>
#include "model/base/abandon.h"

namespace nanoate {
namespace {

struct Term {
  LineSet At(const LineSet& vector) const { return inputs.Within(vector) ? outputs : LineSet(); }

  LineSet inputs;
  LineSet outputs;
};

// A row as a fault leaves it.
struct ChangedRow {
  size_t row;
  Term term;
};

// The outputs that at least one, two and three rows give at a vector. That is enough to change two
// rows.
struct Tally {
  LineSet vector;
  std::array<LineSet, 3> at_least;
};

class PairCompleter {
 public:
  PairCompleter(const LinePla& pla, std::vector<LineSet>& vectors) : pla_(pla), vectors_(vectors) {
    for (const LinePla::Row& row : pla.rows)
      terms_.push_back({row.inputs, row.outputs & pla.used_outputs});
    for (const LineSet& vector : vectors) tallies_.push_back(TallyAt(vector));
  }

  void Run() {
    std::vector<std::vector<ChangedRow>> harmless(terms_.size());
    for (size_t row = 0; row < terms_.size(); ++row) {
      ForEachFault({row, terms_[row]}, [&](const ChangedRow& first) {
        StopIfAbandoned();
        const auto showing = std::ranges::find_if(
            tallies_, [&](const Tally& tally) { return Shows(tally, first, first); });
        if (showing == tallies_.end()) return harmless[row].push_back(first);
        TryWhatHides(first, Tally(*showing));
      });
    }
    for (size_t row = 0; row < terms_.size(); ++row) {
      for (const ChangedRow& first : harmless[row]) TryWithHarmless(first, harmless);
    }
  }

 private:
  template <typename Visit>
  void ForEachFault(const ChangedRow& from, const Visit& visit) const {
    const auto flipped = [](LineSet lines, int line) {
      return lines.Has(line) ? lines - LineSet::Only(line) : lines.Add(line);
    };
    const Term& term = from.term;
    (pla_.literal_lines | pla_.low_lines).ForEach([&](int line) {
      visit(ChangedRow{from.row, {flipped(term.inputs, line), term.outputs}});
    });
    pla_.used_outputs.ForEach([&](int line) {
      visit(ChangedRow{from.row, {term.inputs, flipped(term.outputs, line)}});
    });
  }

  Tally TallyAt(const LineSet& vector) const {
    Tally tally{vector};
    for (const Term& term : terms_) {
      if (!term.inputs.Within(vector)) continue;
      tally.at_least[2] |= tally.at_least[1] & term.outputs;
      tally.at_least[1] |= tally.at_least[0] & term.outputs;
      tally.at_least[0] |= term.outputs;
    }
    return tally;
  }

  // For one changed row, give it twice.
  LineSet Outputs(const Tally& tally, const ChangedRow& a, const ChangedRow& b) const {
    const LineSet of_a = terms_[a.row].At(tally.vector);
    const LineSet of_b = a.row == b.row ? LineSet() : terms_[b.row].At(tally.vector);
    return tally.at_least[2] | (tally.at_least[1] - (of_a & of_b)) |
           (tally.at_least[0] - (of_a | of_b)) | a.term.At(tally.vector) | b.term.At(tally.vector);
  }

  bool Shows(const Tally& tally, const ChangedRow& a, const ChangedRow& b) const {
    return Outputs(tally, a, b) != tally.at_least[0];
  }

  void TryWhatHides(const ChangedRow& first, const Tally& showing) {
    ForEachFault(first, [&](const ChangedRow& both) {
      if (!Shows(showing, both, both)) Cover(both, both);
    });
    const LineSet lost = showing.at_least[0] - Outputs(showing, first, first);
    for (size_t row = 0; row < terms_.size() && !lost.empty(); ++row) {
      const Term& term = terms_[row];
      const LineSet missing = term.inputs - showing.vector;
      if (row == first.row) continue;
      if (missing.empty() && lost.single()) Cover(first, {row, {term.inputs, term.outputs | lost}});
      if (missing.single() && lost.Within(term.outputs))
        Cover(first, {row, {term.inputs - missing, term.outputs}});
    }
  }

  void TryWithHarmless(const ChangedRow& first,
                       const std::vector<std::vector<ChangedRow>>& harmless) {
    StopIfAbandoned();
    const Term& term = terms_[first.row];
    ForEachFault(first, [&](const ChangedRow& both) {
      if (!(term.outputs | both.term.outputs).empty()) Cover(both, both);
    });
    for (size_t row = first.row + 1; row < terms_.size(); ++row) {
      if (terms_[row].inputs != term.inputs || !terms_[row].outputs.Meets(term.outputs)) continue;
      for (const ChangedRow& second : harmless[row]) Cover(first, second);
    }
  }

  void Cover(const ChangedRow& a, const ChangedRow& b) {
    if (std::ranges::any_of(tallies_, [&](const Tally& tally) { return Shows(tally, a, b); }))
      return;
    for (const LineSet& lines :
         {a.term.inputs, b.term.inputs, terms_[a.row].inputs, terms_[b.row].inputs}) {
      const Tally tally = TallyAt(pla_.Vector(lines));
      if (!Shows(tally, a, b)) continue;
      vectors_.push_back(tally.vector);
      tallies_.push_back(tally);
      return;
    }
  }

  const LinePla& pla_;
  std::vector<LineSet>& vectors_;
  std::vector<Term> terms_;
  std::vector<Tally> tallies_;  // One for each vector.
};

}  // namespace

void AddPairVectors(const LinePla& pla, std::vector<LineSet>& vectors) {
  PairCompleter(pla, vectors).Run();
}

}  // namespace nanoate
