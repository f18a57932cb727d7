// Tables of nearest neighbours.
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "blocklik/geometry/tree.hpp"

namespace blocklik {

/// A row of sites for each query, nearest first, padded with kNoSite.
using NeighborTable = Eigen::Matrix<Index, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

namespace detail {

/// Calls fill(row, searcher) for rows 0 .. count-1.
template <class State = Searcher, class Fill>
void for_each_query(const Execution& exec, std::size_t count, Fill fill) {
  parallel_ranges(exec, {count, 512}, [&](std::size_t begin, std::size_t end) {
    State searcher;
    for (std::size_t row = begin; row < end; ++row) fill(Index(row), searcher);
  });
}

inline NeighborTable nearest_neighbors(const Points& points, const Tree& tree, int count,
                                       const Execution& exec) {
  NeighborTable table(points.size(), std::min(count, points.size() - 1));
  for_each_query(exec, points.size(), [&](Index i, detail::Searcher& searcher) {
    const auto other = [i](Index site) { return site != i; };
    tree.nearest(points[i], i, int(table.cols()), other, searcher, table.row(i).data());
  });
  return table;
}

}  // namespace detail

/// Each site's `count` nearest other sites.
inline NeighborTable nearest_neighbors(const Points& points, int count,
                                       const Execution& exec = {}) {
  return detail::nearest_neighbors(points, detail::Tree(points, exec), count, exec);
}

/// For each query q, its `count` nearest among the sites whose `rank` is below `limit[q]`.
/// `rank` is a permutation. Trees over prefixes that double in length keep the search near-linear.
inline NeighborTable ordered_neighbors(const Points& points, const std::vector<Index>& rank,
                                       const Points& queries, const std::vector<Index>& limit,
                                       int count, const Execution& exec = {}) {
  NeighborTable table(queries.size(), count);
  for (Index most = points.size(), least; most > 0; most = least - 1) {
    least = most < 256 ? 0 : most / 2;
    std::vector<Index> members, served;
    for (Index i = 0; i < points.size(); ++i)
      if (rank[i] < most) members.push_back(i);
    for (Index q = 0; q < queries.size(); ++q)
      if (limit[q] >= least && limit[q] <= most) served.push_back(q);
    const detail::Tree tree(points, members, exec);
    detail::for_each_query(exec, served.size(), [&](Index s, detail::Searcher& searcher) {
      const Index q = served[s];
      const auto earlier = [&](Index site) { return rank[site] < limit[q]; };
      tree.nearest(queries[q], q, count, earlier, searcher, table.row(q).data());
    });
  }
  return table;
}

}  // namespace blocklik
