// The empirical variogram, and Cressie's (1985) least-squares criterion for it.
#pragma once

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <vector>

#include "blocklik/covariance/tabulate.hpp"
#include "blocklik/geometry/cutoff.hpp"
#include "blocklik/likelihood/likelihood.hpp"

namespace blocklik {

/// Each list holds increasing, inclusive upper edges.
struct VariogramBins {
  std::vector<double> distances;
  std::vector<double> time_lags = {};  ///< Needed when the sites have times.
  /// On the plane: a pair counts in each direction (degrees anticlockwise from the x axis) that it
  /// is within `tolerance` degrees of. Without any, all pairs count once.
  std::vector<double> directions = {};
  double tolerance = 22.5;
};

/// The columns of variogram_sums.
enum VariogramSum { kPairs, kDistances, kTimeLags, kSquares, kRoots, kVariogramSums };

/// For each bin, in (direction, time lag, distance) order, the number of pairs and their sums of
/// lags, squared differences and square roots of absolute differences. No pair is stored.
inline RowMatrix variogram_sums(const Points& points, const double* values, VariogramBins bins,
                                const Execution& exec = {}) {
  if (bins.distances.empty() || bins.time_lags.empty() == points.has_time())
    throw std::invalid_argument("variogram_sums: give distances, and time lags if there are times");
  if (!bins.directions.empty()) detail::check_layout(points, {true, false});
  if (bins.time_lags.empty()) bins.time_lags = {0};
  const detail::CutoffSearch search(points, {bins.distances.back(), bins.time_lags.back()}, exec);
  const auto bin_of = [](const std::vector<double>& edges, double lag) {
    return std::lower_bound(edges.begin(), edges.end() - 1, lag * (1 - 1e-9)) - edges.begin();
  };
  const std::size_t per_direction = bins.distances.size() * bins.time_lags.size();
  const std::size_t rows = per_direction * std::max<std::size_t>(1, bins.directions.size());
  const RowMatrix zero = RowMatrix::Zero(rows, kVariogramSums);
  const detail::Chunks tasks{std::size_t(points.size()), std::size_t(points.size()) / 256 + 1};
  return detail::ordered_sum(exec, tasks.count(), zero, [&] {
    return [&](std::size_t t) {
      RowMatrix sums = zero;
      for (Index i = Index(tasks.begin(t)); i < Index(tasks.end(t)); ++i) {
        exec.poll();
        search.later_sites(i, [&](Index j) {
          const auto step = [&](int c) { return points[j][c] - points[i][c]; };
          const double h = detail::distance(points, i, j), change = std::abs(values[i] - values[j]);
          const double u = points.has_time() ? std::abs(step(points.dimension())) : 0;
          const Eigen::Matrix<double, 1, kVariogramSums> pair(1, h, u, change * change,
                                                              std::sqrt(change));
          const std::size_t bin =
              bin_of(bins.time_lags, u) * bins.distances.size() + bin_of(bins.distances, h);
          if (bins.directions.empty()) {
            sums.row(bin) += pair;
            return;
          }
          const double angle = std::atan2(step(1), step(0)) * 180 / detail::kPi;
          for (std::size_t d = 0; d < bins.directions.size(); ++d)
            if (h == 0 ||
                std::abs(std::remainder(angle - bins.directions[d], 180)) <= bins.tolerance)
              sums.row(d * per_direction + bin) += pair;
        });
      }
      return sums;
    };
  });
}

/// -sum pairs * (semivariance / model - 1)^2 / 4 over bins, with `lags` (bins, components).
/// The factor gives it the curvature of a log-likelihood of the pairs' differences.
/// The model is half the variance of a difference, without known errors.
inline Evaluation variogram_criterion(const Eigen::Ref<const RowMatrix>& lags,
                                      const Eigen::VectorXd& semivariance,
                                      const Eigen::VectorXd& pairs,
                                      const CovarianceFunction& covariance) {
  if (semivariance.size() != lags.rows() || pairs.size() != lags.rows())
    throw std::invalid_argument("variogram_criterion: give one of everything for each bin");
  const Eigen::MatrixXd table = detail::covariance_at_lags(lags, covariance, {1});
  Evaluation out(covariance, {nullptr});
  for (Index bin = 0; bin < lags.rows(); ++bin) {
    const auto end = [&](int k) -> const CovarianceFunction::Diagonal& {
      return covariance.diagonal(covariance.layout().variables ? int(lags(bin, lags.cols() - k))
                                                               : 0);
    };
    const auto &a = end(1), &b = end(2);
    const double model = 0.5 * (a.noise + b.noise) + (0.5 * (a.signal + b.signal) - table(bin, 0));
    if (!(model > 0)) return Evaluation::failure({bin});
    const double ratio = semivariance[bin] / model;
    const double pull = 0.5 * pairs[bin] * (ratio - 1) * ratio / model;
    out.value -= 0.25 * pairs[bin] * (ratio - 1) * (ratio - 1);
    for (int p = 0; p < covariance.parameters(); ++p)
      out.gradient[p] += pull * (0.5 * (a.slopes[p] + b.slopes[p]) - table(bin, 1 + p));
  }
  return out;
}

}  // namespace blocklik
