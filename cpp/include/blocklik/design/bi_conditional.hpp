// The design of the bi-conditional likelihood: blocks of two sites, and links between blocks.
#pragma once

#include <cstdint>
#include <optional>
#include <stdexcept>
#include <vector>

#include "blocklik/design/links.hpp"
#include "blocklik/design/pairing.hpp"

namespace blocklik {

/// One pairing of the sites, and which of its blocks are conditioned on which.
struct Configuration {
  std::vector<Index> blocks;  ///< (blocks, 2) sites
  Links links;
};

enum class Pairing { nearest, random_nodes };

struct BiConditionalOptions {
  int neighbors = 4;   ///< Each block is conditioned on this many nearest; 0: on all in the cutoff.
  Cutoff cutoff = {};  ///< On the lag between the blocks' first sites.
  int configurations = 5;
  Pairing pairing = Pairing::nearest;
  std::uint64_t seed = 0;
  std::vector<std::vector<Index>> blocks = {};  ///< The caller's own pairings, each (blocks, 2).
};

namespace detail {

/// Each block's `count` nearest blocks, by the least distance between their sites. They all show in
/// the 2 count + 1 nearest sites of its own two: a partner, a leftover, and two for each block.
inline NeighborTable nearest_blocks(const Points& search, const Tree& tree,
                                    const NeighborTable& sites, const std::vector<Index>& blocks,
                                    int count, const Execution& exec) {
  std::vector<Index> block_of(search.size(), kNoSite);
  for (std::size_t k = 0; k < blocks.size(); ++k) block_of[blocks[k]] = Index(k / 2);
  NeighborTable table(blocks.size() / 2, count);
  parallel_ranges(exec, {blocks.size() / 2, 4096}, [&](std::size_t begin, std::size_t end) {
    for (Index block = Index(begin); block < Index(end); ++block) {
      int position[2] = {0, 0};
      const auto head = [&](int side) {
        if (position[side] == sites.cols()) return ~std::uint64_t(0);
        const Index own = blocks[2 * block + side], other = sites(own, position[side]);
        const double squared = squared_distance(search[own], search[other], search.width());
        return tree.rank().key(squared, other, own);
      };
      std::uint64_t key[2] = {head(0), head(1)};
      Index *row = table.row(block).data(), *filled = row;
      while (filled != row + count && position[0] + position[1] < 2 * sites.cols()) {
        const int side = key[1] < key[0];
        const Index other = block_of[sites(blocks[2 * block + side], position[side]++)];
        key[side] = head(side);
        if (other != block && other != kNoSite && std::find(row, filled, other) == filled)
          *filled++ = other;
      }
      std::fill(filled, row + count, kNoSite);
    }
  });
  return table;
}

/// The blocks of each configuration.
inline std::vector<std::vector<Index>> pairings(const Points& search, const Tree& tree,
                                                const NeighborTable& sites,
                                                const BiConditionalOptions& options,
                                                const Execution& exec) {
  const std::size_t count = search.size(), paired = count / 2 * 2;
  for (const std::vector<Index>& blocks : options.blocks) {
    check_sites(blocks, search.size());
    if (blocks.size() != paired)
      throw std::invalid_argument("bi_conditional_design: a pairing must have n / 2 blocks");
  }
  if (!options.blocks.empty()) return options.blocks;

  const bool nearest = options.pairing == Pairing::nearest;
  const Chunks regions = nearest ? pairing_regions(sites) : Chunks{count, count};
  // A search of the whole tree could wade through millions of other regions' sites.
  std::vector<std::optional<Tree>> own(regions.count());
  parallel_for(exec, own.size() > 1 ? own.size() : 0, [&](std::size_t r) {
    own[r].emplace(search, consecutive(regions.begin(r), regions.end(r)), exec.serial());
  });
  std::vector<std::vector<Index>> all(options.configurations, std::vector<Index>(paired));
  parallel_for(exec, regions.count() * all.size(), [&](std::size_t task) {
    const Random random(Random(Random(options.seed).next() + task).next());
    const std::size_t r = task / all.size();
    const Index begin = Index(regions.begin(r)), end = Index(regions.end(r));
    const std::vector<Index> blocks =
        nearest ? pair_nearest(search, begin, end, own[r] ? *own[r] : tree, sites, random, exec)
                : pair_by_random_nodes(search, tree, random, exec);
    std::copy(blocks.begin(), blocks.end(), all[task % all.size()].begin() + begin);
  });
  return all;
}

}  // namespace detail

/// Pairs the sites and links the blocks. `search` holds the same sites in the coordinates by which
/// nearness is judged: `points` itself, unless time must be weighed against space.
inline std::vector<Configuration> bi_conditional_design(const Points& points, const Points& search,
                                                        const BiConditionalOptions& options = {},
                                                        const Execution& exec = {}) {
  if (points.size() < 4 || search.size() != points.size())
    throw std::invalid_argument("bi_conditional_design: give the same 4 or more sites twice");
  if (options.neighbors < 0 || options.configurations < 1)
    throw std::invalid_argument("bi_conditional_design: neighbors or configurations is too small");
  const int neighbors = std::min(options.neighbors, points.size() / 2 - 1);
  const detail::Tree tree(search, exec);
  const NeighborTable sites =
      detail::nearest_neighbors(search, tree, std::max(8, 2 * neighbors + points.size() % 2), exec);

  std::vector<Configuration> design;
  for (std::vector<Index>& blocks : detail::pairings(search, tree, sites, options, exec)) {
    Configuration& configuration = design.emplace_back(Configuration{std::move(blocks), {}});
    const Points leaders = points.take(configuration.blocks.data(), points.size() / 2, 2);
    if (neighbors == 0) {
      configuration.links = links_within(leaders, options.cutoff, 2, exec);
    } else {
      const NeighborTable nearest =
          detail::nearest_blocks(search, tree, sites, configuration.blocks, neighbors, exec);
      configuration.links = links_to_neighbors(nearest, leaders, options.cutoff, exec);
    }
  }
  return design;
}

}  // namespace blocklik
