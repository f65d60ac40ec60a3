#include "server/floor/driver.h"

#include "storage/engines/sql.h"

namespace nanoate {

Move NextMove(Strategy& strategy, Notebook& notebook, uint64_t sequence, const std::string& notes) {
  notebook.Begin(notes);
  Move move;
  if (sequence > 0) move.snapshot = strategy.Snapshot();
  move.next = strategy.Next();
  move.notes = notebook.Take();
  move.journal = strategy.TakeJournal();
  if (auto* step = std::get_if<v1::Step>(&move.next)) step->set_sequence(sequence);
  return move;
}

absl::Status Answer(Strategy& strategy, const v1::Step& step, const v1::Observation& observation) {
  if (observation.data().size() != step.observation_bytes()) {
    return Invalid("the observation has ", observation.data().size(), " bytes, but step ",
                   step.sequence(), " needs ", step.observation_bytes());
  }
  if (!observation.unsure().empty() && observation.unsure().size() != observation.data().size())
    return Invalid("unsure has ", observation.unsure().size(),
                   " bytes, but must be empty or as long as the data");
  return strategy.Take(step, observation);
}

std::string ToLog(const v1::Observation& observation) {
  v1::Observation rest;
  rest.set_unsure(observation.unsure());
  if (observation.has_control_count()) rest.set_control_count(observation.control_count());
  return observation.data() + rest.SerializeAsString();
}

v1::Observation FromLog(const v1::Step& step, absl::string_view logged) {
  v1::Observation observation;
  if (logged.size() > step.observation_bytes())
    Rows::Parse(logged.substr(step.observation_bytes()), observation);
  observation.set_data(std::string(logged.substr(0, step.observation_bytes())));
  return observation;
}

}  // namespace nanoate
