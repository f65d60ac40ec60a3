// The largest set of free crossings is hard to find in general, but placements take whole blocks of
// rows by columns, so most rows have the same cells taken as many others. We add such groups of
// rows one by one, giving up the columns that each blocks, and keep the roomiest stage on the way.
#include "server/mapping/matrix/free_lines.h"

#include <algorithm>
#include <bit>
#include <map>
#include <numeric>
#include <utility>

namespace nanoate {
namespace {

using ColumnBits = std::vector<uint64_t>;
constexpr size_t kColumnsOfWord = 64;

// Rows that have the same columns taken.
struct AlikeRows {
  ColumnBits taken;
  std::vector<uint32_t> rows;
};

std::vector<AlikeRows> GroupAlikeRows(const CellLayout& layout, const std::vector<bool>& taken,
                                      size_t array) {
  std::map<ColumnBits, std::vector<uint32_t>> rows_by_columns;
  for (uint32_t row = 0; row < layout.rows; ++row) {
    ColumnBits columns(layout.cols / kColumnsOfWord + 1);
    for (size_t col = 0; !taken.empty() && col < layout.cols; ++col) {
      if (taken[layout.Address(array, row, col)])
        columns[col / kColumnsOfWord] |= uint64_t{1} << (col % kColumnsOfWord);
    }
    rows_by_columns[std::move(columns)].push_back(row);
  }
  std::vector<AlikeRows> groups;
  groups.reserve(rows_by_columns.size());
  for (auto& [columns, rows] : rows_by_columns) groups.push_back({columns, std::move(rows)});
  return groups;
}

size_t CountNewlyBlocked(const ColumnBits& taken, const ColumnBits& blocked) {
  size_t count = 0;
  for (size_t word = 0; word < taken.size(); ++word)
    count += std::popcount(taken[word] & ~blocked[word]);
  return count;
}

size_t CrossingsOf(const FreeLines& lines) { return lines.rows.size() * lines.cols.size(); }

// Replaces `best` if it finds more room. The next group is always the one that blocks fewest
// columns, either in all or for each row that it brings.
void GrowFreeLines(const std::vector<AlikeRows>& groups, size_t all_cols, size_t rows, size_t cols,
                   bool for_each_row, std::optional<FreeLines>& best) {
  std::vector<const AlikeRows*> left;
  left.reserve(groups.size());
  for (const AlikeRows& group : groups) left.push_back(&group);
  ColumnBits blocked(groups[0].taken.size());
  FreeLines lines{.cols = std::vector<uint32_t>(all_cols)};
  std::iota(lines.cols.begin(), lines.cols.end(), 0);
  for (;;) {
    const AlikeRows* next = nullptr;
    double least_price = 0;
    std::vector<const AlikeRows*> still_left;
    for (const AlikeRows* group : left) {
      const size_t lost = CountNewlyBlocked(group->taken, blocked);
      if (lost == 0) lines.rows.insert(lines.rows.end(), group->rows.begin(), group->rows.end());
      if (lost == 0 || lines.cols.size() < cols + lost) continue;
      still_left.push_back(group);
      const double price = static_cast<double>(lost) / (for_each_row ? group->rows.size() : 1);
      if (next != nullptr && price >= least_price) continue;
      next = group;
      least_price = price;
    }
    if (lines.rows.size() >= rows && (!best || CrossingsOf(lines) > CrossingsOf(*best)))
      best = lines;
    if (next == nullptr) return;
    left = std::move(still_left);
    for (size_t word = 0; word < blocked.size(); ++word) blocked[word] |= next->taken[word];
    std::erase_if(lines.cols, [&](uint32_t col) {
      return ((blocked[col / kColumnsOfWord] >> (col % kColumnsOfWord)) & 1) != 0;
    });
  }
}

}  // namespace

std::optional<FreeLines> FindFreeLines(const CellLayout& layout, const std::vector<bool>& taken,
                                       size_t array, size_t rows, size_t cols) {
  if (rows > layout.rows || cols > layout.cols) return std::nullopt;
  const std::vector<AlikeRows> groups = GroupAlikeRows(layout, taken, array);
  std::optional<FreeLines> best;
  for (const bool for_each_row : {false, true})
    GrowFreeLines(groups, layout.cols, rows, cols, for_each_row, best);
  if (best) std::ranges::sort(best->rows);
  return best;
}

}  // namespace nanoate
