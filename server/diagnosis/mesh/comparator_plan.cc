#include "server/diagnosis/mesh/comparator_plan.h"

#include <cmath>

#include "absl/strings/str_join.h"
#include "model/base/text.h"
#include "model/defects/defect_map.h"
#include "server/diagnosis/mesh/petrick.h"

namespace nanoate {
namespace {

using Configuration = ComparatorConfiguration;
using CrosspointSet = std::array<Wires, kMaxWires>;

// All but crosspoint_on, which he does not list.
constexpr absl::Span<const absl::string_view> kHisKinds(kFaultKindNames.data(), 7);

constexpr uint32_t Bit(FaultKind kind) { return 1U << static_cast<int>(kind); }

bool IsFull(const v1::ComparatorOptions& options) {
  return options.scope() <= v1::COMPARATOR_SCOPE_FULL;
}

bool Includes(const CrosspointSet& set, const CrosspointSet& part) {
  return std::ranges::equal(set, part, [](Wires a, Wires b) { return (b & ~a) == 0; });
}

CrosspointSet Needed(int k, const v1::ComparatorOptions& options) {
  if (IsFull(options)) return NanoProgram().Connect(AllWires(k), AllWires(k)).crosspoints;
  if (options.crosspoints().empty()) return ProvenProgram(k, BlockState::kGatesOnly).crosspoints;
  CrosspointSet needed{};
  for (const v1::Crosspoint& crosspoint : options.crosspoints())
    needed[crosspoint.h()] |= Wire(crosspoint.v());
  return needed;
}

// C1 to C5, with the kinds of Table II.
std::vector<Configuration> FixedConfigurations(int k, const CrosspointSet& needed) {
  const Wires all = AllWires(k);
  const auto from_west = [&](Wires word) {
    return NanoProgram{{.input = all}, {.up = all}, {}, {}, word};
  };
  const auto from_north = [&](Drives rows, Wires word) {
    return NanoProgram{rows, {.input = all}, {}, {}, std::nullopt, word};
  };
  const uint32_t bridges = Bit(FaultKind::kBridgeAnd) | Bit(FaultKind::kBridgeOr);
  NanoProgram reverse = from_north({.up = all}, 0);
  reverse.crosspoints = needed;
  return {{Configuration::kC1, from_west(all).Connect(all, all), true, all,
           Bit(FaultKind::kStuck0) | Bit(FaultKind::kOpenWire)},
          {Configuration::kC2, from_north({.down = all}, 0).Connect(all, all), false, all,
           Bit(FaultKind::kStuck1)},
          {Configuration::kC3, from_west(kEvenWires).ConnectDiagonal(k, 0), true, all, bridges},
          {Configuration::kC4, from_north({.down = all}, kEvenWires).ConnectDiagonal(k, 0), false,
           all, bridges},
          {Configuration::kC5, reverse, false, all,
           Bit(FaultKind::kBridgeOr) | Bit(FaultKind::kCrosspointLeaky)}};
}

void AddC6(int k, const CrosspointSet& needed, const v1::ComparatorOptions& options,
           std::vector<Configuration>& configurations) {
  const Wires all = AllWires(k);
  const double weight = 1 + k * options.times().program() + options.times().test();
  std::vector<uint32_t> requirements;
  for (int h = 0; h < k; ++h) {
    ForEachBit(needed[h], [&](int v) { requirements.push_back(1U << (v - h + k) % k); });
  }
  ForEachBit(CheapestCover(requirements, std::vector(k, weight)), [&](int shift) {
    NanoProgram program{{.input = all}, {.up = all}, {}, {}, 0};
    program.ConnectDiagonal(k, shift);
    Wires compared = 0;
    for (int h = 0; h < k; ++h) {
      if (options.scope() == v1::COMPARATOR_SCOPE_CUSTOMISED) program.crosspoints[h] &= needed[h];
      compared |= program.crosspoints[h];
    }
    configurations.push_back(
        {Configuration::kC6, program, true, compared, Bit(FaultKind::kCrosspointOpen)});
  });
}

bool Detects(int k, const Configuration& configuration, const Fault& fault) {
  const Outputs good = Settle(k, configuration.program, 0, 0);
  const Outputs bad = Settle(k, configuration.program, 0, 0, {fault});
  return (configuration.south ? good.south ^ bad.south : good.east ^ bad.east) &
         configuration.compared;
}

// Some faults show only in another configuration than Table II names. A user who chooses their kind
// needs that one too.
void CompleteKinds(int k, std::vector<Configuration>& configurations) {
  for (const Fault& fault : AllFaults(k)) {
    const auto detects = [&](const Configuration& c) { return Detects(k, c, fault); };
    const auto serves = [&](const Configuration& c) {
      return (c.kinds & Bit(fault.kind)) && detects(c);
    };
    if (std::ranges::any_of(configurations, serves)) continue;
    const auto other = std::ranges::find_if(configurations, detects);
    if (other != configurations.end()) other->kinds |= Bit(fault.kind);
  }
}

// Each gate on its own, with the patterns that prove it.
void AddRecovery(int k, std::vector<Configuration>& configurations) {
  for (int input = -1; input < k - 1; ++input) {
    NanoProgram program = ProvenProgram(k, BlockState::kAndOnly);
    program.direct_west = AllWires(k) & ~(input < 0 ? 0 : Wire(input));
    configurations.push_back({Configuration::kAndRecovery, program, true, Wire(0)});
  }
  for (int input = 0; input < k; ++input) {
    NanoProgram program = ProvenProgram(k, BlockState::kOrOnly);
    program.direct_north = Wire(input) & OrGateInputs(k);
    configurations.push_back({Configuration::kOrRecovery, program, false, Wire(k - 1)});
  }
}

}  // namespace

absl::Status CheckComparatorOptions(const v1::Mesh& mesh, const v1::ComparatorOptions& options) {
  for (const std::string& name : options.faults()) {
    if (std::ranges::count(kHisKinds, name)) continue;
    return Invalid("the comparator test does not look for ", Quote(name), "; choose from ",
                   absl::StrJoin(kHisKinds, ", "));
  }
  if (!v1::ComparatorScope_IsValid(options.scope())) return Invalid("the scope is unknown");
  if (IsFull(options) && !options.crosspoints().empty()) {
    return Invalid("a choice of crosspoints needs the scope reduced or customised");
  }
  if (options.faults_size() > 64 || options.crosspoints_size() > 1024)
    return Invalid("too many choices");
  for (const v1::Crosspoint& crosspoint : options.crosspoints()) {
    if (std::max(crosspoint.h(), crosspoint.v()) < mesh.wires()) continue;
    return Invalid("crosspoint ", crosspoint.h(), ":", crosspoint.v(),
                   " is outside the block, whose wires are 0 to ", mesh.wires() - 1);
  }
  for (const double time :
       {options.times().program(), options.times().setup(), options.times().test()}) {
    if (!std::isfinite(time) || time < 0) return Invalid("a tester's times cannot be negative");
  }
  return absl::OkStatus();
}

ComparatorPlan PlanComparatorTest(const v1::Mesh& mesh, const v1::ComparatorOptions& options) {
  const int k = static_cast<int>(mesh.wires());
  const CrosspointSet needed = Needed(k, options);
  ComparatorPlan plan{FixedConfigurations(k, needed), 0, BlockState::kUnusable};
  AddC6(k, needed, options, plan.configurations);
  CompleteKinds(k, plan.configurations);
  for (size_t kind = 0; kind < kHisKinds.size(); ++kind) {
    const bool chosen =
        options.faults().empty() || std::ranges::count(options.faults(), kHisKinds[kind]);
    plan.kinds |= uint32_t{chosen} << kind;
  }
  std::erase_if(plan.configurations,
                [&](const Configuration& c) { return (c.kinds & plan.kinds) == 0; });
  if (options.recovery()) AddRecovery(k, plan.configurations);

  for (const BlockState state :
       {BlockState::kOrOnly, BlockState::kAndOnly, BlockState::kGatesOnly}) {
    if (Includes(needed, ProvenProgram(k, state).crosspoints)) plan.state = state;
  }
  if (Includes(needed, Needed(k, {}))) plan.state = BlockState::kGood;
  return plan;
}

// Equations 3 to 11.
v1::EstimateTestResponse EstimateComparatorTest(const v1::Mesh& mesh,
                                                const v1::ComparatorOptions& options) {
  const v1::TesterTimes& times = options.times();
  const ComparatorPlan plan = PlanComparatorTest(mesh, options);
  double seconds = 0;
  int family = -1;
  for (const Configuration& configuration : plan.configurations) {
    if (std::exchange(family, configuration.family) != family) seconds += times.setup();
    // Equation 11 charges a customised C6 for k - 1 crosspoints, however few it has.
    const bool customised =
        family == Configuration::kC6 && options.scope() == v1::COMPARATOR_SCOPE_CUSTOMISED;
    const int least = customised ? static_cast<int>(mesh.wires()) - 1 : 0;
    seconds +=
        std::max(least, configuration.program.CrosspointCount()) * times.program() + times.test();
  }
  v1::EstimateTestResponse estimate;
  estimate.set_reconfigurations(2 * plan.configurations.size());
  estimate.set_seconds(2 * seconds);
  return estimate;
}

}  // namespace nanoate
