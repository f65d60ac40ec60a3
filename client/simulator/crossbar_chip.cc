#include "client/simulator/crossbar_chip.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "model/base/random.h"
#include "model/crossbar/logic.h"
#include "model/crossbar/readings.h"
#include "model/pla/netlist.h"
#include "model/step_readings.h"

namespace nanoate {
namespace {

// Resistances are given against the limits, so that they suit any fabric. With limits of 30 and 60
// kilohms, on is about 11, off about 300, and a cell that is stuck on 6.25 (160 microsiemens).
constexpr double kOnOverLimit = 11.0 / 30;
constexpr double kOffOverLimit = 5;
constexpr double kStuckOnOverOn = 6.25 / 11;
// A test reads a cell again if it is within this factor of its limit, and keeps that reading.
constexpr double kReadAgainWithin = 2;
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

constexpr double kMostOfBell = 3.5;

// Nearly normal, and never beyond kMostOfBell.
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
    if (over_limit > 1.4) return over_limit * crossbar.off_ohms();
  }
}

// What stays the same of a cell from write to write, so that `test` and `verify` see one chip.
class OwnCell {
 public:
  OwnCell(const DefectMap& faults, uint64_t seed, size_t address)
      : crossbar_(faults.fabric.crossbar()) {
    const CellLayout layout(crossbar_);
    Random of_cell(~seed, address);
    weak_ = of_cell.Chance(kWeakCells);
    noise_ = kLeastNoise * std::pow(kMostNoise / kLeastNoise, of_cell.Unit());
    seed_of_writes_ = of_cell.Next();
    for (const bool on : {true, false}) {
      faults_[on] = faults.cell(layout.Site(address, on));
      ohms_[on] = Resistance(crossbar_, on, of_cell);
    }
    if (IsStuck(false)) ohms_[true] *= kStuckOnOverOn;
  }

  double Read(const v1::CrossbarStep& work) const {
    Random of_write(seed_of_writes_, work.write().number());
    return AsksForLevel(work.write()) ? ReadLevel(work.write(), of_write)
                                      : ReadState(work, of_write);
  }

 private:
  // Whether it never gets into that state.
  bool IsStuck(bool on) const {
    return faults_[on] == CellVerdict::kStuck || faults_[on] == CellVerdict::kUnproven;
  }

  double MarginalOhms() const { return std::sqrt(crossbar_.on_ohms() * crossbar_.off_ohms()); }

  // The spread of the logarithm between the reading just after a write and a later one.
  double LaterSpread(bool on) const {
    return std::hypot(noise_ * std::sqrt(2 * (1 - kNoiseKept)), on ? kOnDrift : kOffDrift);
  }

  double ReadState(const v1::CrossbarStep& work, Random& of_write) const {
    // A fresh cell is off.
    const bool to_on = work.has_write() && work.write().low_ohms() == 0;
    const CellVerdict fault = faults_[to_on];
    if (fault == CellVerdict::kUnread) return kNotRead;
    if (fault == CellVerdict::kMarginal) return MarginalOhms();
    const double off_fails = kOffFails * (weak_ ? kFailuresOfWeakCells / kWeakCells
                                                : (1 - kFailuresOfWeakCells) / (1 - kWeakCells));
    const double fails = fault == CellVerdict::kUnreliable ? kUnreliableFails
                         : work.write().attempt() > 0      ? kFailsAgain
                         : to_on                           ? kOnFails
                                                           : off_fails;
    const bool failed = IsStuck(to_on) ||
                        (work.has_write() && IsReliedOn(faults_[!to_on]) && of_write.Chance(fails));
    const bool on = to_on != failed;
    // A stuck cell does not switch, so it has nothing to drift back from.
    if (!work.written_already() || IsStuck(!on)) return ohms_[on];
    return ohms_[on] * std::exp(LaterSpread(on) * Bell(of_write));
  }

  // The conductance at one end of its range. That covers whatever a test has read there.
  double End(bool on) const {
    if (faults_[on] == CellVerdict::kMarginal) return 1 / MarginalOhms();
    if (IsStuck(on)) return 1 / ohms_[!on];
    const double from_limit =
        on ? crossbar_.on_ohms() / ohms_[on] : ohms_[on] / crossbar_.off_ohms();
    if (from_limit >= kReadAgainWithin || IsStuck(!on)) return 1 / ohms_[on];
    return std::exp((on ? kMostOfBell : -kMostOfBell) * LaterSpread(on)) / ohms_[on];
  }

  // It lands near the middle of the window, as far as its range allows.
  double ReadLevel(const v1::CrossbarWrite& write, Random& of_write) const {
    for (const bool on : {true, false}) {
      if (faults_[on] == CellVerdict::kUnread) return kNotRead;
      if (faults_[on] == CellVerdict::kUnreliable && of_write.Chance(kUnreliableFails))
        return ohms_[!on];
    }
    const double least = 1 / write.high_ohms();
    const double most = 1 / write.low_ohms();
    const double landed = (least + most) / 2 + (most - least) * kLevelSpread * Bell(of_write);
    return 1 / std::min(std::max(landed, End(false)), End(true));
  }

  const v1::Crossbar& crossbar_;
  bool weak_ = false;
  double noise_ = 0;
  uint64_t seed_of_writes_ = 0;
  // Both are for off, and then for on.
  std::array<CellVerdict, 2> faults_{};
  std::array<double, 2> ohms_{};
};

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

absl::StatusOr<std::string> CrossbarChip::Apply(const v1::Step& step) {
  if (!step.has_crossbar()) return Invalid("a crossbar cannot carry out this kind of step");
  std::string seen;
  for (const uint32_t address : step.crossbar().cells()) {
    if (address >= CellLayout(faults_.fabric.crossbar()).cells())
      return Invalid("cell ", address, " is not on the chip");
    const double ohms = OwnCell(faults_, seed_, address).Read(step.crossbar());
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
