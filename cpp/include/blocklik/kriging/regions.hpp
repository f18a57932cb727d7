// The errors of weighted sums of points, such as the means over blocks and polygons.
#pragma once

#include <algorithm>
#include <cmath>
#include <map>
#include <utility>
#include <vector>

#include "blocklik/kriging/blending.hpp"
#include "blocklik/kriging/error_factor.hpp"

namespace blocklik::detail {

/// Sums over equal runs of points, of a power series in each point's error e: the sum over k of
/// terms(i, k - 1) He_k(e / spread_i) / sqrt(k!). With one term and spreads of 1, they are linear.
struct Sums {
  Points points;
  Index length;
  RowMatrix terms;         ///< (points, orders)
  Eigen::VectorXd spread;  ///< (points)
  /// Of a series, the errors hold the trend's: these are the points' columns, and a root of the
  /// coefficients' covariance. A linear sum leaves the trend to the caller.
  RowMatrix design;
  Eigen::MatrixXd trend_root;

  Index size() const { return points.size() / length; }
  bool linear() const { return terms.cols() == 1; }
  Points run(Index sum) const { return points.take(consecutive(sum * length, (sum + 1) * length)); }

  /// Those of some `rows`, which are these points
  Sums take(const Points& own, const std::vector<Index>& rows) const {
    return {
        own,       length, take_rows(terms, rows), take_rows(spread, rows), take_rows(design, rows),
        trend_root};
  }

  /// The trend's share of a point's error, over its spread, in independent standard normals
  void trend_error(Index point, const double* kriged, double* out) const {
    for (Eigen::Index c = 0; c < trend_root.cols(); ++c) {
      out[c] = 0;
      for (Eigen::Index t = 0; t < trend_root.rows(); ++t)
        out[c] += (design(point, t) - kriged[t]) * trend_root(t, c) / spread[point];
    }
  }
};

/// Sums that one patch can serve whole.
class SmallSums {
 public:
  SmallSums(const Patches& patches, const Sums& sums) : wanted_(patches.wanted()), sums_(sums) {}

  /// Writes a row for each of the task's sums: its kriged fields if it is linear, and its variance.
  void operator()(const Patch& patch, const Task& task, double* results) {
    const int stride = patch.fields() + 1;
    std::fill_n(results, task.size * stride, 0.0);
    for (int i = 0; i < task.size && !sums_.linear(); ++i)
      results[(i + 1) * stride - 1] = series_variance(patch, task.targets[i]);
    for (int i = 0; i < task.size && sums_.linear(); i += kLanes)
      linear(patch, task.targets + i, std::min(kLanes, task.size - i), results + i * stride);
  }

  /// The variance of a linear sum before any data
  double prior_variance(Index sum) {
    load(sum);
    Lane total = 0, *const panel = panels_.of(1, sums_.length)[0];
    for (int top = 0; top < sums_.length; top += kLanes) {
      const int end = std::min(top + kLanes, sums_.length);
      wanted_.fill_panel(&sites_[top], end - top, sites_.data(), end, panel);
      Lane row = 0;
      for (int j = 0; j < end; ++j) row += (j < top ? 2 : 1) * term(sum, j, 0) * panel[j];
      total += row * terms(sum, top, 0);
    }
    return total.sum();
  }

 private:
  void load(Index sum) {
    sites_.clear();
    for (Index i = 0; i < sums_.length; ++i)
      sites_.emplace_back(sums_.points, sum * sums_.length + i);
  }
  double term(Index sum, int point, int order) const {
    return sums_.terms(sum * sums_.length + point, order);
  }
  Lane terms(Index sum, int top, int order) const {
    Lane out = 0;
    for (int i = top; i < std::min(top + kLanes, sums_.length); ++i)
      out[i - top] = term(sum, i, order);
    return out;
  }

  /// Each sum is one more right-hand side. The variance is written as minus what is explained.
  void linear(const Patch& patch, const Index* sums, int count, double* results) {
    const Panels both = summed_.of(2, patch.length());
    std::fill_n(both[0], patch.length(), Lane(0));
    for (int l = 0; l < count; ++l) {
      load(sums[l]);
      std::fill_n(both[1], patch.length(), Lane(0));
      for (int top = 0; top < sums_.length; top += kLanes) {
        const int some = std::min(kLanes, sums_.length - top);
        const Lane* panel = patch.covariances(wanted_, &sites_[top], some, panels_)[0];
        const Lane weights = terms(sums[l], top, 0);
        for (int j = 0; j < patch.size(); ++j) both[1][j] += weights * panel[j];
      }
      for (int j = 0; j < patch.size(); ++j) both[0][j][l] = both[1][j].sum();
    }
    for (int f = 0; f <= patch.fields(); ++f) {
      if (f == patch.fields()) patch.whiten(both, 1);
      const Lane found = f < patch.fields() ? patch.predict(both[0], f) : -patch.explained(both[0]);
      for (int l = 0; l < count; ++l) results[l * (patch.fields() + 1) + f] = found[l];
    }
  }

  /// Terms of order k at two points have their errors' correlation to the power k.
  BLOCKLIK_DETAIL_FLATTEN double series_variance(const Patch& patch, Index sum) {
    const int length = sums_.length, orders = int(sums_.terms.cols());
    const int terms_of_trend = int(sums_.trend_root.cols());
    const Index first = sum * length;
    load(sum);
    const Panels cross = patch.covariances(wanted_, sites_.data(), length, panels_);
    RowMatrix kriged(whole_lanes(length), terms_of_trend),
        of_trend = RowMatrix::Zero(kriged.rows(), kriged.cols());
    for (int top = 0; top < length; top += kLanes)
      for (int t = 0; t < terms_of_trend; ++t) {
        const Lane found = patch.predict(cross[top / kLanes], t);
        for (int l = 0; l < kLanes; ++l) kriged(top + l, t) = found[l];
      }
    for (int i = 0; i < length; ++i)
      sums_.trend_error(first + i, kriged.row(i).data(), of_trend.row(i).data());
    patch.error_covariance(wanted_, sites_.data(), length, cross, matrix_, {1});

    Lane total = 0, *const own = summed_.of(1, orders + terms_of_trend)[0],
         *const trend = own + orders;
    for (int top = 0; top < length; top += kLanes) {
      Lane scale = 0;
      for (int l = 0; l < kLanes; ++l) {
        if (top + l < length) scale[l] = 1 / sums_.spread[first + top + l];
        for (int t = 0; t < terms_of_trend; ++t) trend[t][l] = of_trend(top + l, t);
      }
      for (int k = 0; k < orders; ++k) own[k] = terms(sum, top, k);
      const Lane* covariances = matrix_.rows(top);
      for (int j = 0; j < std::min(top + kLanes, length); ++j) {
        Lane correlation = covariances[j] * scale * (1 / sums_.spread[first + j]), series = 0;
        for (int t = 0; t < terms_of_trend; ++t) correlation += trend[t] * of_trend(j, t);
        correlation = correlation.max(-1).min(1);
        for (int k = orders - 1; k >= 0; --k)
          series = (series + own[k] * term(sum, j, k)) * correlation;
        total += (j < top ? 2 : 1) * series;
      }
    }
    return total.sum();
  }

  const SiteCovariance& wanted_;
  const Sums& sums_;
  std::vector<Site> sites_;
  PanelBuffer panels_, summed_;
  PanelCholesky matrix_;
};

/// Kriges into `out` the sums that are small beside the cells round them. Returns the others.
inline std::vector<Index> krige_small_sums(const Patches& patches, const Sums& sums, Kriged& out,
                                           const Execution& exec) {
  if (sums.length > (sums.linear() ? 4096 : 1024)) return consecutive(0, sums.size());
  const ModelSpace& space = patches.space();
  const Points places = space.places(sums.points);
  std::vector<double> middles;
  std::vector<Place> sides(sums.size());
  for (Index s = 0; s < sums.size(); ++s) {
    const Box box = space.box(places, s * sums.length, (s + 1) * sums.length);
    for (int c = 0; c < space.width(); ++c)
      middles.push_back(box.low[c] + box.side(c) / 2), sides[s][c] = box.side(c);
  }
  const Points centres(middles.data(), sums.size(), space.width());
  // A map of sums has no detail finer than they are, and so hides a seam that is no wider.
  std::vector<double> reaches = patches.cells().reaches(centres, exec);
  for (Index s = 0; s < sums.size(); ++s)
    reaches[s] = std::max(reaches[s] - *std::max_element(sides[s].begin(), sides[s].end()), 0.0);

  std::vector<Cell> cells;
  for (const Cell& cell : patches.cells().of(centres, reaches.data(), sides.data(), exec)) {
    std::map<Place, std::vector<Index>> alike;  // Sums of about one size share a patch.
    for (const Index s : cell.targets) {
      Place margin{};
      for (int c = 0; c < space.width() && !patches.exact(); ++c)
        margin[c] = cell.box.side(c) / 8 * std::round(4 * sides[s][c] / cell.box.side(c));
      alike[margin].push_back(s);
    }
    for (auto& [margin, own] : alike) cells.push_back({cell.box, std::move(own), margin});
  }
  std::vector<char> is_large(sums.size());
  for (const Cell& cell : cells)
    if (patches.is_crowded(cell.served()))
      for (const Index s : cell.targets) is_large[s] = true;
  for (Cell& cell : cells) {
    std::vector<Index>& own = cell.targets;
    own.erase(std::remove_if(own.begin(), own.end(), [&](Index s) { return is_large[s]; }),
              own.end());
  }
  const std::vector<Task> tasks = tasks_of(cells, patches.exact() ? 8 : 64);
  blend(patches, Patches::Use::blended, tasks, centres, reaches, out, exec,
        [&] { return SmallSums(patches, sums); });
  run_workers(exec, sums.linear() ? sums.size() : 0, [&] {
    return [&, small = SmallSums(patches, sums)](std::size_t s) mutable {
      if (!is_large[s]) out.variance[s] += small.prior_variance(Index(s));
    };
  });
  std::vector<Index> large;
  for (Index s = 0; s < sums.size(); ++s)
    if (is_large[s]) large.push_back(s);
  return large;
}

/// The variance of a sum of any size, in time linear in its points. `each` is their kriging, which
/// a linear sum does without.
///
/// The first order is exact to the factor. The others are summed in full over a sample of the rows
/// of the correlation matrix, which differ little.
inline double large_sum_variance(const Patches& patches, const Sums& sums, Index sum,
                                 const Kriged& each, const Execution& exec) {
  constexpr int kRows = 63;
  const Index length = sums.length, first = sum * length;
  const auto terms = sums.terms.middleRows(first, length);
  const auto spread = sums.spread.segment(first, length);
  const Eigen::Index higher = terms.cols() - 1;
  std::vector<Index> rows;
  const Eigen::VectorXd sizes = terms.rightCols(higher).rowwise().norm();
  const double interval = sizes.sum() / kRows;
  double passed = interval / 2;
  for (Index i = 0; i < length && interval > 0; ++i)
    for (passed += sizes[i]; passed > interval; passed -= interval) rows.push_back(i);

  RowMatrix x = RowMatrix::Zero(length, 1 + rows.size());
  x.col(0) = terms.col(0).cwiseQuotient(spread);
  for (std::size_t r = 0; r < rows.size(); ++r) x(rows[r], 1 + r) = 1 / spread[rows[r]];
  const ErrorFactor factor(patches, sums.run(sum), exec);
  factor.color_transposed(x, exec);
  double variance = x.col(0).squaredNorm();
  if (sums.linear()) return variance;

  factor.color(x, exec);
  RowMatrix of_trend(length, sums.trend_root.cols());
  Eigen::RowVectorXd trend = Eigen::RowVectorXd::Zero(of_trend.cols());
  const auto higher_orders = [&](Index i, Index j, double correlation) {
    correlation = std::clamp(correlation + of_trend.row(i).dot(of_trend.row(j)), -1.0, 1.0);
    double series = 0;
    for (Eigen::Index k = higher; k > 0; --k)
      series = (series + terms(i, k) * terms(j, k)) * correlation;
    return series * correlation;
  };
  for (Index i = 0; i < length; ++i) {
    sums.trend_error(first + i, each.values.row(i).data(), of_trend.row(i).data());
    trend += terms(i, 0) * of_trend.row(i);
    variance += higher_orders(i, i, each.variance[i] / spread[i] / spread[i]);
  }
  for (Index j = 0; j < length; ++j)
    for (std::size_t r = 0; r < rows.size(); ++r)
      if (rows[r] != j)
        variance += interval / sizes[rows[r]] * higher_orders(rows[r], j, x(j, 1 + r) / spread[j]);
  return variance + trend.squaredNorm();
}

}  // namespace blocklik::detail
