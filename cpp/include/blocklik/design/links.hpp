// Which pairs of things, sites or blocks, share a term.
#pragma once

#include <algorithm>
#include <cstdint>
#include <numeric>
#include <stdexcept>
#include <vector>

#include "blocklik/geometry/cutoff.hpp"
#include "blocklik/geometry/neighbors.hpp"

namespace blocklik {

/// Weighted pairs. In a conditional likelihood, weight 1 is `first` given `second` and weight 2 is
/// both directions, which then share their correlations.
struct Links {
  std::vector<Index> first, second;
  std::vector<float> weight;

  std::size_t size() const { return first.size(); }
  void add(Index a, Index b, float w) {
    first.push_back(a);
    second.push_back(b);
    weight.push_back(w);
  }
};

namespace detail {

inline void check_sites(const Index* sites, std::size_t length, Index count) {
  if (std::any_of(sites, sites + length, [&](Index site) { return site < 0 || site >= count; }))
    throw std::invalid_argument("a design names a missing site");
}

inline void check_sites(const std::vector<Index>& sites, Index count) {
  check_sites(sites.data(), sites.size(), count);
}

inline void check_ladder(const std::vector<Points>& ladder, Index count) {
  for (const Points& rung : ladder)
    if (rung.size() != count)
      throw std::invalid_argument("each rung of a ladder must have all the sites");
}

inline void check_links(const Links& links, Index count, bool conditional) {
  if (links.second.size() != links.size() || links.weight.size() != links.size())
    throw std::invalid_argument("the lists of a Links differ in length");
  check_sites(links.first, count);
  check_sites(links.second, count);
  for (const float w : links.weight)
    if (conditional && w != 1 && w != 2)
      throw std::invalid_argument("the weight of a conditional link must be 1 or 2");
}

/// Joins what emit(i, links) adds for i = 0 .. count-1.
template <class Emit>
Links collect_links(std::size_t count, const Execution& exec, Emit emit) {
  const Chunks chunks{count, 512};
  std::vector<Links> parts(chunks.count());
  run_workers(exec, parts.size(), [&] {
    return [&, grown = Links()](std::size_t c) mutable {
      grown.first.clear(), grown.second.clear(), grown.weight.clear();
      for (std::size_t i = chunks.begin(c); i < chunks.end(c); ++i) emit(Index(i), grown);
      parts[c] = grown;
    };
  });
  std::size_t total = 0;
  for (const Links& part : parts) total += part.size();
  Links out;
  parallel_for(exec, 3, [&](std::size_t list) {
    const auto join = [&](auto member) {
      (out.*member).reserve(total);
      for (const Links& part : parts)
        (out.*member).insert((out.*member).end(), (part.*member).begin(), (part.*member).end());
    };
    list == 2 ? join(&Links::weight) : join(list == 0 ? &Links::first : &Links::second);
  });
  return out;
}

/// links_to_neighbors, of the pairs that `keep` allows.
template <class Keep>
Links link_neighbors(const NeighborTable& table, Keep keep, const Execution& exec) {
  // Weigh and count, then write in place: about half of the entries make a link, unpredictably.
  const std::size_t columns = table.cols();
  const Chunks chunks{std::size_t(table.rows()), 4096};
  std::vector<std::uint8_t> weights(table.size());
  std::vector<std::size_t> starts(chunks.count() + 1);
  parallel_for(exec, chunks.count(), [&](std::size_t c) {
    std::size_t found = 0;
    for (std::size_t i = chunks.begin(c), end = chunks.end(c); i < end; ++i) {
      for (std::size_t entry = i * columns; entry < (i + 1) * columns; ++entry) {
        const Index j = table.data()[entry];
        if (j == kNoSite || !keep(Index(i), j)) continue;
        const bool mutual = holds(table.row(j).data(), columns, Index(i));
        found += 0 < (weights[entry] = std::uint8_t(1 - mutual + 2 * (mutual & (Index(i) < j))));
      }
    }
    starts[c + 1] = found;
  });
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  const std::size_t total = starts.back();
  Links out{std::vector<Index>(total), std::vector<Index>(total), std::vector<float>(total)};
  parallel_for(exec, chunks.count(), [&](std::size_t c) {
    std::size_t k = starts[c];
    for (std::size_t i = chunks.begin(c), end = starts[c + 1]; k < end; ++i) {
      for (std::size_t entry = i * columns; entry < (i + 1) * columns && k < end; ++entry) {
        out.first[k] = Index(i), out.second[k] = table.data()[entry],
        out.weight[k] = weights[entry];
        k += weights[entry] > 0;
      }
    }
  });
  return out;
}

}  // namespace detail

/// Every pair of sites within the cutoff, once, with the given weight.
inline Links links_within(const Points& points, Cutoff cutoff, float weight = 1,
                          const Execution& exec = {}) {
  const detail::CutoffSearch search(points, cutoff, exec);
  return detail::collect_links(points.size(), exec, [&](Index i, Links& out) {
    search.later_sites(i, [&](Index j) { out.add(i, j, weight); });
  });
}

/// Each row of `table` with each of its neighbours; two that choose each other are one link of
/// weight 2. Links whose `points` are beyond the cutoff are left out.
inline Links links_to_neighbors(const NeighborTable& table, const Points& points,
                                Cutoff cutoff = {}, const Execution& exec = {}) {
  if (table.rows() != points.size())
    throw std::invalid_argument("links_to_neighbors: the table needs a row for each site");
  const detail::CutoffTest within(points, cutoff);
  const auto keep = [&](Index i, Index j) {
    return !cutoff.limits() || within(points[i], points[j]);
  };
  return detail::link_neighbors(table, keep, exec);
}

}  // namespace blocklik
