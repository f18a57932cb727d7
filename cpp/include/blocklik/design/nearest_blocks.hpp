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
  NearestBlocks(const Points& search, DistanceRank rank, const NeighborTable& sites, int count,
                const Execution& exec)
      : count_(count),
        keys_(sites.rows(), std::min<Eigen::Index>(sites.cols(), 2 * count + 1) + 1) {
    parallel_ranges(
        exec, {std::size_t(sites.rows()), 8192}, [&](std::size_t begin, std::size_t end) {
          const Points points = search;  // Copies that no store can alias
          const DistanceRank own_rank = rank;
          const Eigen::Index columns = keys_.cols() - 1;
          for (Index own = Index(begin); own < Index(end); ++own) {
            const Index* near = sites.row(own).data();
            std::uint64_t* row = keys_.row(own).data();
            for (Eigen::Index k = 0; k < columns; ++k)
              row[k] = own_rank.key(squared_distance(points[own], points[near[k]], points.width()),
                                    near[k], own);
            row[columns] = kEnd;
          }
        });
  }

  /// `blocks` is (blocks, 2).
  NeighborTable find(const std::vector<Index>& blocks, const Execution& exec) const {
    const Index total = Index(blocks.size() / 2);
    std::vector<Index> block_of(keys_.rows(), total);  // A leftover is in one past the last.
    for (std::size_t k = 0; k < blocks.size(); ++k) block_of[blocks[k]] = Index(k / 2);
    NeighborTable table(total, count_);
    const Chunks chunks{std::size_t(total), 4096};
    run_workers(exec, chunks.count(), [&] {
      return [&, met_by = std::vector<Index>(total + 1, kNoSite)](std::size_t c) mutable {
        for (Index block = Index(chunks.begin(c)), last = Index(chunks.end(c)); block < last;
             ++block) {
          met_by[block] = met_by[total] = block;
          const Index own[2] = {blocks[2 * block], blocks[2 * block + 1]};
          const std::uint64_t *a = keys_.row(own[0]).data(), *b = keys_.row(own[1]).data();
          Index *filled = table.row(block).data(), *const end = filled + count_;
          // It steps by arithmetic, since each branch would be a coin toss.
          for (std::uint64_t key; filled != end && (key = std::min(*a, *b)) != kEnd;) {
            const bool second = *b < *a;
            const Index other = *filled = block_of[DistanceRank::site(key, own[second])];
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
  static constexpr std::uint64_t kEnd = ~std::uint64_t(0);

  int count_;
  Eigen::Matrix<std::uint64_t, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>
      keys_;  ///< Each row ends in kEnd.
};

}  // namespace blocklik::detail
