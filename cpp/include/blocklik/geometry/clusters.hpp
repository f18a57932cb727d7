// Partitions of the sites into blocks.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <map>
#include <stdexcept>
#include <utility>
#include <vector>

#include "blocklik/geometry/points.hpp"
#include "blocklik/support/parallel.hpp"

namespace blocklik {

/// The sites of each block.
using Partition = std::vector<std::vector<Index>>;

namespace detail {

/// The sites of each variable that marks any. Without marks, all are of one.
inline Partition by_variable(const Points& points) {
  const Index* variable = points.marks().variable;
  if (!variable) return {consecutive(0, points.size())};
  std::map<Index, std::vector<Index>> found;
  for (Index site = 0; site < points.size(); ++site) found[variable[site]].push_back(site);
  Partition groups;
  for (auto& entry : found) groups.push_back(std::move(entry.second));
  return groups;
}

inline void bisect(const Points& points, Index* begin, Index* end, Index blocks, Partition& out,
                   const Execution& exec) {
  if (blocks == 1) {
    std::sort(begin, end);
    out.emplace_back(begin, end);
    return;
  }
  exec.poll();
  Box box;
  for (const Index* site = begin; site != end; ++site)
    box.include(points[*site], points.width(), site == begin);
  int axis = 0;  // The margin stops rounding from choosing between the sides of a square.
  for (int c = 1; c < points.width(); ++c)
    if (box.side(c) > 1.000001 * box.side(axis)) axis = c;
  const Index left = blocks / 2;
  Index* middle = begin + std::int64_t(end - begin) * left / blocks;
  std::nth_element(begin, middle, end, [&](Index a, Index b) {
    return points[a][axis] != points[b][axis] ? points[a][axis] < points[b][axis] : a < b;
  });
  bisect(points, begin, middle, left, out, exec);
  bisect(points, middle, end, blocks - left, out, exec);
}

}  // namespace detail

/// Compact blocks whose sizes differ by at most one, by recursive bisection of the longest side.
inline Partition balanced_clusters(const Points& points, Index blocks, const Execution& exec = {}) {
  if (blocks < 1 || blocks > points.size())
    throw std::invalid_argument("balanced_clusters: give between 1 block and one for each site");
  std::vector<Index> sites = detail::consecutive(0, points.size());
  Partition out;
  detail::bisect(points, sites.data(), sites.data() + sites.size(), blocks, out, exec);
  return out;
}

/// The mean of each block's rows, as Euclidean points.
inline Points block_centres(const Points& points, const Partition& blocks) {
  RowMatrix centres = RowMatrix::Zero(blocks.size(), points.width());
  for (std::size_t b = 0; b < blocks.size(); ++b)
    for (const Index site : blocks[b])
      for (int c = 0; c < points.width(); ++c)
        centres(b, c) += points[site][c] / double(blocks[b].size());
  return Points(centres.data(), blocks.size(), points.width());
}

}  // namespace blocklik
