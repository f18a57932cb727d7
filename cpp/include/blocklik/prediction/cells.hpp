// Cells of space whose targets share one set of neighbours, and so one factor (after Guinness,
// 2018, who groups the terms of a likelihood).
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <limits>
#include <stdexcept>
#include <vector>

#include "blocklik/geometry/clusters.hpp"
#include "blocklik/geometry/neighbors.hpp"
#include "blocklik/prediction/groups.hpp"

namespace blocklik::detail {

/// Space is halved, on a fixed binary grid, until the ball round a cell holds few enough sites. The
/// cell's neighbours are those nearest its centre, and the nearest to each of some probes further
/// out. In a gap the probes find its rim, and among clusters several members of each.
///
/// So a target's neighbours depend on the sites near it alone, never on the other targets.
class Cells {
 public:
  using Place = std::array<double, Points::kMaxWidth>;

  /// Nearness is judged in `search`, which may be marked with variables.
  Cells(const Points& search, const Execution& exec)
      : search_(search), box_(search), rank_(search) {
    const Index* marks = search.marks().variable;
    for (std::vector<Index>& own : by_variable(search)) {
      variables_.push_back(marks && !own.empty() ? marks[own[0]] : 0);
      trees_.emplace_back(search, std::move(own), exec);
    }
    spread_directions();
  }

  /// Groups targets of one variable. Each gets `count` neighbours, half of them of its own variable
  /// if there are others; and in a gap, kGapFactor times as many.
  Groups find(const Points& targets, Index variable, int count, const Execution& exec) const {
    check(targets);
    if (count < 1) throw std::invalid_argument("Cells: give at least one neighbour");
    const std::vector<Share> shares = divide(count, variable);
    Groups groups{consecutive(0, targets.size()), {0}, {}};
    std::vector<Place> centres;
    split(root(targets), targets, shares, targets.size(), groups, centres, exec);
    groups.sites = NeighborTable::Constant(centres.size(), kGapFactor * count, kNoSite);
    const Chunks tasks{centres.size(), 16};
    run_workers(exec, tasks.count(), [&] {
      return [&, choice = Choice(search_.size())](std::size_t t) mutable {
        for (std::size_t cell = tasks.begin(t); cell < tasks.end(t); ++cell) {
          choose(centres[cell], shares, choice);
          std::copy(choice.sites.begin(), choice.sites.end(), groups.sites.row(cell).data());
        }
      };
    });
    return groups;
  }

  /// The number of sites within its radius of each centre.
  std::vector<Index> count_within(const Points& centres, const double* radii,
                                  const Execution& exec) const {
    check(centres);
    std::vector<Index> counts(centres.size());
    for_each_query(exec, counts.size(), [&](Index c, Searcher&) {
      for (const BoxTree& tree : trees_)
        counts[c] += count_in_ball(tree, centres[c], radii[c] * radii[c], search_.size());
    });
    return counts;
  }

 private:
  static constexpr double kMargin = 1.5;        ///< the radius of a cell's ball, in half diagonals
  static constexpr double kProbedShare = 0.25;  ///< of the neighbours, outside gaps
  static constexpr int kGapFactor = 3;
  // These three are in units of the distance to the last of the nearest.
  static constexpr double kInnerProbe = 0.6, kOuterProbe = 4, kGap = 0.4;
  static constexpr int kDirections = 1024;

  /// The neighbours to take from one variable. The first share is of the targets' own, if any.
  struct Share {
    const BoxTree* tree;
    int nearest, probed;
  };

  /// The sites chosen so far for one cell.
  struct Choice {
    explicit Choice(Index size) : taken(size) {}
    std::vector<Index> sites;
    std::vector<char> taken;
    std::vector<std::uint64_t> keys;
  };

  void check(const Points& targets) const {
    if (targets.width() != search_.width())
      throw std::invalid_argument("the targets are of another kind");
  }

  std::vector<Share> divide(int count, Index variable) const {
    const std::size_t own =
        std::find(variables_.begin(), variables_.end(), variable) - variables_.begin();
    std::vector<Share> shares;
    const auto add = [&](std::size_t v, int wanted) {
      wanted = std::min<Index>(wanted, Index(trees_[v].sites().size()));
      const bool all = wanted == Index(trees_[v].sites().size());
      const int probed = all ? 0 : int(wanted * kProbedShare);
      if (wanted > 0) shares.push_back({&trees_[v], wanted - probed, probed});
      count -= wanted;
    };
    int others = int(trees_.size()) - (own < trees_.size());
    if (own < trees_.size()) {
      const Index elsewhere = search_.size() - Index(trees_[own].sites().size());
      add(own, count - std::min<Index>(count / 2, elsewhere));
    }
    for (std::size_t v = 0; v < trees_.size(); ++v)
      if (v != own) add(v, int(ceil_div(count, others--)));
    return shares;
  }

  /// A cube about the origin. Any larger one is halved into the same cells.
  Box root(const Points& targets) const {
    const Box theirs(targets);
    double far = 1e-300;
    for (int c = 0; c < search_.width(); ++c)
      far = std::max({far, -box_.low[c], box_.high[c], -theirs.low[c], theirs.high[c]});
    if (far > 1e140)  // Squared distances would overflow.
      throw std::invalid_argument(
          "in the model's units the places lie beyond 1e140; check its scales and ratios");
    const double half = std::ldexp(1.0, std::ilogb(far) + 4);
    Box cube;
    for (int c = 0; c < search_.width(); ++c) cube.low[c] = -half, cube.high[c] = half;
    return cube;
  }

  /// The cell's targets are those in `groups.targets` from the last group's end up to `end`.
  void split(const Box& cell, const Points& targets, const std::vector<Share>& shares, Index end,
             Groups& groups, std::vector<Place>& centres, const Execution& exec) const {
    const Index begin = groups.starts.back();
    if (begin == end) return;
    if (end - begin > 10'000) exec.poll();
    Place centre{};
    double squared_diagonal = 0;
    int axis = 0;
    for (int c = 0; c < search_.width(); ++c) {
      centre[c] = cell.low[c] / 2 + cell.high[c] / 2;
      squared_diagonal += cell.side(c) * cell.side(c);
      if (cell.side(c) > cell.side(axis)) axis = c;
    }
    const auto crowded = [&](const Share& share) {
      const double ball = squared_diagonal * (kMargin * kMargin / 4);
      return count_in_ball(*share.tree, centre.data(), ball, share.nearest + 1) > share.nearest;
    };
    // No halving parts the copies of a site.
    const double finest = 1e-12 * std::max(box_.longest_side(), std::abs(centre[axis])) + 1e-100;
    if (cell.side(axis) < finest || std::none_of(shares.begin(), shares.end(), crowded)) {
      centres.push_back(centre);
      return groups.starts.push_back(end);
    }
    Index middle = begin;
    for (Index i = begin; i < end; ++i) {  // No branch to mispredict
      const bool below = targets[groups.targets[i]][axis] < centre[axis];
      std::swap(groups.targets[i], groups.targets[middle]);
      middle += below;
    }
    Box lower = cell, upper = cell;
    lower.high[axis] = upper.low[axis] = centre[axis];
    split(lower, targets, shares, middle, groups, centres, exec);
    split(upper, targets, shares, end, groups, centres, exec);
  }

  /// It stops counting soon after `enough`.
  static Index count_in_ball(const BoxTree& tree, const double* centre, double squared_radius,
                             Index enough) {
    Index count = 0;
    tree.walk(centre, squared_radius, [&](Index, double) {
      if (++count >= enough) squared_radius = 0;
    });
    return count;
  }

  void choose(const Place& centre, const std::vector<Share>& shares, Choice& choice) const {
    for (const Index site : choice.sites) choice.taken[site] = false;
    choice.sites.clear();
    const auto distance = [&](Index site) {
      return std::sqrt(squared_distance(centre.data(), search_[site], search_.width()));
    };
    const Share& own = shares[0];
    take_nearest(*own.tree, centre.data(), own.nearest, choice);
    const double reach = distance(choice.sites.back());
    const bool in_gap = distance(choice.sites[0]) > kGap * reach && own.probed > 0;
    const int probes = own.probed + in_gap * (kGapFactor - 1) * (own.nearest + own.probed);
    const double growth = std::pow(kOuterProbe / kInnerProbe, 1.0 / std::max(probes, 1));
    double radius = kInnerProbe * reach;
    for (int k = 0; k < probes; ++k, radius *= growth) {
      Place probe = centre;
      for (int c = 0; c < search_.width(); ++c)
        probe[c] += radius * directions_[k % kDirections][c];
      take_nearest(*own.tree, probe.data(), 1, choice);
    }
    // Another variable helps most where the own one is known too, which shows how they differ.
    const std::size_t known = choice.sites.size();
    for (std::size_t s = 1; s < shares.size(); ++s) {
      take_nearest(*shares[s].tree, centre.data(), shares[s].nearest, choice);
      for (int k = 0; k < shares[s].probed; ++k)
        take_nearest(*shares[s].tree, search_[choice.sites[k % known]], 1, choice);
    }
  }

  /// Adds the `count` nearest that are not yet taken, nearest first.
  BLOCKLIK_DETAIL_OUTLINE void take_nearest(const BoxTree& tree, const double* place, int count,
                                            Choice& choice) const {
    std::vector<std::uint64_t>& keys = choice.keys;
    keys.clear();
    double bound = std::numeric_limits<double>::infinity();
    tree.walk(place, bound, [&](Index site, double squared) {
      if (squared >= bound || choice.taken[site]) return;
      keys.push_back(rank_.key(squared, site, 0));
      if (int(keys.size()) < count + count / 2) return;
      std::nth_element(keys.begin(), keys.begin() + count - 1, keys.end());
      keys.resize(count);
      bound = rank_.beyond(keys.back());
    });
    std::sort(keys.begin(), keys.end());
    keys.resize(std::min<std::size_t>(keys.size(), count));
    for (const std::uint64_t key : keys) {
      choice.sites.push_back(DistanceRank::site(key, 0));
      choice.taken[choice.sites.back()] = true;
    }
  }

  /// Unit vectors of which every run is evenly spread: a Kronecker sequence, kept within the ball.
  void spread_directions() {
    constexpr double kRoots[] = {1.6180339887, 1.3247179572, 1.2207440846, 1.1673039783};
    const int width = search_.width();
    for (int k = 1; int(directions_.size()) < kDirections; ++k) {
      Place step{};
      double squared = 0, turns = k;
      for (int c = 0; c < width; ++c) {
        turns /= kRoots[width - 1];
        step[c] = 2 * (turns - std::floor(turns)) - 1;
        squared += step[c] * step[c];
      }
      for (double& along : step) along /= std::sqrt(squared);
      if (squared <= 1) directions_.push_back(step);
    }
  }

  Points search_;
  Box box_;
  DistanceRank rank_;
  std::vector<Index> variables_;
  std::vector<BoxTree> trees_;  ///< of each of `variables_`
  std::vector<Place> directions_;
};

}  // namespace blocklik::detail
