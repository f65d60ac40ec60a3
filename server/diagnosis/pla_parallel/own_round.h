#pragma once

#include <array>
#include <vector>

#include "server/diagnosis/pla_parallel/block_proof.h"

namespace nanoate {

// Chooses experiments for what earlier rounds have left open in one block.
class OwnRoundPlanner {
 public:
  // The kinds of open question that a product line can have.
  enum Question { kOrPlane, kAndIsolates, kAndConnects, kUnseen, kQuestions };

  explicit OwnRoundPlanner(size_t products) : tries_(products) {}

  // The most useful first. `seed` varies the choices from round to round. Empty if nothing is left
  // that is worth asking.
  std::vector<Experiment> Plan(const BlockProof& proof, uint64_t seed);

  // Notes that the first so many experiments of the last plan are carried out.
  void Adopt(size_t experiments);

 private:
  class Planning;

  // For each product line, how often each question has been asked. One that stays open is given up.
  std::vector<std::array<uint8_t, kQuestions>> tries_;
  // For each experiment of the last plan, the question and the lines that it is for.
  std::vector<std::pair<Question, std::vector<size_t>>> planned_;
};

// The crosspoints that are neither proven good nor known to be of no use.
size_t CountUndecided(const BlockProof& proof);

}  // namespace nanoate
