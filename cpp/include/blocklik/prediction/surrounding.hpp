// Neighbours for kriging that surround the target even in a large gap.
#pragma once

#include <algorithm>
#include <memory>
#include <vector>

#include "blocklik/geometry/neighbors.hpp"

namespace blocklik {
namespace detail {

/// Each target's nearest sites. Ties are settled alike for all, whatever their order.
inline NeighborTable nearest_sites(const Tree& tree, const Points& targets, int count,
                                   const Execution& exec) {
  NeighborTable table(targets.size(), count);
  const std::vector<Index> served = grouped(targets, consecutive(0, targets.size()), exec);
  const auto any = [](const LaneIndex&) { return [](Index) { return Lane(0) < 1; }; };
  fill_nearest(tree, targets, served, any, table, exec, false);
  return table;
}

}  // namespace detail

/// In a gap, the nearest sites all lie along one edge and say much the same. So half of a target's
/// neighbours are its nearest sites, and the rest are its nearest in ever sparser samples: every
/// 4th site, every 16th, and so on. Each sample reaches further, until one spans the gap.
/// A target's neighbours do not depend on the other targets.
class SurroundingNeighbors {
 public:
  /// `search` should be in spatial_order, which makes the samples even.
  explicit SurroundingNeighbors(const Points& search, const Execution& exec = {})
      : width_(search.width()) {
    levels_.push_back(std::make_unique<detail::Tree>(search, exec));
    for (std::int64_t step = 4; search.size() / step >= 16; step *= 4) {
      std::vector<Index> sample;
      for (std::int64_t i = step / 2; i < search.size(); i += step) sample.push_back(Index(i));
      levels_.push_back(std::make_unique<detail::Tree>(search, sample, exec));
    }
  }

  /// `count` neighbours for each target. With `first_own` >= 0 the targets are the sites from that
  /// one on, and none is its own neighbour.
  NeighborTable find(const Points& targets, int count, Index first_own = kNoSite,
                     const Execution& exec = {}) const {
    if (targets.width() != width_) throw std::invalid_argument("the targets are of another kind");
    NeighborTable table(targets.size(), count);
    const int sparser = int(levels_.size()) - 1;
    const auto fill = [&](Index t, std::vector<detail::Searcher>& searchers) {
      searchers.resize(levels_.size());
      const Index own = first_own == kNoSite ? kNoSite : first_own + t;
      Index *row = table.row(t).data(), *filled = row;
      for (int level = 0; level <= sparser; ++level) {
        const auto is_new = [&](Index site) {
          return site != own && std::find(row, filled, site) == filled;
        };
        const int later = sparser > 0 ? count / 2 * (sparser - level) / sparser : 0;
        const int wanted = count - later - int(filled - row);
        levels_[level]->nearest(targets[t], 0, wanted, is_new, searchers[level], filled);
        filled += wanted;
      }
    };
    detail::for_each_query<std::vector<detail::Searcher>>(exec, targets.size(), fill);
    return table;
  }

 private:
  int width_;
  std::vector<std::unique_ptr<detail::Tree>> levels_;
};

}  // namespace blocklik
