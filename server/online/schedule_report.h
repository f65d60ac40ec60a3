// A tester's answer to a step with a schedule; online.proto has the layout.
#pragma once

#include <cstdint>
#include <cstring>
#include "absl/strings/string_view.h"
#include "model/base/bits.h"

namespace nanoate {

struct ScheduleReport {
  static constexpr size_t kNumbersEnd = 1 + 4 * sizeof(uint64_t);
  static size_t BytesBeforeAnswers(size_t latch_count) {
    return kNumbersEnd + WordBytes(latch_count);
  }

  // `data` must have the size that its step has asked for.
  ScheduleReport(absl::string_view data, size_t latch_count)
      : epochs(NumberAt(data, 0)),
        cycle(NumberAt(data, 1)),
        safe_cycle(NumberAt(data, 2)),
        wrong_readings(NumberAt(data, 3)),
        safe_latches(data.substr(kNumbersEnd, WordBytes(latch_count))),
        answers(data.substr(BytesBeforeAnswers(latch_count))) {}

  // From a tester that has lost its state.
  static uint64_t CommittedCycles(absl::string_view data) { return NumberAt(data, 0); }

  uint64_t epochs;
  uint64_t cycle;
  uint64_t safe_cycle;
  uint64_t wrong_readings;
  absl::string_view safe_latches;
  absl::string_view answers;

 private:
  static uint64_t NumberAt(absl::string_view data, size_t index) {
    uint64_t number = 0;
    std::memcpy(&number, data.data() + 1 + index * sizeof number, sizeof number);
    return number;
  }
};

}  // namespace nanoate
