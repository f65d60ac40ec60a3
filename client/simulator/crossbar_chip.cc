#include "client/simulator/crossbar_chip.h"

#include "model/base/random.h"
#include "model/crossbar/logic.h"
#include "model/crossbar/readings.h"
#include "model/pla/netlist.h"

namespace nanoate {
namespace {

// Resistances are given against the limits, so that they suit any fabric. With limits of 30 and 60
// kilohms, on is about 11 and off about 300.
constexpr double kOnOverLimit = 11.0 / 30;
constexpr double kOffOverLimit = 5;
// Standard deviations of the logarithm.
constexpr double kOnSpread = 0.15;
constexpr double kOffSpread = 1;
constexpr double kOnDrift = 0.03;
constexpr double kOffDrift = 0.2;
constexpr double kLevelSpread = 0.25;  // In widths of the range that was asked for.
constexpr double kLeastNoise = 0.002;
constexpr double kMostNoise = 0.12;
constexpr double kNoiseKept = 0.85;  // The correlation of successive readings.

constexpr double kOnFails = 0.028;
constexpr double kOffFails = 0.011;
constexpr double kFailsAgain = 0.4;
constexpr double kUnreliableFails = 0.85;  // Of a cell that a fault list calls so.
constexpr double kWeakCells = 0.1;         // They make this share of the failures to turn off:
constexpr double kFailuresOfWeakCells = 0.92;

// Nearly normal, and never beyond 3.5.
double Bell(Random& random) {
  double sum = -2;
  for (int i = 0; i < 4; ++i) sum += random.Unit();
  return sum * std::sqrt(3.0);
}

double Resistance(const v1::Crossbar& crossbar, bool on, Random& random) {
  if (on) return crossbar.on_ohms() * kOnOverLimit * std::exp(kOnSpread * Bell(random));
  // Those that fall short of the limit are the failed writes, which are drawn apart.
  for (;;) {
    const double over_limit = kOffOverLimit * std::exp(kOffSpread * Bell(random));
    if (over_limit > 1.2) return over_limit * crossbar.off_ohms();
  }
}

}  // namespace

DefectMap RandomCrossbarFaults(const v1::Fabric& fabric, const SimSpec& spec) {
  constexpr size_t kPatchSide = 16;
  const CellLayout layout(fabric.crossbar());
  DefectMap faults = DefectMap::Flawless(fabric);
  Random random(spec.seed);
  const double stuck_on = spec.Rate("closed");
  const double stuck_off = spec.Rate("open");
  for (size_t address = 0; address < layout.cells(); ++address) {
    const size_t patch =
        address / layout.cols / kPatchSide * layout.cols + address % layout.cols / kPatchSide;
    const double factor = spec.PatchFactor(patch);
    const double draw = random.Unit();
    if (draw < (stuck_on + stuck_off) * factor)
      faults.Set(layout.Site(address, draw < stuck_off * factor), CellVerdict::kStuck);
  }
  return faults;
}

double CrossbarChip::Read(size_t address, const v1::Step& step) const {
  const v1::Crossbar& crossbar = faults_.fabric.crossbar();
  const CellLayout layout(crossbar);
  const v1::CrossbarStep& work = step.crossbar();
  Random of_cell(~seed_, address);
  const bool weak = of_cell.Chance(kWeakCells);
  const double noise = kLeastNoise * std::pow(kMostNoise / kLeastNoise, of_cell.Unit());
  Random of_write(of_cell.Next(), work.write().number());

  if (work.write().low_ohms() > 0 && std::isfinite(work.write().high_ohms())) {
    // A level of a matrix. It lands near the middle of its range, unless the cell has a fault.
    for (const bool state : {true, false}) {
      if (!IsReliedOn(faults_.cell(layout.Site(address, state))))
        return Resistance(crossbar, !state, of_write);
    }
    const double low = work.write().low_ohms();
    const double high = work.write().high_ohms();
    return (low + high) / 2 + (high - low) * kLevelSpread * Bell(of_write);
  }
  // A fresh cell is off.
  const bool to_on = work.has_write() && work.write().low_ohms() == 0;
  const CellVerdict fault = faults_.cell(layout.Site(address, to_on));
  if (fault == CellVerdict::kUnread) return kNotRead;
  if (fault == CellVerdict::kMarginal) return std::sqrt(crossbar.on_ohms() * crossbar.off_ohms());
  const double off_fails = kOffFails * (weak ? kFailuresOfWeakCells / kWeakCells
                                             : (1 - kFailuresOfWeakCells) / (1 - kWeakCells));
  const double fails = fault == CellVerdict::kUnreliable ? kUnreliableFails
                       : work.write().attempt() > 0      ? kFailsAgain
                       : to_on                           ? kOnFails
                                                         : off_fails;
  const bool other_state_works = IsReliedOn(faults_.cell(layout.Site(address, !to_on)));
  const bool failed = fault == CellVerdict::kStuck || fault == CellVerdict::kUnproven ||
                      (work.has_write() && other_state_works && of_write.Chance(fails));
  const bool on = to_on != failed;
  const double ohms = Resistance(crossbar, on, of_write);
  double error = Bell(of_write);
  double drift = 0;
  if (work.written_already()) {
    error = kNoiseKept * error + std::sqrt(1 - kNoiseKept * kNoiseKept) * Bell(of_write);
    drift = (on ? kOnDrift : kOffDrift) * Bell(of_write);
  }
  return ohms * std::exp(noise * error + drift);
}

absl::StatusOr<std::string> CrossbarChip::Apply(const v1::Step& step) {
  if (!step.has_crossbar()) return Invalid("a crossbar cannot carry out this kind of step");
  std::string seen;
  for (const uint32_t address : step.crossbar().cells()) {
    if (address >= CellLayout(faults_.fabric.crossbar()).cells())
      return Invalid("cell ", address, " is not on the chip");
    const double ohms = Read(address, step);
    seen.append(reinterpret_cast<const char*>(&ohms), sizeof ohms);
  }
  return seen;
}

absl::StatusOr<Circuit> CrossbarChip::Readback(const v1::Configuration& configuration) const {
  ASSIGN_OR_RETURN(const v1::Configuration narrow, Narrowed(configuration));
  DefectMap crosspoints = PlaDefectsOf(faults_);
  // The simulated cell has to do something: it conducts.
  std::ranges::replace(crosspoints.mutable_codes(), CodeOf(CrosspointState::kUnknown),
                       CodeOf(CrosspointState::kClosed));
  return PlaNetlist(narrow, crosspoints);
}

Score CrossbarChip::Judge(const DefectMap& map) const {
  const CellLayout layout(faults_.fabric.crossbar());
  Score score;
  for (size_t address = 0; address < layout.cells(); ++address) {
    bool good = true;
    bool usable = true;
    bool escaped = false;
    for (const bool on : {true, false}) {
      const bool works = IsReliedOn(faults_.cell(layout.Site(address, on)));
      const bool relied_on = IsReliedOn(map.cell(layout.Site(address, on)));
      good &= works;
      usable &= relied_on;
      escaped |= relied_on && !works;
    }
    score.good += good;
    score.recovered += good && usable;
    score.escapes += escaped;
  }
  return score;
}

}  // namespace nanoate
