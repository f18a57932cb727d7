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
  /// Other coordinates by which to judge nearness, such as other ratios of time to space. `search`
  /// gives the order and every other neighbour, and these share the rest.
  std::vector<Points> ladder = {};
  std::vector<Index> order = {};  ///< The caller's own order of the sites, in place of max-min.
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

inline bool is_order(const std::vector<Index>& sites, Index count) {
  check_sites(sites, count);
  std::vector<bool> met(count);
  for (const Index site : sites) met[site] = true;
  return sites.size() == met.size() && std::find(met.begin(), met.end(), false) == met.end();
}

/// The sites in max-min order, a block at a time. Each block is of one variable.
class VecchiaOrder {
 public:
  VecchiaOrder(const Points& search, int block_size, const std::vector<Index>& given,
               const Execution& exec)
      : rank_(search.size()), search_(search), variables_(by_variable(search)) {
    if (block_size == 1) {
      blocks_of_ = variables_;
    } else {
      for (std::vector<Index> own : variables_) {
        const std::size_t first = blocks_.size();
        bisect(search, own.data(), own.data() + own.size(), Index(ceil_div(own.size(), block_size)),
               blocks_, exec);
        blocks_of_.push_back(consecutive(first, blocks_.size()));
      }
    }
    const Points places = centres(search);
    earlier.resize(places.size());
    for (const Index block :
         given.empty() ? merged_max_min_order(places, blocks_of_, exec) : given) {
      earlier[block] = Index(sites.size());
      add_members(block, sites);
    }
    for (Index k = 0; k < search.size(); ++k) rank_[sites[k]] = k;
  }

  Points centres(const Points& rung) const {
    return blocks_.empty() ? rung : block_centres(rung, blocks_);
  }

  void add_members(Index block, std::vector<Index>& out) const {
    if (blocks_.empty()) return out.push_back(block);
    out.insert(out.end(), blocks_[block].begin(), blocks_[block].end());
  }

  /// Each block's nearest earlier sites: in turn in `search`, of its own variable, and on each
  /// rung.
  NeighborTable neighbors(int count, const std::vector<Points>& ladder,
                          const Execution& exec) const {
    std::vector<NeighborTable> tables;
    const auto add = [&](const Points& rung) {
      tables.push_back(ordered_neighbors(rung, rank_, centres(rung), earlier, count, exec));
    };
    add(search_);
    if (variables_.size() > 1) {
      tables.push_back(NeighborTable::Constant(earlier.size(), count, kNoSite));
      const Points places = centres(search_);
      for (std::size_t v = 0; v < variables_.size(); ++v)
        fill_earlier(search_, variables_[v], rank_, places, blocks_of_[v], earlier, tables.back(),
                     exec);
    }
    for (const Points& rung : ladder) add(rung);
    return take_in_turn(std::move(tables), exec);
  }

  std::vector<Index> sites;    ///< In order.
  std::vector<Index> earlier;  ///< How many come before each block.

 private:
  std::vector<Index> rank_;
  const Points& search_;
  Partition variables_, blocks_of_;  ///< The sites and the blocks of each variable.
  Partition blocks_;                 ///< Empty if each site is a block.
};

}  // namespace detail

/// Terms in max-min order with exact nearest earlier neighbours, judged in `search`. If variables
/// mark it, about half of a term's neighbours are sought among its own variable.
inline std::vector<Terms> vecchia_terms(const Points& search, const VecchiaOptions& options = {},
                                        const Execution& exec = {}) {
  if (options.distant < 0 || options.neighbors <= options.distant || options.block_size < 1)
    throw std::invalid_argument("vecchia_terms: need neighbors > distant >= 0 and block_size > 0");
  const Index n = search.size();
  detail::check_ladder(options.ladder, n);
  if (!options.order.empty() && (options.block_size > 1 || !detail::is_order(options.order, n)))
    throw std::invalid_argument("vecchia_terms: an order needs each site once, and block_size 1");
  if (options.neighbors >= n - 1) return block_terms({detail::consecutive(0, n)});
  const detail::VecchiaOrder order(search, options.block_size, options.order, exec);
  const NeighborTable table =
      order.neighbors(options.neighbors - options.distant, options.ladder, exec);
  const Points centres = order.centres(search);

  // The first blocks are conditioned on all before them, so together they are one joint density.
  detail::TermCollector collector;
  if (options.block_size == 1)
    collector.reserve(options.neighbors + 1, 1, n - options.neighbors - 1);
  const detail::DistanceRank distances(detail::Box(search).longest_side());
  std::vector<Index> opening, given, responses;
  for (Index block = 0; block < centres.size(); ++block) {
    if (block % 4096 == 0) exec.poll();
    if (order.earlier[block] <= options.neighbors) {
      order.add_members(block, opening);
      continue;
    }
    const Index* near = table.row(block).data();
    given.assign(near, near + table.cols());
    if (options.distant > 0)
      detail::add_distant(search, order.sites, order.earlier[block], centres[block],
                          options.distant, distances, given);
    responses.clear();
    order.add_members(block, responses);
    collector.add(given.data(), given.size(), responses);
  }
  collector.add(nullptr, 0, opening);
  return collector.finish();
}

}  // namespace blocklik
