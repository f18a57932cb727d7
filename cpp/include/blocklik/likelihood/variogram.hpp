// Cressie's (1985) least-squares criterion for the empirical variogram.
#pragma once

#include <stdexcept>

#include "blocklik/covariance/tabulate.hpp"
#include "blocklik/likelihood/likelihood.hpp"
#include "blocklik/likelihood/variogram_sums.hpp"

namespace blocklik {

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
