// Sites one by one, and their covariances in panels.
#pragma once

#include <algorithm>
#include <array>
#include <vector>

#include "blocklik/covariance/function.hpp"
#include "blocklik/support/panel_cholesky.hpp"

namespace blocklik::detail {

using Place = std::array<double, Points::kMaxWidth>;

/// A row of some Points, or a site that is made up. It is of no replicate.
struct Site {
  Place column{};
  double variable = 0;

  Site() = default;
  Site(const Points& points, Index row) {
    for (int c = 0; c < Points::kMaxWidth; ++c) column[c] = c < points.width() ? points[row][c] : 0;
    if (const Index* marks = points.marks().variable) variable = marks[row];
  }
};

/// Evaluates a covariance between sites of the same kind as some Points. It holds no noise.
class SiteCovariance {
 public:
  SiteCovariance(const Points& kind, const CovarianceFunction& covariance)
      : kind_(kind), covariance_(covariance) {}

  const CovarianceFunction::Diagonal& diagonal(const Site& site) const {
    return covariance_.diagonal(covariance_.variables() > 1 ? int(site.variable) : 0);
  }
  bool directional() const { return covariance_.layout().directional; }
  double signal(const Site& site) const { return diagonal(site).signal; }

  /// Fills a panel for the first kLanes of `count` `sites`, with an entry for each of the `others`.
  /// Lanes beyond `count` repeat the last.
  BLOCKLIK_DETAIL_FLATTEN BLOCKLIK_DETAIL_OUTLINE void fill_panel(const Site* sites, int count,
                                                                  const Site* others, int length,
                                                                  Lane* out) const {
    LanePoint own;
    for (int l = 0; l < kLanes; ++l) {
      const Site& site = sites[std::min(l, count - 1)];
      for (int c = 0; c < Points::kMaxWidth; ++c) own.column[c][l] = site.column[c];
      own.variable[l] = site.variable;
    }
    const LagLayout layout = covariance_.layout();
    in_runs(length, layout.components(), [&](std::size_t first, std::size_t run, Lane* lags) {
      write_lags(kind_, layout, own, others + first, int(run), lags);
      covariance_.entries().evaluate_values(lags, run, out + first);
    });
    if (const double gain = covariance_.entry().factor; gain != 1)
      for (int j = 0; j < length; ++j) out[j] *= gain;
  }

  /// Fills a band of the covariance matrix of `sites`, which has their number as its size.
  void fill_band(const Site* sites, int band, PanelCholesky& matrix) const {
    const int size = matrix.size(), width = (band + 1) * kBand;
    for (int top = band * kBand; top < width; top += kLanes) {
      const int length = top < size ? std::min(top + kLanes, size) : 0;
      if (length) fill_panel(sites + top, size - top, sites, length, matrix.rows(top));
      std::fill(matrix.rows(top) + length, matrix.rows(top) + width, Lane(0));
    }
  }

 private:
  Points kind_;
  CovarianceFunction covariance_;
};

}  // namespace blocklik::detail
