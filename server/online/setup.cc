#include "server/online/setup.h"
#include "server/online/bridge_vectors.h"
#include "server/online/pair_vectors.h"

namespace nanoate {
namespace {

// Faults on a spare product line go unseen until they matter. Where fewer than this many could make
// one matter, the block gets the vectors that need no assumption about earlier faults.
constexpr int kSafeDistance = 8;

}  // namespace

TestedProgram::TestedProgram(const Crossbar& crossbar, const Cluster& cluster,
                             Assignment assignment, VectorMethod method) {
  const PlaLayout& layout = crossbar.layout;
  // Spare product lines are kept as far from 1 as they can be: all their crosspoints are on, and
  // every input line that no term leaks to is low.
  LineSet leaked;
  for (const int p : assignment.products) leaked |= crossbar.ands[p].leaks;
  std::vector<LineSet> lines_of(cluster.literals.size());
  for (size_t line = 0; line < layout.inputs; ++line) {
    int& label = assignment.inputs[line];
    if (label == Assignment::kHigh && !leaked.Has(line)) label = Assignment::kLow;
    (label >= 0                  ? pla.literal_lines
     : label == Assignment::kLow ? pla.low_lines
                                 : pla.high_lines)
        .Add(line);
    if (label >= 0) lines_of[label].Add(line);
  }
  for (const int line : assignment.outputs) pla.used_outputs.Add(line);
  std::vector<std::pair<LineSet, LineSet>> polarities;
  std::vector<LineSet> opposites;
  for (size_t i = 1; i < cluster.literals.size(); ++i) {
    if ((cluster.literals[i] ^ 1) != cluster.literals[i - 1]) continue;
    polarities.emplace_back(lines_of[i - 1], lines_of[i]);
    opposites.push_back(lines_of[i - 1] | lines_of[i]);
  }

  inputs = assignment.inputs;
  program = ProgramOf(crossbar, cluster, assignment);
  std::vector<LinePla::Row> all_rows;
  std::vector<LinePla::Row> two_faults_away;
  bool spares_are_safe = true;
  for (int p = 0; std::cmp_less(p, layout.products); ++p) {
    const Crosspoints& ands = crossbar.ands[p];
    const Crosspoints& ors = crossbar.ors[p];
    const bool broken = ors.connects.empty() && ors.leaks.empty();
    const bool spare = !std::ranges::count(assignment.products, p);
    if (spare && !broken) program.and_plane[p] = ands.connects;
    all_rows.push_back(
        {p, ands.SureToConduct(program.and_plane[p]), ands.MayConduct(program.and_plane[p]),
         ors.SureToConduct(program.or_plane[p]), ors.MayConduct(program.or_plane[p])});
    if (broken) continue;
    if (spare) {
      const int lows = (ands.connects & pla.low_lines).size();
      const auto contradictions = std::ranges::count_if(polarities, [&](const auto& pair) {
        return ands.connects.Meets(pair.first) && ands.connects.Meets(pair.second);
      });
      spares_are_safe &= lows + contradictions >= kSafeDistance;
      if (lows == 2) two_faults_away.push_back(all_rows.back());
      if (lows >= 2) continue;  // No single fault can turn it on.
    }
    pla.rows.push_back(all_rows.back());
  }

  if (!spares_are_safe) vectors = CompleteVectors(pla, opposites);
  const bool complete = !vectors.empty();
  if (!complete || method != VectorMethod::kPacked) {
    for (const LineSet& vector : GenerateVectors(pla, method)) AddNew(vector, vectors);
  }
  if (method == VectorMethod::kPacked) {
    LinePla whole = pla;
    if (!complete && !spares_are_safe) {
      whole.rows.insert(whole.rows.end(), two_faults_away.begin(), two_faults_away.end());
      AddPairVectors(whole, vectors);
    }
    whole.rows = std::move(all_rows);
    AddBridgeVectors(whole, layout, vectors);
  }
  for (const LineSet& vector : vectors) responses.push_back(pla.Respond(vector));
}

TestedProgram::Verdict TestedProgram::Judge(absl::string_view answers, size_t outputs,
                                            const Voting& voting) const {
  Verdict verdict;
  std::vector<uint32_t> wrong_passes(outputs);
  for (size_t i = 0; i < responses.size(); ++i) {
    const LinePla::Response& right = responses[i];
    LineSet failed;
    std::ranges::fill(wrong_passes, 0);
    for (size_t pass = 0; pass < voting.passes; ++pass) {
      const LineSet seen = LineSet::Unpack(answers, pass * responses.size() + i, outputs);
      ((right.ones - seen) | (right.zeros & seen)).ForEach([&](int line) {
        ++verdict.wrong_readings;
        if (++wrong_passes[line] == voting.failing_passes) failed.Add(line);
      });
    }
    verdict.passed &= failed.empty();
    verdict.seen.push_back((right.ones - failed) | (right.zeros & failed));
  }
  return verdict;
}

}  // namespace nanoate
