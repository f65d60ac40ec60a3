// The one way in which a strategy is advanced, in a live run and in the replay of its log alike.
#pragma once

#include <optional>
#include <string>
#include <variant>

#include "server/notebook.h"
#include "server/strategy.h"

namespace nanoate {

// What a strategy has come up with for one place in the sequence.
struct Move {
  std::optional<std::string> snapshot;  // Its state before it did.
  std::variant<v1::Step, Outcome> next;
  Journal journal;
  std::string notes;
};

// `notebook` is the one that the strategy was offered. `notes` are those of the same move, in a
// replay.
Move NextMove(Strategy& strategy, Notebook& notebook, uint64_t sequence,
              const std::string& notes = "");

// Gives the strategy the answer to its last step. A refusal changes nothing.
absl::Status Answer(Strategy& strategy, const v1::Step& step, const v1::Observation& observation);

// An observation as the log has it: its data, and after that the rest of the message, if any.
std::string ToLog(const v1::Observation& observation);
v1::Observation FromLog(const v1::Step& step, absl::string_view logged);

}  // namespace nanoate
