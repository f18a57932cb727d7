// The nearest blocks of two sites, by the least distance between their sites.
#pragma once

#include <cstdint>
#include <vector>

#include "blocklik/geometry/neighbors.hpp"

namespace blocklik::detail {

/// Merges the rows of a block's two sites in a table of nearest sites. Its `count` nearest blocks
/// all show in 2 count + 1 columns: a partner, a leftover, and two for each block.
class NearestBlocks {
 public:
  NearestBlocks(const Points& search, const DistanceRank& rank, const NeighborTable& sites,
                const Execution& exec)
      : sites_(sites), keys_(sites.rows(), sites.cols()) {
    parallel_ranges(
        exec, {std::size_t(sites.rows()), 8192}, [&](std::size_t begin, std::size_t end) {
          for (Index own = Index(begin); own < Index(end); ++own) {
            for (Eigen::Index k = 0; k < sites.cols(); ++k) {
              const Index other = sites(own, k);
              keys_(own, k) = rank.key(squared_distance(search[own], search[other], search.width()),
                                       other, own);
            }
          }
        });
  }

  /// `blocks` is (blocks, 2).
  NeighborTable find(const std::vector<Index>& blocks, int count, const Execution& exec) const {
    const Index total = Index(blocks.size() / 2), columns = Index(sites_.cols());
    std::vector<Index> block_of(sites_.rows(), total);  // A leftover is in one past the last.
    for (std::size_t k = 0; k < blocks.size(); ++k) block_of[blocks[k]] = Index(k / 2);
    NeighborTable table(total, count);
    const Chunks chunks{std::size_t(total), 4096};
    run_workers(exec, chunks.count(), [&] {
      return [&, met_by = std::vector<Index>(total + 1, kNoSite)](std::size_t c) mutable {
        for (Index block = Index(chunks.begin(c)); block < Index(chunks.end(c)); ++block) {
          met_by[block] = met_by[total] = block;
          // Positions in the tables, stepped by arithmetic, since a branch would be a coin toss.
          std::size_t a = std::size_t(blocks[2 * block]) * columns,
                      b = std::size_t(blocks[2 * block + 1]) * columns;
          const std::size_t a_end = a + columns, b_end = b + columns;
          Index *filled = table.row(block).data(), *const end = filled + count;
          while (filled != end && (a != a_end || b != b_end)) {
            const bool second = a == a_end || (b != b_end && keys_.data()[b] < keys_.data()[a]);
            const Index other = *filled = block_of[sites_.data()[a + (b - a) * second]];
            a += !second, b += second;
            filled += met_by[other] != block;
            met_by[other] = block;
          }
          std::fill(filled, end, kNoSite);
        }
      };
    });
    return table;
  }

 private:
  const NeighborTable& sites_;
  Eigen::Matrix<std::uint64_t, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor> keys_;
};

}  // namespace blocklik::detail
