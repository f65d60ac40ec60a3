#include "client/simulator/sim_bench.h"

#include <bit>
#include <cmath>

#include "model/base/random.h"
#include "model/step_readings.h"

namespace nanoate {
namespace {

class SimBench : public SimChip {
 public:
  SimBench(v1::Fabric fabric, SimSpec spec, std::unique_ptr<SimChip> chip,
           std::unique_ptr<SimChip> swapped_in)
      : fabric_(std::move(fabric)),
        spec_(std::move(spec)),
        chip_(std::move(chip)),
        swapped_in_(std::move(swapped_in)) {}

  absl::StatusOr<std::string> Apply(const v1::Step& step) override {
    SimChip* chip = swapped_in_ != nullptr && step.reconfiguration() >= Key("swap")
                        ? swapped_in_.get()
                        : chip_.get();
    std::unique_ptr<SimChip> for_now;
    if (const double share = Key("intermittent"); share > 0) {
      for_now = chip->Without([&](uint64_t fault) {
        Random of_fault(spec_.seed ^ kOfFaults, fault);
        return of_fault.Chance(share) &&
               Random(of_fault.Next(), step.reconfiguration()).Chance(0.5);
      });
      chip = for_now.get();
    }
    ASSIGN_OR_RETURN(std::string seen, chip->Apply(step));
    const StepReadings readings(fabric_, step);
    if (spec_.bench.contains("dead")) {
      for (size_t slot = 0; slot < readings.slots(); ++slot) {
        if (readings.IsReading(slot))
          readings.SetValue(seen, slot, Level(readings, Key("dead") != 0));
      }
    } else {
      Misread(step, readings, seen);
      MisreadAnalog(step, readings, seen);
    }
    return seen;
  }

  std::optional<uint32_t> ControlCount() const override {
    if (Key("control") == 0) return std::nullopt;
    return spec_.bench.contains("dead") ? Key("dead") : 1;
  }
  absl::StatusOr<Circuit> Readback(const v1::Configuration& configuration) const override {
    return chip_->Readback(configuration);
  }
  Score Judge(const DefectMap& map) const override { return chip_->Judge(map); }

 private:
  // Keep these draws apart from those of the chip's faults.
  static constexpr uint64_t kOfFaults = 0x5bd1e9955bd1e995;
  static constexpr uint64_t kOfMisreads = 0x27d4eb2f165667c5;
  static constexpr uint64_t kOfAnalogMisreads = 0x165667b19e3779f9;

  double Key(const std::string& key) const {
    return spec_.bench.contains(key) ? spec_.bench.at(key) : 0;
  }

  uint64_t Level(const StepReadings& readings, bool high) const {
    if (readings.form() != StepReadings::kOhms) return high;
    return std::bit_cast<uint64_t>(high ? fabric_.crossbar().on_ohms() / 3
                                        : fabric_.crossbar().off_ohms() * 5);
  }

  void Misread(const v1::Step& step, const StepReadings& readings, std::string& seen) const {
    const double up = std::min(1.0, Key("misread") + Key("misread_up"));
    const double down = std::min(1.0, Key("misread") + Key("misread_down"));
    if (up + down == 0) return;
    Random random(Random(spec_.seed ^ kOfMisreads, step.reconfiguration()).Next(), step.sequence());
    for (size_t slot = 0; slot < readings.slots(); ++slot) {
      if (!readings.IsReading(slot)) continue;
      const double draw = random.Unit();
      if (draw >= std::max(up, down)) continue;
      const bool high = readings.IsHigh(seen, slot);
      if (readings.form() != StepReadings::kCount) {
        if (draw < (high ? down : up)) readings.SetValue(seen, slot, Level(readings, !high));
        continue;
      }
      // A count is off by one, in a direction that is open to it.
      const uint64_t count = readings.Value(seen, slot);
      const uint64_t most =
          std::min<uint64_t>(fabric_.pool().count_limit() + 1,
                             step.pool().circuits(static_cast<int>(slot)).components_size());
      const bool rises = draw < up && count < most;
      const bool falls = draw < down && high;
      if (rises || falls)
        readings.SetValue(seen, slot,
                          rises && (!falls || random.Chance(0.5)) ? count + 1 : count - 1);
    }
  }

  // A resistance is off by a small factor, either way, as through a poor contact or a meter that
  // has not settled.
  void MisreadAnalog(const v1::Step& step, const StepReadings& readings, std::string& seen) const {
    constexpr double kLeastFactor = 1.5;
    constexpr double kMostFactor = 3;
    const double rate = Key("misread_analog");
    if (rate == 0 || readings.form() != StepReadings::kOhms) return;
    Random random(Random(spec_.seed ^ kOfAnalogMisreads, step.reconfiguration()).Next(),
                  step.sequence());
    for (size_t slot = 0; slot < readings.slots(); ++slot) {
      if (!random.Chance(rate)) continue;
      const double factor = kLeastFactor + (kMostFactor - kLeastFactor) * random.Unit();
      const auto ohms = std::bit_cast<double>(readings.Value(seen, slot));
      readings.SetValue(
          seen, slot, std::bit_cast<uint64_t>(random.Chance(0.5) ? ohms * factor : ohms / factor));
    }
  }

  const v1::Fabric fabric_;
  const SimSpec spec_;
  const std::unique_ptr<SimChip> chip_;
  const std::unique_ptr<SimChip> swapped_in_;
};

}  // namespace

std::unique_ptr<SimChip> OnBench(const v1::Fabric& fabric, const SimSpec& spec,
                                 std::unique_ptr<SimChip> chip,
                                 std::unique_ptr<SimChip> swapped_in) {
  return std::make_unique<SimBench>(fabric, spec, std::move(chip), std::move(swapped_in));
}

}  // namespace nanoate
