#include "model/crossbar/readings.h"

#include "model/base/large.h"
#include "model/base/parallel.h"

namespace nanoate {

// Four bytes of ones are a NaN.
Readings::Readings(size_t cells) : meant_on_(WordBytes(cells), '\0') {
  ReserveLarge(ohms_, cells * sizeof(float));
  ohms_.assign(cells * sizeof(float), '\xFF');
}

absl::StatusOr<Readings> Readings::FromMessage(const v1::Readings& message, size_t cells) {
  if (message.ohms().size() == cells * sizeof(float) &&
      message.meant_on().size() == WordBytes(cells)) {
    Readings readings(0);
    ReserveLarge(readings.ohms_, message.ohms().size());
    readings.ohms_ = message.ohms();
    readings.meant_on_ = message.meant_on();
    return readings;
  }
  return Invalid("the chip has ", cells, " cells, so ohms needs ", cells * sizeof(float),
                 " bytes and meant_on ", WordBytes(cells), ", not ", message.ohms().size(), " and ",
                 message.meant_on().size());
}

v1::Readings Readings::TakeMessage() && {
  v1::Readings message;
  message.set_ohms(std::move(ohms_));
  message.set_meant_on(std::move(meant_on_));
  return message;
}

void ApplyReadings(const Readings& readings, DefectMap& map) {
  const v1::Crossbar& crossbar = map.fabric.crossbar();
  const CellLayout layout(crossbar);
  ParallelRanges(readings.cells(), 1 << 18, [&](size_t begin, size_t end) {
    for (size_t address = begin; address < end; ++address) {
      const CellVerdict verdict = readings.Judge(crossbar, address);
      if (verdict != CellVerdict::kUnread)
        map.Set(layout.Site(address, readings.meant_on(address)), verdict);
    }
  });
}

}  // namespace nanoate
