#include "server/diagnosis/pla/line_probes.h"

#include <algorithm>
#include <utility>

namespace nanoate {

std::vector<LineSet> SweepPatterns(const PlaLayout& layout) {
  const LineSet inputs = LineSet::First(layout.inputs);
  std::vector<LineSet> patterns = {inputs, {}};
  for (size_t i = 0; i < layout.inputs; ++i) patterns.push_back(inputs - LineSet::Only(i));
  return patterns;
}

// In the second round, each product line has the other inputs and another output.
LineProbes::LineProbes(const PlaLayout& layout) : layout_(layout) {
  for (size_t round = 0; round < 2; ++round) {
    for (size_t parity = 0; parity < 2; ++parity) {
      for (size_t first = parity; first < layout.products; first += 2 * layout.outputs) {
        const size_t count = std::min(layout.outputs, CeilDiv(layout.products - first, 2));
        const size_t turn = round + parity;
        std::vector<TestedRow>& rows = probes_.emplace_back();
        for (size_t j = 0; j < count; ++j) {
          rows.push_back(
              {first + 2 * j,
               LineSet::Where(layout.inputs, [&](size_t i) { return (i + j + turn) % 2 == 0; }),
               LineSet::Where(layout.outputs, [&](size_t o) {
                 return (o + turn) % std::min(std::max<size_t>(count, 2), layout.outputs) == j;
               })});
        }
      }
    }
  }
}

BlockProgram LineProbes::Program(size_t probe) const {
  BlockProgram program = Probe().Program(layout_);
  for (const TestedRow& row : probes_[probe]) {
    if (row.product > 0) program.and_plane[row.product - 1] = {};
    if (row.product + 1 < layout_.products) program.and_plane[row.product + 1] = {};
    program.and_plane[row.product] = row.and_on;
    program.or_plane[row.product] = row.or_on;
  }
  return program;
}

void LineProbes::ProveInputsAndOutputs(const std::vector<Levels>& answers,
                                       BlockEvidence evidence) const {
  LineSet inputs_apart;  // From the next.
  LineSet outputs_apart;
  LineSet active_inputs;
  LineSet active_outputs;
  for (const Levels& answer : answers) {
    const auto high = [&](size_t pattern) {
      return LineSet::Unpack(answer.least, pattern, layout_.outputs);
    };
    const auto maybe = [&](size_t pattern) {
      return LineSet::Unpack(answer.most, pattern, layout_.outputs);
    };
    const auto differ = [&](size_t a, size_t b) {
      return !high(a).Within(maybe(b)) || !high(b).Within(maybe(a));
    };
    for (size_t i = 0; i < layout_.inputs; ++i) {
      if (!active_inputs.Has(i) && differ(kAllHigh, kFirstSingle + i)) active_inputs.Add(i);
      if (i + 1 < layout_.inputs && !inputs_apart.Has(i) &&
          differ(kFirstSingle + i, kFirstSingle + i + 1))
        inputs_apart.Add(i);
    }
    active_outputs |= maybe(kAllHigh);
    for (size_t pattern = 0; pattern < kFirstSingle + layout_.inputs; ++pattern) {
      const LineSet open = LineSet::First(layout_.outputs - 1) - outputs_apart;
      if (open.empty()) break;
      const LineSet ones = high(pattern);
      const LineSet not_zeros = maybe(pattern);
      open.ForEach([&](int o) {
        if ((ones.Has(o) && !not_zeros.Has(o + 1)) || (ones.Has(o + 1) && !not_zeros.Has(o)))
          outputs_apart.Add(o);
      });
    }
  }
  const auto suspects = [](size_t count, const LineSet& apart) {
    return LineSet::Where(count, [&](size_t i) {
      return (i > 0 && !apart.Has(i - 1)) || (i + 1 < count && !apart.Has(i));
    });
  };
  evidence.MarkInputs(suspects(layout_.inputs, inputs_apart), BlockEvidence::kSuspect);
  evidence.MarkOutputs(suspects(layout_.outputs, outputs_apart), BlockEvidence::kSuspect);
  evidence.MarkInputs(active_inputs, BlockEvidence::kActive);
  evidence.MarkOutputs(active_outputs, BlockEvidence::kActive);
}

// The sweep has seen the neighbour at 1 with each input low that it isolates, and with `product`
// fully programmed. Had the two one level, it would be 1 here too.
//
// A neighbour that reaches no output cannot be seen. An AND bridge to it would have made `product`
// look closed on most inputs; under an OR bridge, `product` could not be 0 now.
LineSet TellingInputs(const PlaLayout& layout, const BlockEvidence& evidence, size_t product,
                      size_t neighbour) {
  if (!evidence.Or(neighbour).connects.empty()) return evidence.And(neighbour).isolates;
  const Facts own = evidence.And(product);
  return std::cmp_less_equal(2 * own.closed.size(), layout.inputs) ? own.isolates : LineSet();
}

void LookForApart(const PlaLayout& layout, size_t product, size_t neighbour, const LineSet& or_on,
                  const Levels& answers, BlockEvidence& evidence) {
  const size_t pair = std::min(product, neighbour);
  if (evidence.apart(pair)) return;
  const LineSet reached = evidence.Or(product).connects & or_on;
  TellingInputs(layout, evidence, product, neighbour).ForEach([&](int input) {
    if (!reached.Within(
            LineSet::Unpack(answers.most, LineProbes::kFirstSingle + input, layout.outputs)))
      evidence.NoteApart(pair);
  });
}

void LineProbes::ProveProducts(const std::vector<Levels>& answers, BlockEvidence evidence) const {
  for (size_t probe = 0; probe < probes_.size(); ++probe) {
    for (const TestedRow& row : probes_[probe]) {
      if (row.product > 0)
        LookForApart(layout_, row.product, row.product - 1, row.or_on, answers[probe], evidence);
      if (row.product + 1 < layout_.products)
        LookForApart(layout_, row.product, row.product + 1, row.or_on, answers[probe], evidence);
    }
  }
}

}  // namespace nanoate
