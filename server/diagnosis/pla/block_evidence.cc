// Turns the readings of one block into facts about its crosspoints and lines; the header has the
// reasoning.
//
// Invariant: facts are only added. Two that contradict each other make the whole block unknown.

#include "server/diagnosis/pla/block_evidence.h"

namespace nanoate {
namespace {

enum FactBit : uint8_t { kConnectsBit = 1, kOpenBit = 2, kClosedBit = 4, kIsolatesBit = 8 };

// The facts about one row, seen through the way that a probe programs it.
struct ProgrammedRow {
  LineSet Conducting() const { return (facts.connects & on) | facts.closed; }
  LineSet Blocking() const { return (facts.isolates - on) | facts.open; }

  void Conducts(const LineSet& lines) {
    facts.connects |= lines;
    facts.closed |= lines - on;
  }
  void Blocks(const LineSet& lines) {
    facts.isolates |= lines;
    facts.open |= lines & on;
  }

  Facts facts;
  LineSet on;
};

CrosspointState StateOf(uint8_t facts) {
  if (facts & kClosedBit) return CrosspointState::kClosed;
  if (facts & kOpenBit) return CrosspointState::kOpen;
  return facts == (kConnectsBit | kIsolatesBit) ? CrosspointState::kGood
                                                : CrosspointState::kUnknown;
}

}  // namespace

BlockProgram Probe::Program(const PlaLayout& layout) const {
  BlockProgram program(layout.products);
  std::ranges::fill(program.and_plane, LineSet::First(layout.inputs));
  if (product != kBackground) {
    program.and_plane[product] = and_on;
    program.or_plane[product] = or_on;
  }
  if (beside != kBackground) program.and_plane[beside] = {};
  return program;
}

Facts BlockEvidence::Load(size_t first_site, size_t count) const {
  Facts facts;
  for (size_t i = 0; i < count; ++i) {
    const uint8_t bits = bytes_[first_site + i];
    if (bits & kConnectsBit) facts.connects.Add(i);
    if (bits & kOpenBit) facts.open.Add(i);
    if (bits & kClosedBit) facts.closed.Add(i);
    if (bits & kIsolatesBit) facts.isolates.Add(i);
  }
  return facts;
}

void BlockEvidence::Store(size_t first_site, const Facts& facts, const Facts& before) {
  if (facts.connects.Meets(facts.open) || facts.closed.Meets(facts.isolates)) Contradict();
  Mark(first_site, facts.connects - before.connects, kConnectsBit);
  Mark(first_site, facts.open - before.open, kOpenBit);
  Mark(first_site, facts.closed - before.closed, kClosedBit);
  Mark(first_site, facts.isolates - before.isolates, kIsolatesBit);
}

bool BlockEvidence::Learn(const Probe& probe, const Levels& seen, const Levels& background) {
  const Facts and_before = And(probe.product);
  const Facts or_before = Or(probe.product);
  ProgrammedRow ands{and_before, probe.and_on};
  ProgrammedRow ors{or_before, probe.or_on};
  const LineSet inputs = LineSet::First(layout_.inputs);
  const LineSet held = Inputs(kSuspect);
  const LineSet merged = Outputs(kSuspect);
  const LineSet outputs = LineSet::First(layout_.outputs) - merged;

  for (size_t i = 0; i < probe.patterns.size(); ++i) {
    if (!merged.empty()) MarkOutputs(LineSet::Unpack(seen.most, i, layout_.outputs), kActive);
    if (!held.Within(probe.patterns[i])) continue;
    const LineSet high = LineSet::Unpack(seen.least, i, layout_.outputs) & outputs;
    const LineSet masked = LineSet::Unpack(background.most, i, layout_.outputs) & outputs;
    if (!masked.Within(high) && !LineSet::Unpack(background.least, i, layout_.outputs)
                                     .Within(LineSet::Unpack(seen.most, i, layout_.outputs)))
      Contradict();
    if (high.Within(masked)) continue;
    // The product line is 1 and reaches these outputs, so no low input is connected to it.
    ors.Conducts(high - masked);
    ands.Blocks(inputs - probe.patterns[i]);
  }
  // These rules use only what the loop above can prove, so one pass is enough.
  for (size_t i = 0; i < probe.patterns.size(); ++i) {
    if (!held.Within(probe.patterns[i])) continue;
    const LineSet low = outputs - LineSet::Unpack(seen.most, i, layout_.outputs);
    const LineSet suspects = inputs - probe.patterns[i] - ands.Blocking();
    if (suspects.empty()) {
      ors.Blocks(low);  // The product line is 1.
    } else if (low.Meets(ors.Conducting()) && suspects.size() == 1) {
      ands.Conducts(suspects);  // It is 0, and only one input can have made it so.
    }
  }
  Store(layout_.AndSite(probe.product, 0), ands.facts, and_before);
  Store(layout_.OrSite(probe.product, 0), ors.facts, or_before);
  return ands.facts != and_before || ors.facts != or_before;
}

void BlockEvidence::LearnNoLeakInto(const LineSet& outputs) {
  for (size_t p = 0; p < layout_.products; ++p) {
    Store(layout_.OrSite(p, 0), {.isolates = outputs}, {});
  }
}

bool BlockEvidence::MayBeBridged(size_t product) const {
  return (product > 0 && !apart(product - 1)) ||
         (product + 1 < layout_.products && !apart(product));
}

bool BlockEvidence::HasDoubtfulLine() const {
  for (size_t p = 0; p + 1 < layout_.products; ++p) {
    if (!apart(p)) return true;
  }
  // An input without effect may be stuck low.
  return Inputs(kActive) != LineSet::First(layout_.inputs) || !Inputs(kSuspect).empty() ||
         !Outputs(kSuspect).empty();
}

void BlockEvidence::Conclude() {
  const size_t width = layout_.inputs + layout_.outputs;
  if (contradictory()) {
    std::fill_n(bytes_, layout_.sites(), CodeOf(LineState::kGood));
    std::fill_n(bytes_, layout_.crosspoints(), CodeOf(CrosspointState::kUnknown));
    return;
  }
  const LineSet held = Inputs(kSuspect);
  const LineSet merged = Outputs(kSuspect);
  std::vector<LineState> lines;
  for (size_t i = 0; i < layout_.inputs; ++i)
    lines.push_back(!held.Has(i)             ? LineState::kGood
                    : Inputs(kActive).Has(i) ? LineState::kBridged
                                             : LineState::kUnknown);
  const LineSet unread = merged | Outputs(kAlwaysHigh);
  const LineSet readable = LineSet::First(layout_.outputs) - merged;
  std::vector<size_t> live;
  for (size_t p = 0; p < layout_.products; ++p) {
    const bool broken = dismissed(p) || (!readable.empty() && readable.Within(Or(p).open));
    lines.push_back(broken            ? LineState::kBroken
                    : MayBeBridged(p) ? LineState::kBridged
                                      : LineState::kGood);
    const bool line_is_good = lines.back() == LineState::kGood;
    if (line_is_good) live.push_back(p);
    uint8_t* const row = bytes_ + layout_.AndSite(p, 0);
    for (size_t i = 0; i < width; ++i) {
      const bool on_suspect = i < layout_.inputs ? held.Has(i) : unread.Has(i - layout_.inputs);
      // Of a bridged line, only that it does not leak can be believed.
      const bool leaks = i >= layout_.inputs && (row[i] & kIsolatesBit) == 0;
      // The state of a faulty line already rules out its crosspoints, so they are not listed too.
      row[i] = CodeOf(broken || on_suspect ? CrosspointState::kGood
                      : line_is_good       ? StateOf(row[i])
                      : leaks              ? CrosspointState::kUnknown
                                           : CrosspointState::kGood);
    }
    if (wavered(p))
      std::replace(row, row + width, CodeOf(CrosspointState::kUnknown),
                   CodeOf(CrosspointState::kIntermittent));
  }
  for (size_t o = 0; o < layout_.outputs; ++o) {
    if (merged.Has(o)) {
      lines.push_back(Outputs(kActive).Has(o) ? LineState::kBridged : LineState::kBroken);
    } else {
      lines.push_back(Outputs(kAlwaysHigh).Has(o) ? LineState::kUnknown : LineState::kGood);
    }
  }
  std::ranges::transform(lines, bytes_ + layout_.crosspoints(), CodeOf<LineState>);

  // A line whose crosspoints are all open cannot be told from a broken one, and acts like one.
  for (size_t column = 0; column < width && !live.empty(); ++column) {
    const auto is_open = [&](size_t p) {
      return bytes_[layout_.AndSite(p, column)] == CodeOf(CrosspointState::kOpen);
    };
    // Its crosspoints on bridged product lines have not been seen.
    if (!std::ranges::all_of(live, is_open)) continue;
    if (std::ranges::count(lines.begin() + layout_.inputs, lines.end() - layout_.outputs,
                           LineState::kBridged) > 0)
      continue;
    for (const size_t p : live) bytes_[layout_.AndSite(p, column)] = CodeOf(CrosspointState::kGood);
    bytes_[column < layout_.inputs ? layout_.InputSite(column)
                                   : layout_.OutputSite(column - layout_.inputs)] =
        CodeOf(LineState::kBroken);
  }
}

}  // namespace nanoate
