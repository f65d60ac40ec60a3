#include "server/online/line_pla.h"
#include "model/base/abandon.h"

namespace nanoate {

LinePla::Response LinePla::Respond(const LineSet& vector) const {
  StopIfAbandoned();
  Response response{{}, used_outputs};
  for (const Row& row : rows) {
    if (!row.inputs.Within(vector)) continue;
    response.zeros -= row.maybe_outputs;
    if (row.maybe_inputs.Within(vector)) response.ones |= row.outputs & used_outputs;
  }
  return response;
}

LinePla LinePla::With(const CrosspointFault& fault) const {
  LinePla faulty = *this;
  Row& row = faulty.rows[fault.row];
  const bool in_and = fault.InAndPlane();
  for (LineSet* lines :
       {in_and ? &row.inputs : &row.outputs, in_and ? &row.maybe_inputs : &row.maybe_outputs}) {
    fault.Opens() ? * lines -= LineSet::Only(fault.line) : lines->Add(fault.line);
  }
  return faulty;
}

size_t FaultSet::size() const {
  size_t count = 0;
  for (const auto& row : lines_) {
    for (const LineSet& lines : row) count += lines.size();
  }
  return count;
}

std::vector<CrosspointFault> FaultSet::List() const {
  std::vector<CrosspointFault> faults;
  for (int row = 0; std::cmp_less(row, lines_.size()); ++row) {
    for (const auto kind : CrosspointFault::kKinds) {
      Of(row, kind).ForEach([&](int line) { faults.push_back({kind, row, line}); });
    }
  }
  return faults;
}

FaultSet& FaultSet::operator|=(const FaultSet& other) {
  for (size_t row = 0; row < lines_.size(); ++row) {
    for (const auto kind : CrosspointFault::kKinds) Of(row, kind) |= other.Of(row, kind);
  }
  return *this;
}

FaultSet& FaultSet::operator-=(const FaultSet& other) {
  for (size_t row = 0; row < lines_.size(); ++row) {
    for (const auto kind : CrosspointFault::kKinds) Of(row, kind) -= other.Of(row, kind);
  }
  return *this;
}

FaultSimulator::FaultSimulator(const LinePla& pla) : pla_(pla) {
  for (const LinePla::Row& row : pla.rows) {
    StopIfAbandoned();
    LineSet& masking = masking_.emplace_back(row.maybe_outputs);
    for (const LinePla::Row& other : pla.rows) {
      if (other.maybe_inputs.Within(row.inputs) && other.maybe_inputs != row.inputs)
        masking |= other.outputs;
    }
  }
}

// Calls `visit(row, kind, lines)` with faults that the vector detects.
template <typename Visit>
void FaultSimulator::Simulate(const LineSet& vector, const Visit& visit) const {
  StopIfAbandoned();
  LineSet once;
  LineSet twice;
  for (size_t r = 0; r < pla_.rows.size(); ++r) {
    if (!pla_.rows[r].inputs.Within(vector)) continue;
    twice |= once & masking_[r];
    once |= masking_[r];
  }
  const LineSet quiet = pla_.used_outputs - once;
  for (size_t r = 0; r < pla_.rows.size(); ++r) {
    const LinePla::Row& row = pla_.rows[r];
    const LineSet missing = row.maybe_inputs - vector;
    if (missing.empty()) {
      const LineSet alone = (row.outputs & pla_.used_outputs) - twice;
      if (!alone.empty())
        visit(r, CrosspointFault::kShrinkage, (pla_.literal_lines | pla_.low_lines) - vector);
      visit(r, CrosspointFault::kDisappearance, alone);
      visit(r, CrosspointFault::kAppearance, quiet);
    } else if (row.outputs.Meets(quiet) && missing.single() && missing.Within(row.inputs)) {
      visit(r, CrosspointFault::kGrowth, missing);
    }
  }
}

FaultSet FaultSimulator::Detected(const LineSet& vector) const {
  FaultSet detected(pla_.rows.size());
  Simulate(vector,
           [&](size_t row, auto kind, const LineSet& lines) { detected.Of(row, kind) = lines; });
  return detected;
}

int FaultSimulator::Worth(const LineSet& vector, const FaultSet& wanted) const {
  constexpr std::array<int, 4> kWeights = {12, 1, 12, 2};
  int worth = 0;
  Simulate(vector, [&](size_t row, auto kind, const LineSet& lines) {
    // Mostly there are none, and counting is slow without a popcount instruction.
    if (const LineSet hits = lines & wanted.Of(row, kind); !hits.empty())
      worth += kWeights[kind] * hits.size();
  });
  return worth;
}

LineSet FaultSimulator::LeastVector(const CrosspointFault& fault) const {
  const LineSet& lines = pla_.rows[fault.row].maybe_inputs;
  return pla_.Vector(fault.kind == CrosspointFault::kGrowth ? lines - LineSet::Only(fault.line)
                                                            : lines);
}

FaultSet FaultSimulator::Detectable() const {
  FaultSet detectable(pla_.rows.size());
  const auto add = [&](const CrosspointFault& fault) {
    Simulate(LeastVector(fault), [&](size_t row, auto kind, const LineSet& lines) {
      detectable.Of(row, kind) |= lines;
    });
  };
  for (int row = 0; std::cmp_less(row, pla_.rows.size()); ++row) {
    add({CrosspointFault::kShrinkage, row, 0});
    (pla_.rows[row].inputs - pla_.high_lines).ForEach([&](int line) {
      add({CrosspointFault::kGrowth, row, line});
    });
  }
  return detectable;
}

size_t FaultSimulator::FaultCount() const {
  return pla_.rows.size() *
         ((pla_.literal_lines | pla_.low_lines).size() + pla_.used_outputs.size());
}

}  // namespace nanoate
