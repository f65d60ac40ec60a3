#pragma once

#include <functional>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "model/base/status.h"
#include "model/crossbar/readings.h"
#include "model/defects/defect_map.h"
#include "nanoate/v1/configuration.pb.h"
#include "nanoate/v1/mapping.pb.h"
#include "nanoate/v1/run.pb.h"

namespace nanoate {

class Notebook;

// Neither a step nor its observation should be larger; a reconfiguration that is, is cut into
// windows.
inline constexpr size_t kWindowBytes = size_t{1} << 20;

// What a run leaves behind.
struct Outcome {
  std::optional<DefectMap> defects;  // The next version of the chip's map.
  // By name. Each is made only when it is stored, so that one is in memory at a time.
  std::vector<std::pair<std::string, std::function<DefectMap()>>> partial_maps;
  std::vector<Readings> readings;  // That the map rests on; the oldest first.
  // A working configuration, and the description to store it under.
  std::optional<std::pair<v1::Mapping, v1::Configuration>> mapping;
  std::vector<std::string> warnings;
  v1::Run report;     // Is merged into the run; has what the strategy knows of the outcome.
  std::string error;  // If set, the run has failed.
  bool tester_at_fault = false;  // Of that error. The chip may be good, and nothing is stored.

  // For the checks of the tester; see server/checks.
  bool contradicted = false;  // No chip without misreads or intermittent faults answers so.
  bool confirmed = false;     // All that is called good has been seen to work a second time.
  uint64_t readings_asked_again = 0;  // By the strategy itself, which found them as expected.
};

// What a long run has to say before its end.
struct Journal {
  std::vector<v1::RunEvent> events;
  const DefectMap* defects = nullptr;  // If they have changed. Valid until the next call.
  v1::Run report;                      // The outcome so far.
};

// Decides what a tester does next. Calls alternate, beginning with Next. A strategy knows nothing
// of gRPC, SQLite or clocks, and the same observations always lead it to the same steps: a run is
// resumed by giving them to a new strategy. Not thread-safe; a run owns one.
class Strategy {
 public:
  virtual ~Strategy() = default;

  // The step to apply now, or the outcome when none is needed. The run sets the step's sequence.
  virtual std::variant<v1::Step, Outcome> Next() = 0;

  // Takes in the answer to `step`, which came from Next. It has `step.observation_bytes()` bytes.
  // An answer that no tester could give is refused, and changes nothing.
  virtual absl::Status Observe(const v1::Step& step, absl::string_view seen) = 0;

  // The same, with all else that the tester has said. This is what a run calls.
  virtual absl::Status Take(const v1::Step& step, const v1::Observation& observation) {
    return Observe(step, observation.data());
  }

  // Offered before the first Next, to a strategy whose planning is slow. It outlives the strategy.
  virtual void UseNotebook(Notebook& /*notebook*/) {}

  // Asked after each Next: what is new since the last time.
  virtual Journal TakeJournal() { return {}; }

  // Asked before each Next. A strategy whose runs are long now and then returns its whole state,
  // from which it can be made again; the steps before are then dropped from the log.
  virtual std::optional<std::string> Snapshot() { return std::nullopt; }
};

}  // namespace nanoate
