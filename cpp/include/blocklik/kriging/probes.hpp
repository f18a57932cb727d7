// Made-up targets in a cell, which show how good its patch is.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "blocklik/kriging/patch.hpp"
#include "blocklik/kriging/site_tree.hpp"

namespace blocklik::detail {

class Probes {
 public:
  static constexpr int kCount = 8;

  /// The `near` nodes are the cell's inputs. The probes take their times where they can, since
  /// that is when targets gain most from more.
  void place(const SiteTree& tree, const Box& cell,
             const std::vector<const SiteTree::Node*>& near) {
    const ModelSpace& space = tree.space();
    for (int t = 0; t < kCount; ++t) {
      Place place = spread(t, kCount, cell, tree.root().box, space.width());
      const SiteTree::Node* seen = nullptr;
      const int time = space.width() - 1;
      if (space.timed()) {
        const auto lag = [&](auto* node) { return std::abs(node->box.low[time] - place[time]); };
        seen = *std::min_element(near.begin(), near.end(),
                                 [&](auto* a, auto* b) { return lag(a) < lag(b); });
        if (lag(seen) > cell.side(time)) seen = nullptr;
        if (seen) place[time] = seen->box.low[time];
      }
      sites_[t] = space.moved({}, place);
      counts_[t] = space.dimension() == space.width() || find_sphere(space, cell, place, sites_[t]);
      if (seen) sites_[t].column[time] = seen->input.site.column[time];
      sites_[t].variable = t % tree.observed().covariance.variables();
    }
  }

  /// Point `t` of a Latin hypercube over a box, as far as that meets the `data`.
  static Place spread(int t, int count, const Box& box, const Box& data, int width) {
    Place place{};
    for (int c = 0; c < width; ++c) {
      double low = std::max(box.low[c], data.low[c]), high = std::min(box.high[c], data.high[c]);
      if (low > high) low = box.low[c], high = box.high[c];
      place[c] = low + (high - low) * ((t * (2 * c + 1) + c * c) % count + 0.5) / count;
    }
    return place;
  }

  struct Reading {
    double log_variance = 0;  ///< of the probes' mean variance
    double gain = 0;          ///< the share by which the last third of the inputs lower it
  };

  Reading read(const Patch& patch, const SiteCovariance& wanted) {
    constexpr double kRounding = 1e-9;
    const Panels white = patch.covariances(wanted, sites_, kCount, buffer_);
    patch.whiten(white, kCount / kLanes);
    double variance = 1e-300, gained = 0;
    for (int top = 0; top < kCount; top += kLanes) {
      const Lane all = patch.explained(white[top / kLanes]);
      const Lane last = patch.explained(white[top / kLanes], patch.size() * 2 / 3);
      for (int l = 0; l < kLanes; ++l) {
        if (!counts_[top + l]) continue;
        const double signal = wanted.signal(sites_[top + l]);
        variance += std::max(signal - all[l], kRounding * signal), gained += last[l];
      }
    }
    const double counted = std::max<double>(std::count(counts_, counts_ + kCount, true), 1);
    return {std::log(variance / counted), gained / variance * counted / kCount};
  }

 private:
  /// Moves a site along the sphere and into the cell, of which the sphere may cross only a corner.
  static bool find_sphere(const ModelSpace& space, const Box& cell, Place place, Site& site) {
    for (int step = 0; step < 8; ++step) {
      for (int c = 0; c < 3; ++c) place[c] = std::clamp(site.column[c], cell.low[c], cell.high[c]);
      const double astray = std::sqrt(squared_distance(place.data(), site.column.data(), 3));
      if (astray <= 0.03 * cell.side(0)) return true;
      site = space.moved({}, place);
    }
    return false;
  }

  Site sites_[kCount];
  bool counts_[kCount];
  PanelBuffer buffer_;
};

}  // namespace blocklik::detail
