// Row and column vectors are from S. Garcia and A. Orailoglu's paper on online test and fault
// tolerance for nanoelectronic programmable logic arrays, section IV.
#include "server/online/vectors.h"

#include <map>
#include <set>

#include "model/base/text.h"
#include "model/pla/hitting_sets.h"
#include "server/online/packing.h"
#include "server/online/pair_vectors.h"

namespace nanoate {
namespace {

// The input lines on which a vector detects a growth fault.
LineSet GrowthColumns(const LinePla& pla, const FaultSimulator& simulator, const LineSet& vector) {
  const FaultSet detected = simulator.Detected(vector);
  LineSet columns;
  for (size_t row = 0; row < pla.rows.size(); ++row)
    columns |= detected.Of(row, CrosspointFault::kGrowth);
  return columns;
}

// The closest-term algorithm for column q.
void AddColumnVectors(const LinePla& pla, const FaultSimulator& simulator, int q, bool clear,
                      std::vector<LineSet>& vectors) {
  std::vector<LineSet> with_q;  // The terms' other lines.
  for (const LinePla::Row& row : pla.rows) {
    if (row.inputs.Has(q) && row.outputs.Meets(pla.used_outputs) &&
        !row.inputs.Meets(pla.low_lines)) {
      with_q.push_back(pla.Vector(row.maybe_inputs - LineSet::Only(q)));
    }
  }
  // Their constraint 2: no term without q is on.
  const auto allowed = [&](const LineSet& vector) {
    return pla.Respond(vector).zeros == pla.used_outputs;
  };
  while (!with_q.empty()) {
    LineSet vector = with_q.front();
    const LineSet columns = clear ? GrowthColumns(pla, simulator, vector) : LineSet();
    with_q.erase(with_q.begin());
    if (!allowed(vector)) continue;
    while (!with_q.empty()) {
      const auto closest = std::ranges::max_element(
          with_q, {}, [&](const LineSet& term) { return (term & vector).size(); });
      if (!allowed(vector | *closest)) break;
      if (clear && !GrowthColumns(pla, simulator, vector | *closest)
                        .Within(columns & GrowthColumns(pla, simulator, *closest)))
        break;
      vector |= *closest;
      with_q.erase(closest);
    }
    AddNew(vector, vectors);
  }
}

std::vector<LineSet> ClosestTermVectors(const LinePla& pla, const FaultSimulator& simulator,
                                        bool clear) {
  std::vector<LineSet> vectors;
  for (const LinePla::Row& row : pla.rows) {
    if (row.outputs.Meets(pla.used_outputs) && !row.inputs.Meets(pla.low_lines))
      AddNew(pla.Vector(row.maybe_inputs), vectors);
  }
  pla.literal_lines.ForEach([&](int q) { AddColumnVectors(pla, simulator, q, clear, vectors); });
  // Theirs can be masked; fault simulation shows where.
  FaultSet missed = simulator.Detectable();
  for (const LineSet& vector : vectors) missed -= simulator.Detected(vector);
  for (const CrosspointFault& fault : missed.List()) {
    if (!missed.Of(fault.row, fault.kind).Has(fault.line)) continue;
    missed -= simulator.Detected(vectors.emplace_back(simulator.LeastVector(fault)));
  }
  return vectors;
}

// Counts the vectors that show growth faults on several columns. That is inherent where two such
// faults have the same least vector. It is due to compaction where a fault's least vector would
// have shown fewer columns, and no other vector of the set does as well.
void CountAmbiguities(const LinePla& pla, const FaultSimulator& simulator,
                      const std::vector<LineSet>& vectors, v1::VectorCoverage& coverage) {
  struct Growth {
    LineSet least;
    LineSet columns;  // That the least vector shows.
    bool clear = false;
  };
  std::map<std::pair<int, int>, Growth> growths;  // By row and line.
  std::vector<std::vector<Growth*>> shown;
  for (const LineSet& vector : vectors) {
    const LineSet columns = GrowthColumns(pla, simulator, vector);
    shown.emplace_back();
    for (const CrosspointFault& fault : simulator.Detected(vector).List()) {
      if (fault.kind != CrosspointFault::kGrowth) continue;
      const auto [entry, fresh] = growths.try_emplace({fault.row, fault.line});
      Growth& growth = entry->second;
      if (fresh) {
        growth.least = simulator.LeastVector(fault);
        growth.columns = GrowthColumns(pla, simulator, growth.least);
      }
      growth.clear = growth.clear || columns.Within(growth.columns);
      if (columns.size() > 1) shown.back().push_back(&growth);
    }
  }
  std::map<LineSet, std::set<int>> lines_by_least;
  for (const auto& [place, growth] : growths) lines_by_least[growth.least].insert(place.second);
  for (const std::vector<Growth*>& faults : shown) {
    if (!std::ranges::all_of(faults, &Growth::clear)) {
      coverage.set_compaction_ambiguities(coverage.compaction_ambiguities() + 1);
    } else if (std::ranges::any_of(faults, [&](Growth* fault) {
                 return lines_by_least[fault->least].size() > 1;
               })) {
      coverage.set_inherent_ambiguities(coverage.inherent_ambiguities() + 1);
    }
  }
}

}  // namespace

absl::StatusOr<VectorMethod> VectorMethodNamed(const std::string& name) {
  if (name.empty() || name == "packed") return VectorMethod::kPacked;
  if (name == "closest-term") return VectorMethod::kClosestTerm;
  if (name == "closest-term-clear") return VectorMethod::kClosestTermClear;
  return Invalid("there are no vectors ", Quote(name),
                 "; choose from: packed, closest-term, closest-term-clear");
}

std::vector<LineSet> GenerateVectors(const LinePla& pla, VectorMethod method) {
  const FaultSimulator simulator(pla);
  if (method != VectorMethod::kPacked)
    return ClosestTermVectors(pla, simulator, method == VectorMethod::kClosestTermClear);
  std::vector<LineSet> vectors = PackedVectors(pla, simulator);
  AddPairVectors(pla, vectors);
  return vectors;
}

v1::VectorCoverage MeasureCoverage(const LinePla& pla, const std::vector<LineSet>& vectors) {
  const FaultSimulator simulator(pla);
  v1::VectorCoverage coverage;
  FaultSet detected(pla.rows.size());
  for (const LineSet& vector : vectors) detected |= simulator.Detected(vector);
  CountAmbiguities(pla, simulator, vectors, coverage);
  coverage.set_vectors(vectors.size());
  coverage.set_faults(simulator.FaultCount());
  coverage.set_detected(detected.size());
  coverage.set_harmless(simulator.FaultCount() - simulator.Detectable().size());
  return coverage;
}

std::vector<LineSet> CompleteVectors(const LinePla& pla, const std::vector<LineSet>& opposites) {
  constexpr size_t kMostVectors = 2000;
  std::set<LineSet> vectors;
  bool complete = true;
  pla.used_outputs.ForEach([&](int output) {
    std::vector<LineSet> terms;
    for (const LinePla::Row& row : pla.rows) {
      if (!row.maybe_outputs.Has(output) || row.inputs.Meets(pla.low_lines)) continue;
      terms.push_back(row.inputs & pla.literal_lines);
      vectors.insert(pla.Vector(row.maybe_inputs));
    }
    const auto lows = MinimalHittingSets(terms, kMostVectors);
    complete = complete && lows;
    for (const LineSet& low : lows.value_or(std::vector<LineSet>())) {
      if (std::ranges::any_of(opposites, [&](const LineSet& pair) { return pair.Within(low); }))
        continue;
      vectors.insert(pla.Vector(pla.literal_lines - low));
    }
  });
  if (!complete || vectors.size() > kMostVectors) return {};
  return {vectors.begin(), vectors.end()};
}

std::vector<CrosspointFault> Suspects(const LinePla& pla, const std::vector<LineSet>& vectors,
                                      const std::vector<LineSet>& seen) {
  size_t wrong = 0;
  while (wrong < vectors.size() && pla.Respond(vectors[wrong]).Admits(seen[wrong])) ++wrong;
  if (wrong == vectors.size()) return {};
  // Only a row that is on, or one line short of it, can have changed that answer.
  std::vector<CrosspointFault> suspects;
  for (int r = 0; std::cmp_less(r, pla.rows.size()); ++r) {
    const LinePla::Row& row = pla.rows[r];
    const LineSet missing = row.inputs - vectors[wrong];
    const auto consider = [&](CrosspointFault::Kind kind, const LineSet& lines) {
      lines.ForEach([&](int line) {
        const LinePla faulty = pla.With({kind, r, line});
        bool fits = faulty.Respond(vectors[wrong]).Admits(seen[wrong]);
        for (size_t i = 0; fits && i < vectors.size(); ++i)
          fits = faulty.Respond(vectors[i]).Admits(seen[i]);
        if (fits) suspects.push_back({kind, r, line});
      });
    };
    if (missing.single()) consider(CrosspointFault::kGrowth, missing);
    if (!missing.empty()) continue;
    consider(CrosspointFault::kShrinkage, (pla.literal_lines | pla.low_lines) - vectors[wrong]);
    consider(CrosspointFault::kDisappearance, row.outputs & pla.used_outputs);
    consider(CrosspointFault::kAppearance, pla.used_outputs - row.maybe_outputs);
  }
  return suspects;
}

std::vector<LineSet> DistinguishingVectors(const LinePla& pla,
                                           const std::vector<CrosspointFault>& suspects) {
  std::vector<LineSet> vectors;
  if (suspects.size() < 2) return vectors;
  const FaultSimulator simulator(pla);
  for (const CrosspointFault& fault : suspects) {
    LineSet vector = simulator.LeastVector(fault);
    AddNew(vector, vectors);
    // The row comes back on only with the line that has been added to it.
    if (fault.kind == CrosspointFault::kShrinkage) AddNew(vector.Add(fault.line), vectors);
  }
  return vectors;
}

}  // namespace nanoate
