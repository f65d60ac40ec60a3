#include "model/crossbar/targets.h"

#include <charconv>
#include <limits>

#include "model/crossbar/held_values.h"
#include "model/crossbar/logic.h"
#include "model/fabric.h"
#include "model/tables/npy.h"

namespace nanoate {
namespace {

std::vector<float> TargetsOf(const v1::Configuration& configuration) {
  if (!HoldsValues(configuration)) {
    const std::vector<bool> on = CellStatesOf(configuration);
    return {on.begin(), on.end()};
  }
  const v1::Crossbar& crossbar = configuration.fabric().crossbar();
  const bool bits = HoldsBits(configuration);
  std::vector<float> targets(CellLayout(crossbar).cells(),
                             static_cast<float>(bits ? 0 : 1 / crossbar.off_ohms()));
  ForEachHeldValue(configuration, [&](const HeldValue& held) {
    targets[held.added.address] = static_cast<float>(bits ? held.wanted : held.added.siemens);
    if (held.subtracted)
      targets[held.subtracted->address] = static_cast<float>(held.subtracted->siemens);
  });
  return targets;
}

bool HasBitTargets(const v1::Configuration& configuration) {
  return !HoldsValues(configuration) || HoldsBits(configuration);
}

void AddKeptTargets(const v1::Configuration& kept, bool as_bits, std::vector<float>& targets) {
  const v1::Crossbar& crossbar = kept.fabric().crossbar();
  const std::vector<float> old = TargetsOf(kept);
  for (const uint32_t address : CellsInUse(kept)) {
    float& target = targets.at(address);
    if (HasBitTargets(kept) == as_bits) {
      target = old[address];
    } else if (as_bits) {
      target = std::numeric_limits<float>::quiet_NaN();
    } else {
      target =
          static_cast<float>(1 / (old[address] > 0 ? crossbar.on_ohms() : crossbar.off_ohms()));
    }
  }
}

}  // namespace

absl::StatusOr<std::string> CellTargets(const v1::Configuration& configuration,
                                        absl::string_view ending,
                                        const std::vector<v1::Configuration>& kept) {
  RETURN_IF_ERROR(
      CheckIsCrossbar(configuration.fabric(), absl::StrCat("has cells to write as ", ending)));
  const CellLayout layout(configuration.fabric().crossbar());
  std::vector<float> targets = TargetsOf(configuration);
  for (const v1::Configuration& other : kept)
    AddKeptTargets(other, HasBitTargets(configuration), targets);
  if (ending == ".npy") {
    return NpyHeader({layout.arrays * layout.rows, layout.cols})
        .append(reinterpret_cast<const char*>(targets.data()), targets.size() * sizeof(float));
  }
  std::string text;
  for (size_t cell = 0; cell < targets.size(); ++cell) {
    std::array<char, 32> number{};
    text.append(number.data(), std::to_chars(number.data(), &number.back(), targets[cell]).ptr);
    text += (cell + 1) % layout.cols == 0 ? '\n' : ',';
  }
  return text;
}

}  // namespace nanoate
