#pragma once

#include <cmath>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "model/base/bits.h"
#include "model/base/status.h"
#include "nanoate/v1/fabric.pb.h"
#include "nanoate/v1/step.pb.h"

namespace nanoate {

// Where the readings lie in the answer to a step, and what it means for two of them to disagree.
// With this, repeating and weighing them is written once for all kinds of step.
//
// The answer is a row of slots of one size, some of which are only padding. A reading is named by
// its slot. A *mask* is as long as the answer, and marks a reading by any bit within it.
class StepReadings {
 public:
  enum Form { kBit, kCount, kOhms };

  // Not for an OnlineStep, which cannot be asked twice.
  StepReadings(const v1::Fabric& fabric, const v1::Step& step);

  Form form() const { return form_; }
  size_t count() const { return count_; }
  size_t slots() const { return slots_; }
  bool IsReading(size_t slot) const { return GetBit(present_, slot); }
  // Slots that are this many apart come through the same contact of the probe.
  size_t slots_of_word() const { return slots_of_word_; }

  // Its bits.
  uint64_t Value(absl::string_view data, size_t slot) const;
  void SetValue(std::string& data, size_t slot, uint64_t value) const;
  // A 1, a count above 0, or a cell that conducts. Testers may misread one way only.
  bool IsHigh(absl::string_view data, size_t slot) const;
  size_t CountHigh(absl::string_view data) const;
  // The readings that are not like the most of them: how much the answer says about the chip.
  size_t Contrast(absl::string_view data) const;

  // Resistances drift, so they disagree only by a jump from one state to another; or, where
  // the cells were written to a level, by a change that read noise does not explain.
  std::vector<uint32_t> Disagreements(absl::string_view a, absl::string_view b) const;
  // Whether two values are readings of a level that disagree. Unlike on and off, such readings can
  // be wrong in more than one way.
  bool LevelsDisagree(uint64_t a, uint64_t b) const;
  std::vector<uint32_t> Marked(absl::string_view mask) const;
  void Mark(std::string& mask, size_t slot) const { SetValue(mask, slot, 1); }

 private:
  void AddWords(size_t words, size_t bits);
  void AddMeshReaders(const v1::Mesh& mesh, const v1::MeshStep& step);
  bool OhmsDisagree(double a, double b) const;

  Form form_ = kBit;
  size_t slots_ = 0;
  size_t count_ = 0;
  size_t slots_of_word_ = 1;
  std::string present_;  // A bit for each slot.
  v1::Crossbar crossbar_;
  bool of_level_ = false;
};

// Refuses an answer that no tester could give.
absl::Status CheckAnswer(const v1::Fabric& fabric, const v1::Step& step, absl::string_view data);

// The answer to a CrossbarStep, with NaN for the readings that a mask marks.
std::vector<double> DecidedOhms(absl::string_view data, absl::string_view undecided);

// Whether a write asks for a level, and not for on or off.
inline bool AsksForLevel(const v1::CrossbarWrite& write) {
  return write.low_ohms() > 0 && std::isfinite(write.high_ohms());
}

// The step that reads the same things again.
v1::Step AskedAgain(v1::Step step);

// The readings of one step that rest on what another changes for good: cells that it writes.
std::vector<uint32_t> Overwritten(const v1::Step& step, const v1::Step& later);
inline bool WritesCells(const v1::Step& step) {
  return step.crossbar().has_write() && !step.crossbar().written_already();
}
inline size_t CellsWritten(const v1::Step& step) {
  return WritesCells(step) ? step.crossbar().cells_size() : 0;
}
// Whether the step reads what it, or the step that it repeats, has written.
inline bool RestsOnWrite(const v1::Step& step) { return step.crossbar().has_write(); }
// Whether the step reads state that lasts from step to step. The same step may then rightly have
// another answer later.
inline bool ReadsLastingState(const v1::Step& step) { return step.has_crossbar(); }

// What the tester read from its control circuit, if it has one and the step is of a kind to use it.
inline std::optional<uint32_t> ControlCountOf(const v1::Step& step,
                                              const v1::Observation& observation) {
  if (!step.has_pool() || !observation.has_control_count()) return std::nullopt;
  return observation.control_count();
}

}  // namespace nanoate
