// Measured resistances of a crossbar's cells.
#pragma once

#include <cmath>
#include <cstring>
#include <limits>
#include <string>

#include "model/base/bits.h"
#include "model/base/status.h"
#include "model/crossbar/cells.h"
#include "nanoate/v1/readings.pb.h"

namespace nanoate {

inline constexpr float kNotRead = std::numeric_limits<float>::quiet_NaN();

// A resistance in the 4 bytes that are stored. Rounding never takes it across a limit.
inline float StoredOhms(const v1::Crossbar& crossbar, double ohms) {
  constexpr float kInfinite = std::numeric_limits<float>::infinity();
  if (std::abs(ohms) > std::numeric_limits<float>::max()) return ohms > 0 ? kInfinite : -kInfinite;
  const auto rounded = static_cast<float>(ohms);
  const bool crossed = (rounded <= crossbar.on_ohms()) != (ohms <= crossbar.on_ohms()) ||
                       (rounded >= crossbar.off_ohms()) != (ohms >= crossbar.off_ohms());
  return crossed ? std::nextafter(rounded, rounded < ohms ? kInfinite : 0) : rounded;
}

// At most one reading of each cell, with the state that the cell was meant to be in. It is laid out
// as the message is, so that a large array need not be copied on its way to the server.
class Readings {
 public:
  // No cell is read, and all are meant to be off.
  explicit Readings(size_t cells);
  static absl::StatusOr<Readings> FromMessage(const v1::Readings& message, size_t cells);

  size_t cells() const { return ohms_.size() / sizeof(float); }

  float ohms(size_t address) const {
    float value = 0;
    std::memcpy(&value, &ohms_[address * sizeof value], sizeof value);
    return value;
  }
  bool IsRead(size_t address) const { return !std::isnan(ohms(address)); }
  bool meant_on(size_t address) const { return GetBit(meant_on_, address); }
  CellVerdict Judge(const v1::Crossbar& crossbar, size_t address) const {
    return JudgeReading(crossbar, ohms(address), meant_on(address));
  }

  void Set(size_t address, float ohms, bool meant_on) {
    std::memcpy(&ohms_[address * sizeof ohms], &ohms, sizeof ohms);
    if (meant_on != this->meant_on(address))
      meant_on_[address / 8] ^= static_cast<char>(1 << address % 8);
  }

  absl::string_view packed_ohms() const { return ohms_; }
  absl::string_view packed_meant_on() const { return meant_on_; }
  v1::Readings TakeMessage() &&;

 private:
  std::string ohms_;
  std::string meant_on_;
};

// Gives each state that has a reading the verdict of that reading.
void ApplyReadings(const Readings& readings, DefectMap& map);

}  // namespace nanoate
