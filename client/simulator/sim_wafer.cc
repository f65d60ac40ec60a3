#include "client/simulator/sim_wafer.h"

#include <algorithm>

#include "model/base/text.h"

namespace nanoate {

std::map<std::string, SimSpec> SimWafer(const SimSpec& spec, double edge_ratio,
                                        const google::protobuf::RepeatedPtrField<v1::Die>& dies) {
  double middle_x = 0;
  double middle_y = 0;
  for (const v1::Die& die : dies) {
    middle_x += static_cast<double>(die.x()) / dies.size();
    middle_y += static_cast<double>(die.y()) / dies.size();
  }
  const auto square = [&](const v1::Die& die) {
    return (die.x() - middle_x) * (die.x() - middle_x) +
           (die.y() - middle_y) * (die.y() - middle_y);
  };
  double edge = 0;
  for (const v1::Die& die : dies) edge = std::max(edge, square(die));

  std::map<std::string, SimSpec> chips;
  for (const v1::Die& die : dies) {
    SimSpec& chip = chips[die.chip()] = spec;
    const std::string place = absl::StrCat(spec.seed, " ", die.x(), " ", die.y(), " ", die.wafer());
    chip.seed = std::stoull(Fingerprint(place).substr(0, 15), nullptr, 16);
    const double outward = edge == 0 ? 0.5 : square(die) / edge;
    double factor = (1 + (edge_ratio - 1) * outward) / (1 + (edge_ratio - 1) / 2);
    // A crosspoint cannot be both.
    const double crosspoints = spec.Rate("open") + spec.Rate("closed");
    if (factor * crosspoints > 1) factor = 1 / crosspoints;
    for (auto& entry : chip.rates) entry.second = std::min(1.0, entry.second * factor);
  }
  return chips;
}

}  // namespace nanoate
