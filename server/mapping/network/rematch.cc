#include "server/mapping/network/rematch.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <utility>

#include "model/base/bits.h"
#include "model/base/parallel.h"

namespace nanoate::neural {
namespace {

constexpr uint32_t kUnmatched = ~0U;

// Solves a linear assignment exactly, and returns each place's item. Items are added one at a time,
// each along the shortest path to a free place (Jonker and Volgenant, 1987). The prices keep all
// reduced costs from being negative, so Dijkstra's method finds that path.
std::vector<uint32_t> CheapestAssignment(const std::vector<double>& costs, size_t items,
                                         size_t places) {
  std::vector<double> item_price(items);
  std::vector<double> place_price(places);
  std::vector<uint32_t> place_of(items, kUnmatched);
  std::vector<uint32_t> item_of(places, kUnmatched);
  std::vector<double> distance(places);
  std::vector<uint32_t> reached_from(places);
  std::vector<uint32_t> order(places);  // The places that are still open, then the settled ones.
  for (uint32_t added = 0; added < items; ++added) {
    std::iota(order.begin(), order.end(), 0);
    std::ranges::fill(distance, std::numeric_limits<double>::infinity());
    size_t open = places;
    double length = 0;
    uint32_t last = 0;
    for (uint32_t item = added; item != kUnmatched; item = item_of[last]) {
      size_t nearest = 0;
      for (size_t at = 0; at < open; ++at) {
        const uint32_t place = order[at];
        const double through =
            length + costs[item * places + place] - item_price[item] - place_price[place];
        if (through < distance[place]) {
          distance[place] = through;
          reached_from[place] = item;
        }
        // Many costs are 0. Of equally near places, a free one ends the search at once.
        const uint32_t rival = order[nearest];
        if (distance[place] < distance[rival] ||
            (distance[place] == distance[rival] && item_of[rival] != kUnmatched))
          nearest = at;
      }
      last = order[nearest];
      length = distance[last];
      std::swap(order[nearest], order[--open]);
    }
    item_price[added] += length;
    for (size_t at = open; at < places; ++at) {
      const uint32_t place = order[at];
      if (item_of[place] != kUnmatched) item_price[item_of[place]] += length - distance[place];
      place_price[place] -= length - distance[place];
    }
    // Each item on the path moves to the place that it led to.
    while (last != kUnmatched) {
      item_of[last] = reached_from[last];
      last = std::exchange(place_of[item_of[last]], uint32_t{last});
    }
  }
  return item_of;
}

}  // namespace

double IntervalLines::SquaredGaps(size_t line, const IntervalLines& other,
                                  size_t other_line) const {
  const Block* mine = blocks_.data() + line * blocks_of_line_;
  const Block* theirs = other.blocks_.data() + other_line * blocks_of_line_;
  const Lanes zero = {0, 0, 0, 0};
  Lanes sums = zero;
  for (size_t at = 0; at < blocks_of_line_; ++at) {
    const Lanes above = mine[at].low - theirs[at].high;
    const Lanes below = theirs[at].low - mine[at].high;
    const Lanes apart = above > below ? above : below;
    const Lanes gap = (apart > zero ? apart : zero) + mine[at].doubt + theirs[at].doubt;
    sums += gap * gap;
  }
  return sums[0] + sums[1] + sums[2] + sums[3];
}

std::vector<uint32_t> Rematch(size_t items, size_t places,
                              const std::function<double(size_t, size_t)>& cost) {
  constexpr size_t kItemsOfGroup = 256;
  // Stands in for a cost that has overflowed, since the assignment needs finite ones.
  constexpr double kDearest = std::numeric_limits<float>::max();
  const size_t groups = CeilDiv(items, kItemsOfGroup);
  std::vector<uint32_t> order(places);
  ParallelFor(groups, 1, [&](size_t group) {
    // The group has a run of the items with their places, and a run of the spare places.
    std::vector<uint32_t> own;
    const auto add_share = [&](size_t first, size_t count) {
      for (size_t i = count * group / groups; i < count * (group + 1) / groups; ++i)
        own.push_back(first + i);
    };
    add_share(0, items);
    const size_t members = own.size();
    add_share(items, places - items);

    std::vector<double> costs;
    costs.reserve(members * own.size());
    for (size_t member = 0; member < members; ++member) {
      for (const uint32_t place : own) {
        const double one = cost(own[member], place);
        costs.push_back(std::isfinite(one) ? one : kDearest);
      }
    }
    const std::vector<uint32_t> member_of = CheapestAssignment(costs, members, own.size());
    size_t next_spare = members;
    for (size_t at = 0; at < own.size(); ++at)
      order[own[member_of[at] == kUnmatched ? next_spare++ : member_of[at]]] = own[at];
  });
  return order;
}

}  // namespace nanoate::neural
