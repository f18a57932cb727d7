// Ways to group the sites into blocks of two. With an odd count, one site is left over.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "blocklik/geometry/neighbors.hpp"
#include "blocklik/support/random.hpp"

namespace blocklik::detail {

/// A pairing in the making, which can name the nearest site that is still free.
class Matching {
 public:
  Matching(const Points& points, const Tree& tree, const Execution& exec)
      : points_(points),
        tree_(&tree),
        exec_(exec.serial()),
        taken_(points.size(), false),
        free_(points.size()) {
    pairs_.reserve(points.size());
  }

  bool finished() const { return free_ < 2; }
  bool is_free(Index site) const { return !taken_[site]; }

  /// Sites pair up in the order in which they are taken.
  void take(Index site) {
    taken_[site] = true;
    pairs_.push_back(site);
    if (--free_ % 4096 == 0) exec_.poll();
  }

  Index nearest_free(const double* place, Index salt) {
    // A search wades through the taken sites, so the tree is rebuilt once they are most of it.
    if (free_ < tree_->size() / 8) {
      std::vector<Index> members;
      for (Index i = 0; i < points_.size(); ++i)
        if (is_free(i)) members.push_back(i);
      tree_ = &thinned_.emplace(points_, members, exec_);
    }
    Index site;
    tree_->nearest(place, salt, 1, [&](Index j) { return is_free(j); }, searcher_, &site);
    return site;
  }

  /// The (blocks, 2) sites, in the order of the first sites to keep near blocks near in memory.
  std::vector<Index> blocks() const {
    std::vector<Index> second(points_.size(), kNoSite), out;
    for (std::size_t k = 0; k < pairs_.size(); k += 2) second[pairs_[k]] = pairs_[k + 1];
    out.reserve(pairs_.size());
    for (Index i = 0; i < points_.size(); ++i)
      if (second[i] != kNoSite) out.insert(out.end(), {i, second[i]});
    return out;
  }

 private:
  const Points& points_;
  const Tree* tree_;
  std::optional<Tree> thinned_;
  Execution exec_;
  std::vector<bool> taken_;
  std::vector<Index> pairs_;
  Searcher searcher_;
  Index free_;
};

/// A random order that is kind to caches: regions of consecutive sites are shuffled apart, and
/// then take turns to give up a small share of theirs.
inline std::vector<Index> visiting_order(Index count, Random& random) {
  constexpr std::size_t kTurns = 16;
  const Chunks regions{std::size_t(count), 1 << 15};
  std::vector<Index> shuffled = consecutive(0, count), order;
  for (std::size_t r = 0; r < regions.count(); ++r)
    random.shuffle(&shuffled[regions.begin(r)], Index(regions.size(r)));
  order.reserve(count);
  for (std::size_t turn = 0; turn < kTurns; ++turn)
    for (std::size_t r = 0; r < regions.count(); ++r) {
      const Index* sites = &shuffled[regions.begin(r)];
      order.insert(order.end(), sites + regions.size(r) * turn / kTurns,
                   sites + regions.size(r) * (turn + 1) / kTurns);
    }
  return order;
}

/// Visits the sites in random order and joins each free one to its nearest free site.
/// `neighbors` answers most of those searches.
inline std::vector<Index> pair_nearest(const Points& points, const Tree& tree,
                                       const NeighborTable& neighbors, Random random,
                                       const Execution& exec) {
  Matching matching(points, tree, exec);
  const std::vector<Index> order = visiting_order(points.size(), random);
  for (std::size_t step = 0; step < order.size() && !matching.finished(); ++step) {
    if (step + 16 < order.size()) Eigen::internal::prefetch(neighbors.row(order[step + 16]).data());
    const Index site = order[step];
    if (!matching.is_free(site)) continue;
    matching.take(site);
    const Index *begin = neighbors.row(site).data(), *end = begin + neighbors.cols();
    const Index* found = std::find_if(begin, end, [&](Index j) { return matching.is_free(j); });
    matching.take(found != end ? *found : matching.nearest_free(points[site], site));
  }
  return matching.blocks();
}

/// Alegria's (2024) scheme: each random node in the bounding box joins its two nearest free sites.
inline std::vector<Index> pair_by_random_nodes(const Points& points, const Tree& tree,
                                               Random random, const Execution& exec) {
  Matching matching(points, tree, exec);
  const Box box(points);
  while (!matching.finished()) {
    double node[Points::kMaxWidth] = {};
    for (int c = 0; c < points.width(); ++c) node[c] = box.low[c] + box.side(c) * random.uniform();
    for (int k = 0; k < 2; ++k) matching.take(matching.nearest_free(node, 0));
  }
  return matching.blocks();
}

}  // namespace blocklik::detail
