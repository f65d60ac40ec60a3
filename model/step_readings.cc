// An observation is taken as a row of slots: bits, counts or resistances, by the kind of step. Some
// bits are padding, or belong to blocks that read nothing; present_ marks the slots that are real
// readings. The checks so compare and vote on any kind of step without knowing which it is.
#include "model/step_readings.h"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstring>
#include <stdexcept>
#include <unordered_set>

#include "model/crossbar/cells.h"
#include "model/mesh/tile.h"

namespace nanoate {
namespace {

size_t CountOnes(absl::string_view bytes, absl::string_view among) {
  size_t ones = 0;
  for (size_t at = 0; at < bytes.size(); at += sizeof(uint64_t)) {
    uint64_t word = 0;
    uint64_t wanted = 0;
    const size_t size = std::min(sizeof word, bytes.size() - at);
    std::memcpy(&word, &bytes[at], size);
    std::memcpy(&wanted, &among[at], size);
    ones += std::popcount(word & wanted);
  }
  return ones;
}

bool Jumped(const v1::Crossbar& crossbar, double a, double b) {
  constexpr double kLeastJump = 4;
  if (JudgeReading(crossbar, a, true) == JudgeReading(crossbar, b, true)) return false;
  return std::isnan(a) || std::isnan(b) || std::max(a, b) > kLeastJump * std::min(a, b);
}

// Two readings of a level disagree if they differ by more than the cell's own noise could make
// them. The noisiest measured cells vary by 12%, but successive readings correlate, so that they
// differ by about 7%. Cells near off drift by much larger factors, yet by little conductance.
bool LevelJumped(double a, double b, double least_siemens) {
  constexpr double kLeastLevelJump = 1.4;
  if (!(a > 0 && b > 0)) return (a > 0) != (b > 0);
  return std::max(a, b) > kLeastLevelJump * std::min(a, b) &&
         std::abs(1 / a - 1 / b) > least_siemens;
}

}  // namespace

StepReadings::StepReadings(const v1::Fabric& fabric, const v1::Step& step) {
  switch (step.work_case()) {
    case v1::Step::kPla: {
      const size_t bytes = WordBytes(fabric.pla().outputs());
      AddWords(step.observation_bytes() / bytes, fabric.pla().outputs());
      slots_of_word_ = 8 * bytes;
      break;
    }
    case v1::Step::kMesh: {
      AddMeshReaders(fabric.mesh(), step.mesh());
      const size_t wires = fabric.mesh().wires();
      AddWords((step.observation_bytes() - present_.size()) / WordBytes(wires), wires);
      break;
    }
    case v1::Step::kConfiguration: {
      const size_t sinks = step.configuration().configuration().sinks_size();
      AddWords(step.observation_bytes() / WordBytes(sinks), sinks);
      break;
    }
    case v1::Step::kPool:
      form_ = kCount;
      AddWords(1, step.observation_bytes());
      break;
    case v1::Step::kCrossbar:
      form_ = kOhms;
      crossbar_ = fabric.crossbar();
      of_level_ = AsksForLevel(step.crossbar().write());
      AddWords(1, step.crossbar().cells_size());
      break;
    case v1::Step::kOnline:
    case v1::Step::WORK_NOT_SET:
      throw std::invalid_argument("this kind of step cannot be asked twice");
  }
  count_ = CountOnes(present_, present_);
  slots_ = form_ == kBit ? 8 * present_.size() : count_;
}

void StepReadings::AddWords(size_t words, size_t bits) {
  std::string word(WordBytes(bits), '\0');
  for (size_t i = 0; i < bits; ++i) SetBit(word, i);
  if (words == 0) return;
  // A step may have millions of words, so what is there is doubled until it is enough.
  const size_t bytes = words * word.size();
  word.reserve(bytes);
  while (word.size() < bytes) word.append(word, 0, bytes - word.size());
  present_ += word;
}

void StepReadings::AddMeshReaders(const v1::Mesh& mesh, const v1::MeshStep& step) {
  std::vector<std::string> of_tile_row(step.tile_rows());
  for (size_t row = step.first_row(); row < step.first_row() + step.row_count(); ++row) {
    std::string& readers = of_tile_row[row % step.tile_rows()];
    if (readers.empty()) {
      readers.resize(MeshObservationLayout(mesh, 0, 1).row_bytes);
      for (size_t col = row % 2; col < mesh.cols(); col += 2) {
        const size_t entry = row % step.tile_rows() * step.tile_cols() + col % step.tile_cols();
        const auto program = static_cast<int>(step.tile(static_cast<int>(entry)));
        if (step.programs(program).nanoblock().reader() != v1::READER_UNSPECIFIED)
          SetBit(readers, col / 2);
      }
    }
    present_ += readers;
  }
}

uint64_t StepReadings::Value(absl::string_view data, size_t slot) const {
  if (form_ == kBit) return GetBit(data, slot);
  if (form_ == kCount) return static_cast<uint8_t>(data[slot]);
  uint64_t value = 0;
  std::memcpy(&value, &data[slot * sizeof value], sizeof value);
  return value;
}

void StepReadings::SetValue(std::string& data, size_t slot, uint64_t value) const {
  if (form_ == kOhms) {
    std::memcpy(&data[slot * sizeof value], &value, sizeof value);
  } else if (form_ == kCount) {
    data[slot] = static_cast<char>(value);
  } else if (Value(data, slot) != value) {
    data[slot / 8] ^= static_cast<char>(1 << slot % 8);
  }
}

bool StepReadings::IsHigh(absl::string_view data, size_t slot) const {
  if (form_ != kOhms) return Value(data, slot) != 0;
  return std::bit_cast<double>(Value(data, slot)) < crossbar_.off_ohms();
}

size_t StepReadings::CountHigh(absl::string_view data) const {
  if (form_ == kBit) return CountOnes(data, present_);
  size_t high = 0;
  for (size_t slot = 0; slot < slots_; ++slot) high += IsHigh(data, slot);
  return high;
}

size_t StepReadings::Contrast(absl::string_view data) const {
  if (form_ != kCount) {
    const size_t high = CountHigh(data);
    return std::min(high, count_ - high);
  }
  std::array<size_t, 256> tally{};
  for (const char count : data) ++tally[static_cast<uint8_t>(count)];
  return count_ - std::ranges::max(tally);
}

bool StepReadings::OhmsDisagree(double a, double b) const {
  const double between_limits = 1 / crossbar_.on_ohms() - 1 / crossbar_.off_ohms();
  return Jumped(crossbar_, a, b) || (of_level_ && LevelJumped(a, b, between_limits / 4));
}

bool StepReadings::LevelsDisagree(uint64_t a, uint64_t b) const {
  return of_level_ && OhmsDisagree(std::bit_cast<double>(a), std::bit_cast<double>(b));
}

std::vector<uint32_t> StepReadings::Disagreements(absl::string_view a, absl::string_view b) const {
  std::vector<uint32_t> slots;
  if (a == b) return slots;
  for (size_t at = 0; form_ == kBit && at < a.size(); ++at) {
    ForEachBit(static_cast<uint8_t>((a[at] ^ b[at]) & present_[at]),
               [&](int bit) { slots.push_back(8 * at + bit); });
  }
  for (size_t slot = 0; form_ != kBit && slot < slots_; ++slot) {
    const uint64_t first = Value(a, slot);
    const uint64_t second = Value(b, slot);
    if (form_ == kCount ? first != second
                        : OhmsDisagree(std::bit_cast<double>(first), std::bit_cast<double>(second)))
      slots.push_back(slot);
  }
  return slots;
}

std::vector<uint32_t> StepReadings::Marked(absl::string_view mask) const {
  std::vector<uint32_t> slots;
  for (size_t slot = 0; !mask.empty() && slot < slots_; ++slot) {
    if (Value(mask, slot) != 0 && IsReading(slot)) slots.push_back(slot);
  }
  return slots;
}

absl::Status CheckAnswer(const v1::Fabric& fabric, const v1::Step& step, absl::string_view data) {
  for (int c = 0; c < step.pool().circuits_size(); ++c) {
    const int most =
        std::min<int>(fabric.pool().count_limit() + 1, step.pool().circuits(c).components_size());
    if (static_cast<uint8_t>(data[c]) <= most) continue;
    return Invalid("circuit ", c, " has the count ", static_cast<uint8_t>(data[c]),
                   ", but can have at most ", most);
  }
  return absl::OkStatus();
}

std::vector<double> DecidedOhms(absl::string_view data, absl::string_view undecided) {
  std::vector<double> ohms(data.size() / sizeof(double));
  std::memcpy(ohms.data(), data.data(), data.size());
  for (size_t at = 0; at < undecided.size(); ++at) {
    if (undecided[at] != 0) ohms[at / sizeof(double)] = NAN;
  }
  return ohms;
}

v1::Step AskedAgain(v1::Step step) {
  if (step.crossbar().has_write()) step.mutable_crossbar()->set_written_already(true);
  return step;
}

std::vector<uint32_t> Overwritten(const v1::Step& step, const v1::Step& later) {
  std::vector<uint32_t> slots;
  if (!WritesCells(later)) return slots;
  const std::unordered_set<uint32_t> written(later.crossbar().cells().begin(),
                                             later.crossbar().cells().end());
  for (int slot = 0; slot < step.crossbar().cells_size(); ++slot) {
    if (written.contains(step.crossbar().cells(slot))) slots.push_back(slot);
  }
  return slots;
}

}  // namespace nanoate
