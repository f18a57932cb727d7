// Vecchia's (1988) design, with the variants of Stein, Chi and Welty (2004).
#pragma once

#include <algorithm>
#include <stdexcept>
#include <vector>

#include "blocklik/design/terms.hpp"
#include "blocklik/geometry/max_min.hpp"

namespace blocklik {

struct VecchiaOptions {
  int neighbors = 30;  ///< The earlier sites that each term is conditioned on.
  int block_size = 1;  ///< The sites whose density a term gives at once.
  int distant = 0;     ///< How many of the neighbours are spread over the region, not near.
};

namespace detail {

/// Appends `count` sites at even steps in distance from `centre`, out to the farthest. They come
/// from the start of the max-min order, which covers the region evenly.
inline void add_distant(const Points& search, const std::vector<Index>& order, Index earlier,
                        const double* centre, int count, const DistanceRank& rank,
                        std::vector<Index>& given) {
  std::vector<std::uint64_t> keys;
  const Index pool = std::min<Index>(earlier, Index(given.size()) + 8 * count);
  for (Index k = 0; k < pool; ++k)
    if (std::find(given.begin(), given.end(), order[k]) == given.end())
      keys.push_back(
          rank.key(squared_distance(centre, search[order[k]], search.width()), order[k], 0));
  std::sort(keys.begin(), keys.end());
  for (int d = 1; d <= count; ++d)
    given.push_back(DistanceRank::site(keys[keys.size() * d / count - 1], 0));
}

}  // namespace detail

/// Terms in max-min order with exact nearest earlier neighbours, judged in `search`.
inline std::vector<Terms> vecchia_terms(const Points& search, const VecchiaOptions& options = {},
                                        const Execution& exec = {}) {
  if (options.distant < 0 || options.neighbors <= options.distant || options.block_size < 1)
    throw std::invalid_argument("vecchia_terms: need neighbors > distant >= 0 and block_size > 0");
  const Index n = search.size();
  if (options.neighbors >= n - 1) return block_terms({detail::consecutive(0, n)});
  Partition blocks;
  if (options.block_size > 1)
    blocks = balanced_clusters(search, Index(detail::ceil_div(n, options.block_size)), exec);
  const Points centres = blocks.empty() ? search : block_centres(search, blocks);
  std::vector<Index> single(1);
  const auto members = [&](Index block) -> const std::vector<Index>& {
    return blocks.empty() ? (single[0] = block, single) : blocks[block];
  };

  std::vector<Index> order, rank(n), earlier(centres.size());
  for (const Index block : max_min_order(centres, exec)) {
    earlier[block] = Index(order.size());
    for (const Index site : members(block)) rank[site] = Index(order.size()), order.push_back(site);
  }
  const int near = options.neighbors - options.distant;
  const NeighborTable table = ordered_neighbors(search, rank, centres, earlier, near, exec);

  // The first blocks are conditioned on all before them, so together they are one joint density.
  detail::TermCollector collector;
  const detail::DistanceRank distances(detail::Box(search).longest_side());
  std::vector<Index> opening, given;
  for (Index block = 0; block < centres.size(); ++block) {
    if (block % 4096 == 0) exec.poll();
    if (earlier[block] <= options.neighbors) {
      opening.insert(opening.end(), members(block).begin(), members(block).end());
      continue;
    }
    given.assign(table.row(block).begin(), table.row(block).end());
    if (options.distant > 0)
      detail::add_distant(search, order, earlier[block], centres[block], options.distant, distances,
                          given);
    collector.add(given.data(), given.size(), members(block));
  }
  collector.add(nullptr, 0, opening);
  return collector.finish();
}

}  // namespace blocklik
