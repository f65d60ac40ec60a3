// Saves cycles by painting: what most rows, blocks or input lines have in common is written to all
// of them at once, and then only the exceptions are written over it.
#include "model/port/pla_access.h"

#include <algorithm>

#include "absl/container/flat_hash_map.h"
#include "absl/types/span.h"
#include "model/pla/layout.h"

namespace nanoate {
namespace {

// The AND plane's and the OR plane's bits, of one row or of a whole program.
using PlaPlanes = std::pair<absl::string_view, absl::string_view>;

// A probe, and where its readings begin in the answer.
struct LocatedProbe {
  size_t first() const { return probe->first_block(); }
  size_t end() const { return first() + probe->block_count(); }
  PlaPlanes planes() const { return {probe->program().and_plane(), probe->program().or_plane()}; }

  const v1::PlaProbe* probe = nullptr;
  size_t answer_byte = 0;
  bool programmed = false;
};

class PlaAccess {
 public:
  explicit PlaAccess(RegisterAccess& access)
      : access_(access), registers_(access.registers()), layout_(registers_.fabric().pla()) {}

  void Probe(const v1::PlaStep& step) {
    std::vector<LocatedProbe> probes;
    size_t answer_byte = 0;
    for (const v1::PlaProbe& probe : step.probes()) {
      const size_t bytes = probe.block_count() * PatternCount(probe) * layout_.output_bytes();
      if (bytes > 0) probes.push_back({&probe, answer_byte});
      answer_byte += bytes;
    }
    std::ranges::sort(probes, {}, &LocatedProbe::first);
    for (size_t begin = 0, end = 0; begin < probes.size(); begin = end) {
      for (end = begin + 1; end < probes.size() && probes[end].first() == probes[end - 1].end();)
        ++end;
      ShareProgram(absl::MakeSpan(probes).subspan(begin, end - begin));
    }

    std::ranges::stable_sort(probes, [](const LocatedProbe& a, const LocatedProbe& b) {
      return a.probe->patterns() < b.probe->patterns();
    });
    for (size_t begin = 0, end = 0; begin < probes.size(); begin = end) {
      const absl::Span<const LocatedProbe> rest = absl::MakeConstSpan(probes).subspan(begin);
      end = begin + CountReadTogether(rest);
      ProgramAndRead(rest.first(end - begin));
    }
  }

  void Apply(const v1::ConfigurationStep& step) {
    const v1::PlaConfiguration& configuration = step.configuration();
    size_t first = SIZE_MAX;
    size_t end = 0;
    for (const v1::PlaBlockConfiguration& block : configuration.blocks()) {
      first = std::min<size_t>(first, block.block());
      end = std::max<size_t>(end, block.block() + 1);
    }
    if (first < end) HoldInputsHigh(first, end);
    Configure(configuration);

    const size_t sinks = configuration.sinks().size();
    if (sinks == 0 || step.sources() == 0) return;
    for (size_t i = 0; i < step.vectors().size() / WordBytes(step.sources()); ++i) {
      access_.Write(PortOp::kSources, [&](BitFieldWriter& fields) {
        fields.Word(step.vectors(), i, step.sources());
      });
      access_.Read(PortOp::kSinks, 0, sinks, [&] {
        return std::vector<ResponseWords>(
            1, ResponseWords{.width = sinks, .answer_byte = i * WordBytes(sinks)});
      });
    }
  }

  void Load(const v1::PlaConfiguration& configuration) {
    HoldInputsHigh(0, registers_.fabric().pla().blocks());
    ProgramRows(0, layout_.products, PlaPlanes());
    Configure(configuration);
  }

 private:
  struct RowRun {
    PlaPlanes row;
    size_t first = 0;
    size_t count = 0;
  };

  size_t PatternCount(const v1::PlaProbe& probe) const {
    return probe.patterns().size() / layout_.input_bytes();
  }

  void Select(size_t first, size_t end) {
    const std::pair<size_t, size_t> range(first, end);
    if (std::exchange(selected_, range) == range) return;
    access_.Write(PortOp::kSelect, [&](BitFieldWriter& fields) {
      fields.Number(first, registers_.select_width());
      fields.Number(end - first, registers_.select_width());
    });
  }

  void ProgramRows(size_t first, size_t count, const PlaPlanes& row) {
    access_.Write(PortOp::kProgram, [&](BitFieldWriter& fields) {
      fields.Number(first, registers_.row_width());
      fields.Number(count, registers_.row_width());
      fields.Bits(row.first, layout_.inputs);
      fields.Bits(row.second, layout_.outputs);
    });
  }

  // A run of equal rows takes one scan whatever its length, so the commonest row is counted in
  // runs.
  void Program(const PlaPlanes& planes) {
    const size_t and_bytes = layout_.input_bytes();
    const size_t or_bytes = layout_.output_bytes();
    runs_.clear();
    for (size_t p = 0; p < layout_.products; ++p) {
      const PlaPlanes row(planes.first.substr(p * and_bytes, and_bytes),
                          planes.second.substr(p * or_bytes, or_bytes));
      if (runs_.empty() || runs_.back().row != row) runs_.push_back({row, p, 0});
      ++runs_.back().count;
    }
    const PlaPlanes commonest = Commonest(runs_, [](const RowRun& run) { return run.row; }).first;
    ProgramRows(0, layout_.products, commonest);
    for (const RowRun& run : runs_) {
      if (run.row != commonest) ProgramRows(run.first, run.count, run.row);
    }
  }

  // Also returns how many items have it. A tie is decided by the items' order and not by the hash
  // table's, since a log is read by planning its scans again.
  template <typename Items, typename PlanesOf>
  std::pair<PlaPlanes, size_t> Commonest(const Items& items, const PlanesOf& planes_of) {
    tally_.clear();
    std::pair<PlaPlanes, size_t> best;
    for (const auto& item : items) {
      const PlaPlanes planes = planes_of(item);
      if (const size_t count = ++tally_[planes]; count > best.second) best = {planes, count};
    }
    return best;
  }

  // Of probes that adjoin, those with the commonest program get it all at once.
  void ShareProgram(absl::Span<LocatedProbe> probes) {
    if (probes.size() < 2) return;
    const auto [planes, count] =
        Commonest(probes, [](const LocatedProbe& probe) { return probe.planes(); });
    if (count < 2) return;
    Select(probes.front().first(), probes.back().end());
    Program(planes);
    for (LocatedProbe& probe : probes) probe.programmed = probe.planes() == planes;
  }

  uint64_t ResponseCycles(size_t blocks) const {
    const size_t positions = registers_.chain(PortOp::kResponse).Reach(0, blocks * layout_.outputs);
    return registers_.ReadFrame(positions, registers_.lanes()).Cycles();
  }

  // How many of the first probes to read with one scan for each pattern. A probe joins if shifting
  // past the blocks before it costs less than applying the same patterns to it separately.
  size_t CountReadTogether(absl::Span<const LocatedProbe> probes) const {
    const LocatedProbe& head = probes.front();
    const uint64_t patterns = PatternCount(*head.probe);
    const uint64_t instruction = registers_.instruction_frame().Cycles();
    const auto write = [&](PortOp op) {
      return instruction + registers_.WriteFrame(op, registers_.lanes()).Cycles();
    };
    // A single pattern stays on the input lines from one probe to the next.
    const uint64_t driving = patterns == 1 ? 0 : patterns * write(PortOp::kPattern);
    size_t count = 1;
    for (; count < probes.size() && probes[count].probe->patterns() == head.probe->patterns();
         ++count) {
      const LocatedProbe& next = probes[count];
      const uint64_t together = patterns * ResponseCycles(next.end() - head.first()) +
                                (count == 1 && !head.programmed ? write(PortOp::kSelect) : 0);
      const uint64_t apart = patterns * (ResponseCycles(probes[count - 1].end() - head.first()) +
                                         instruction + ResponseCycles(next.end() - next.first())) +
                             driving + (next.programmed ? write(PortOp::kSelect) : 0);
      if (together >= apart) break;
    }
    return count;
  }

  // The probes have the same patterns, and are in the order of their blocks.
  void ProgramAndRead(absl::Span<const LocatedProbe> probes) {
    for (const LocatedProbe& probe : probes) {
      if (probe.programmed) continue;
      Select(probe.first(), probe.end());
      Program(probe.planes());
    }
    const size_t first = probes.front().first();
    const size_t end = probes.back().end();
    Select(first, end);
    const absl::string_view patterns = probes.front().probe->patterns();
    const size_t count = PatternCount(*probes.front().probe);
    for (size_t i = 0; i < count; ++i) {
      Drive(patterns.substr(i * layout_.input_bytes(), layout_.input_bytes()));
      access_.Read(PortOp::kResponse, 0, (end - first) * layout_.outputs, [&] {
        std::vector<ResponseWords> readings;
        for (const LocatedProbe& probe : probes) {
          readings.push_back({.register_bit = (probe.first() - first) * layout_.outputs,
                              .width = layout_.outputs,
                              .count = probe.end() - probe.first(),
                              .answer_byte = probe.answer_byte + i * layout_.output_bytes(),
                              .answer_stride = count * layout_.output_bytes()});
        }
        return readings;
      });
    }
  }

  void Drive(absl::string_view pattern) {
    if (std::exchange(driven_, pattern) == pattern) return;
    access_.Write(PortOp::kPattern,
                  [&](BitFieldWriter& fields) { fields.Bits(pattern, layout_.inputs); });
  }

  void Route(bool is_sink, size_t target, const v1::PlaSignal& signal) {
    access_.Write(PortOp::kRoute, [&](BitFieldWriter& fields) {
      fields.Number(is_sink ? 1 : 0, 1);
      fields.Number(target, registers_.target_width());
      registers_.WriteDriver(signal, fields);
    });
  }

  // Most input lines of a mapping are held high. Starting from there also removes the old routes,
  // which could else form a loop with the first of the new ones.
  void HoldInputsHigh(size_t first, size_t end) {
    v1::PlaSignal high;
    high.set_constant(true);
    Select(first, end);
    for (size_t line = 0; line < layout_.inputs; ++line) Route(false, line, high);
  }

  // Requires that the input lines of the configuration's blocks are held high.
  void Configure(const v1::PlaConfiguration& configuration) {
    for (const v1::PlaBlockConfiguration& block : configuration.blocks()) {
      Select(block.block(), block.block() + 1);
      Program(PlaPlanes(block.program().and_plane(), block.program().or_plane()));
      for (int line = 0; line < block.inputs_size(); ++line) {
        const v1::PlaSignal& signal = block.inputs(line);
        if (!signal.constant() || signal.inverted()) Route(false, line, signal);
      }
    }
    for (int sink = 0; sink < configuration.sinks_size(); ++sink)
      Route(true, sink, configuration.sinks(sink));
  }

  RegisterAccess& access_;
  const RegisterSet& registers_;
  const PlaLayout layout_;
  // What this step has written to SELECT and PATTERN. Both are empty until it has.
  std::pair<size_t, size_t> selected_;
  absl::string_view driven_;
  // These are members only so that their memory serves one program after another.
  std::vector<RowRun> runs_;
  absl::flat_hash_map<PlaPlanes, size_t> tally_;
};

}  // namespace

void AccessPlaStep(const v1::PlaStep& step, RegisterAccess& access) {
  PlaAccess(access).Probe(step);
}

void AccessConfigurationStep(const v1::ConfigurationStep& step, RegisterAccess& access) {
  PlaAccess(access).Apply(step);
}

void AccessPlaLoad(const v1::PlaConfiguration& configuration, RegisterAccess& access) {
  PlaAccess(access).Load(configuration);
}

}  // namespace nanoate
