// The instructions of a test port, and the rules for the Port message that describes one.
#pragma once

#include <array>
#include <optional>

#include "model/base/status.h"
#include "nanoate/v1/port.pb.h"

namespace nanoate {

// In the order of their reference codes, which count from 1. Only BYPASS is out of step.
enum class PortOp {
  kIdcode,
  kSample,
  kExtest,
  kSelect,
  kProgram,
  kPattern,
  kResponse,
  kRoute,
  kSources,
  kSinks,
  kParallel,
  kBypass,
};

inline constexpr std::array<const char*, 12> kPortOpNames = {
    "IDCODE",   "SAMPLE", "EXTEST",  "SELECT", "PROGRAM",  "PATTERN",
    "RESPONSE", "ROUTE",  "SOURCES", "SINKS",  "PARALLEL", "BYPASS"};

std::optional<PortOp> PortOpNamed(absl::string_view name);

// Checks a port and fills in its defaults. An error begins with the field that is wrong.
absl::StatusOr<v1::Port> WithPortDefaults(v1::Port port);

}  // namespace nanoate
