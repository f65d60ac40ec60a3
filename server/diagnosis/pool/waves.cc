#include "server/diagnosis/pool/waves.h"

namespace nanoate {

std::vector<WaveSchedule::Task> WaveSchedule::Next(const std::vector<uint32_t>& testers) {
  const uint32_t rows = layout_.rows();
  const uint32_t cols = layout_.cols();
  std::vector<Task> wave;
  const auto begin = [&](uint32_t row, uint32_t col, std::optional<uint32_t> tester) {
    if (row >= rows || col >= cols || begun_[row * cols + col]) return;
    begun_[row * cols + col] = true;
    wave.push_back({row * cols + col, tester});
  };
  for (const uint32_t tester : testers) {
    for (const auto& [down, right] : {std::pair(-1, 0), {0, -1}, {0, 1}, {1, 0}}) {
      begin(tester / cols + down, tester % cols + right, tester);
    }
  }
  if (!wave.empty()) return wave;

  // The centres of the grid of patches that a wave crosses soonest.
  const auto radius = [&](uint32_t down) {
    const uint32_t across = std::min(cols, layout_.testers() / down);
    return (rows + down - 1) / down / 2 + (cols + across - 1) / across / 2;
  };
  uint32_t down = 1;
  for (uint32_t other = 2; other <= std::min(rows, layout_.testers()); ++other) {
    if (radius(other) < radius(down)) down = other;
  }
  const uint32_t across = std::min(cols, layout_.testers() / down);
  for (uint64_t i = 0; i < down * across; ++i) {
    begin((2 * (i / across) + 1) * rows / (2 * down), (2 * (i % across) + 1) * cols / (2 * across),
          std::nullopt);
  }
  for (uint32_t section = 0; section < begun_.size() && wave.size() < layout_.testers();
       ++section) {
    begin(section / cols, section % cols, std::nullopt);
  }
  return wave;
}

}  // namespace nanoate
