// The max-min ordering: each site is the farthest from all that came before it.
#pragma once

#include <cstdint>
#include <limits>
#include <queue>
#include <vector>

#include "blocklik/geometry/tree.hpp"

namespace blocklik {

/// The sites' positions in max-min order, starting from the most central.
/// A new site can only shorten the gaps of sites within its own gap, so the work is O(n log n).
inline std::vector<Index> max_min_order(const Points& points, const Execution& exec = {}) {
  const Index n = points.size();
  std::vector<Index> order;
  if (n == 0) return order;
  order.reserve(n);
  const detail::Tree tree(points, exec);
  std::vector<double> gap(n, std::numeric_limits<double>::max());  // squared
  const auto place = [&](Index site) {
    order.push_back(site);
    if (const double reach = gap[site]; reach > 0)
      tree.within(points[site], reach, [&](Index j, double d) { gap[j] = std::min(gap[j], d); });
  };

  const detail::Box box(points);
  double centre[Points::kMaxWidth];
  for (int c = 0; c < Points::kMaxWidth; ++c) centre[c] = box.low[c] + box.side(c) / 2;
  detail::Searcher searcher;
  Index first;
  tree.nearest(centre, 0, 1, [](Index) { return true; }, searcher, &first);
  place(first);

  // Gaps only shrink, so an outdated key is an upper bound: it is renewed when it reaches the top.
  const auto key_of = [&](Index site) { return tree.rank().key(gap[site], site, 0); };
  std::vector<std::uint64_t> keys;
  for (Index i = 0; i < n; ++i)
    if (i != first) keys.push_back(key_of(i));
  std::priority_queue<std::uint64_t> queue({}, std::move(keys));
  for (std::size_t step = 0; !queue.empty(); ++step) {
    if (step % 1024 == 0 || order.size() < 1024) exec.poll();
    const std::uint64_t top = queue.top();
    const Index site = detail::DistanceRank::site(top, 0);
    queue.pop();
    if (key_of(site) == top) {
      place(site);
    } else {
      queue.push(key_of(site));
    }
  }
  return order;
}

}  // namespace blocklik
