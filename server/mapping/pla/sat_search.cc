// Fits a cluster to a block as one SAT problem, with a variable for each literal, term and function
// on each line. It is the last resort, and the only search for large blocks whose failure can be a
// proof.

#include "server/mapping/pla/sat_search.h"

#include "server/mapping/pla/sat.h"

namespace nanoate {
namespace {

class SatSearch {
 public:
  SatSearch(const Crossbar& crossbar, const Cluster& cluster)
      : crossbar_(crossbar), cluster_(cluster) {
    const PlaLayout& layout = crossbar.layout;
    carries_ = Choices(cluster.literals.size() + 1, layout.inputs);
    takes_ = Choices(cluster.terms.size(), layout.products);
    drives_ = Choices(cluster.functions.size(), layout.outputs);
    for (const std::vector<int>& lines : takes_) sat_.Add(lines);
    for (const std::vector<int>& lines : drives_) {
      sat_.Add(lines);
      sat_.AtMostOne(lines);
    }
    for (size_t p = 0; p < layout.products; ++p) AddProduct(p);
  }

  Fit Run(int conflicts) {
    const int result = sat_.Solve(conflicts);
    if (result != Sat::kSatisfiable)
      return {result == Sat::kUnsatisfiable ? Verdict::kCannotFit : Verdict::kOutOfTime};
    Assignment assignment{std::vector(crossbar_.layout.inputs, Assignment::kHigh)};
    for (size_t label = 0; label < carries_.size(); ++label) {
      for (size_t line = 0; line < assignment.inputs.size(); ++line) {
        if (!sat_.IsTrue(carries_[label][line])) continue;
        assignment.inputs[line] =
            label < cluster_.literals.size() ? static_cast<int>(label) : Assignment::kLow;
      }
    }
    const auto chosen = [&](const std::vector<int>& lines) {
      return static_cast<int>(std::ranges::find_if(lines, [&](int v) { return sat_.IsTrue(v); }) -
                              lines.begin());
    };
    std::ranges::transform(takes_, std::back_inserter(assignment.products), chosen);
    std::ranges::transform(drives_, std::back_inserter(assignment.outputs), chosen);
    return {Verdict::kFits, std::move(assignment)};
  }

 private:
  using Table = std::vector<std::vector<int>>;

  // A variable for each user and line; a line has one user at most.
  Table Choices(size_t users, size_t lines) {
    Table table(users);
    for (std::vector<int>& row : table) row = sat_.NewVariables(lines);
    for (size_t line = 0; line < lines; ++line) {
      std::vector<int> column;
      for (const std::vector<int>& row : table) column.push_back(row[line]);
      sat_.AtMostOne(column);
    }
    return table;
  }

  // A variable that is true only if the user is on one of the lines.
  int OnAnyOf(const std::vector<int>& choices, const LineSet& lines) {
    std::vector<int> clause = {-sat_.NewVariable()};
    lines.ForEach([&](int line) { clause.push_back(choices[line]); });
    sat_.Add(clause);
    return -clause[0];
  }

  void AddProduct(size_t p) {
    const Crosspoints& ands = crossbar_.ands[p];
    const Crosspoints& ors = crossbar_.ors[p];
    std::vector<int> has;  // By label, the last being the low level.
    std::vector<int> reaches;
    for (const std::vector<int>& lines : carries_) has.push_back(OnAnyOf(lines, ands.connects));
    for (const std::vector<int>& lines : drives_) reaches.push_back(OnAnyOf(lines, ors.connects));
    for (size_t t = 0; t < cluster_.terms.size(); ++t) {
      const auto require = [&](const Table& table, const std::vector<int>& connected,
                               const LineSet& own, size_t count, const LineSet& leaks) {
        for (size_t user = 0; user < table.size(); ++user) {
          if (user < count && own.Has(user)) {
            sat_.Add({-takes_[t][p], connected[user]});
          } else {
            leaks.ForEach([&](int line) { sat_.Add({-takes_[t][p], -table[user][line]}); });
          }
        }
      };
      require(carries_, has, cluster_.terms[t].literals, cluster_.literals.size(), ands.leaks);
      require(drives_, reaches, cluster_.terms[t].outputs, cluster_.functions.size(), ors.leaks);
    }
    if (ors.leaks.empty()) return;

    // As in IsHarmless.
    const auto has_all = [&](const LineSet& literals) {
      const int all = sat_.NewVariable();
      literals.ForEach([&](int literal) { sat_.Add({-all, has[literal]}); });
      return all;
    };
    std::vector<int> zero = {has.back()};
    for (size_t i = 1; i < cluster_.literals.size(); ++i) {
      if ((cluster_.literals[i] ^ 1) == cluster_.literals[i - 1])
        zero.push_back(has_all(LineSet::Only(i).Add(i - 1)));
    }
    for (size_t f = 0; f < drives_.size(); ++f) {
      std::vector<int> harmless = zero;
      for (const Cluster::SharedTerm& term : cluster_.terms) {
        if (term.outputs.Has(f)) harmless.push_back(has_all(term.literals));
      }
      harmless.emplace_back();
      ors.leaks.ForEach([&](int line) {
        harmless.back() = -drives_[f][line];
        sat_.Add(harmless);
      });
    }
  }

  const Crossbar& crossbar_;
  const Cluster& cluster_;
  Sat sat_;
  Table carries_;  // Literal, or the low level, by input line.
  Table takes_;    // Term by product line.
  Table drives_;   // Function by output line.
};

}  // namespace

Fit SearchBySat(const Crossbar& crossbar, const Cluster& cluster, int conflicts) {
  if (!HasRoom(crossbar.layout, cluster)) return {Verdict::kCannotFit};
  return SatSearch(crossbar, cluster).Run(conflicts);
}

}  // namespace nanoate
