#pragma once

#include <memory>

#include "server/checks/round_strategy.h"

namespace nanoate {

// Hands the rounds of a PLA test to a live tester, one step at a time. A step that is too large for
// a message goes in windows of blocks.
std::unique_ptr<Checkable> PlayRoundsLive(const v1::PlaArray& pla,
                                          std::unique_ptr<RoundStrategy> rounds);

}  // namespace nanoate
