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

uint8_t StateOf(uint8_t facts) {
  if (facts & kClosedBit) return kClosed;
  if (facts & kOpenBit) return kOpen;
  return facts == (kConnectsBit | kIsolatesBit) ? kGood : kUnknown;
}

}  // namespace

BlockProgram Probe::Program(const PlaLayout& layout) const {
  BlockProgram program(layout.products);
  std::ranges::fill(program.and_plane, LineSet::First(layout.inputs));
  if (product != kBackground) {
    program.and_plane[product] = and_on;
    program.or_plane[product] = or_on;
  }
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
  const auto mark = [&](const LineSet& lines, FactBit bit) {
    lines.ForEach([&](int i) { bytes_[first_site + i] |= bit; });
  };
  mark(facts.connects - before.connects, kConnectsBit);
  mark(facts.open - before.open, kOpenBit);
  mark(facts.closed - before.closed, kClosedBit);
  mark(facts.isolates - before.isolates, kIsolatesBit);
}

bool BlockEvidence::Learn(const Probe& probe, const Levels& seen, const Levels& background) {
  const Facts and_before = And(probe.product);
  const Facts or_before = Or(probe.product);
  ProgrammedRow ands{and_before, probe.and_on};
  ProgrammedRow ors{or_before, probe.or_on};
  const LineSet inputs = LineSet::First(layout_.inputs);
  const LineSet outputs = LineSet::First(layout_.outputs);

  for (size_t i = 0; i < probe.patterns.size(); ++i) {
    const LineSet high = LineSet::Unpack(seen.least, i, layout_.outputs);
    const LineSet masked = LineSet::Unpack(background.most, i, layout_.outputs);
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

void BlockEvidence::Conclude() {
  const size_t width = layout_.inputs + layout_.outputs;
  if (contradictory()) {
    std::fill_n(bytes_, layout_.sites(), kGood);
    std::fill_n(bytes_, layout_.crosspoints(), kUnknown);
    return;
  }
  std::vector<size_t> live;
  for (size_t p = 0; p < layout_.products; ++p) {
    const bool broken = dismissed(p) || Or(p).open == LineSet::First(layout_.outputs);
    const bool wavering = wavered(p);
    bytes_[layout_.ProductSite(p)] = broken ? kBroken : kGood;
    if (!broken) live.push_back(p);
    uint8_t* const row = bytes_ + layout_.AndSite(p, 0);
    for (size_t i = 0; i < width; ++i) row[i] = broken ? kGood : StateOf(row[i]);
    if (wavering) std::replace(row, row + width, kUnknown, kIntermittent);
  }
  // A line whose crosspoints are all open cannot be told from a broken one, and acts like one.
  for (size_t column = 0; column < width && !live.empty(); ++column) {
    const auto is_open = [&](size_t p) { return bytes_[layout_.AndSite(p, column)] == kOpen; };
    if (!std::ranges::all_of(live, is_open)) continue;
    for (const size_t p : live) bytes_[layout_.AndSite(p, column)] = kGood;
    bytes_[column < layout_.inputs ? layout_.InputSite(column)
                                   : layout_.OutputSite(column - layout_.inputs)] = kBroken;
  }
}

}  // namespace nanoate
