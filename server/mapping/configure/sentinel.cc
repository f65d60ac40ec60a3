#include "server/mapping/configure/sentinel.h"
#include "absl/strings/match.h"

#include <algorithm>
#include <utility>

namespace nanoate {

// Each output gets one product line with every input, and each input goes low in turn.
Sentinel::Sentinel(const v1::PlaArray& pla, size_t first_free)
    : layout_(pla), end_(pla.blocks()), program_(layout_.products) {
  constexpr size_t kCrosspointsToWatch = 3000;
  const LineSet inputs = LineSet::First(layout_.inputs);
  const size_t rows = std::min(layout_.products, layout_.outputs);
  std::ranges::fill(program_.and_plane, inputs);
  for (size_t p = 0; p < rows; ++p) program_.or_plane[p].Add(p);
  patterns_.push_back(inputs);
  for (size_t i = 0; i < layout_.inputs; ++i) patterns_.push_back(inputs - LineSet::Only(i));
  first_ = std::max(first_free,
                    end_ - std::min(end_, CeilDiv(kCrosspointsToWatch, rows * patterns_.size())));
}

void Sentinel::Yield(size_t first_free) { first_ = std::max(first_, first_free); }

void Sentinel::AddTo(v1::Step& step) const {
  if (active()) AddProbe(layout_, first_, end_ - first_, program_, patterns_, step);
}

std::optional<size_t> Sentinel::Compare(absl::string_view seen) {
  const std::string before = std::exchange(before_, std::string(seen));
  if (before.empty()) return 0;
  if (!absl::EndsWith(before, seen)) return std::nullopt;
  return seen.size() / layout_.output_bytes() * layout_.outputs;
}

}  // namespace nanoate
