// The kernel for joint densities of many sites: large blocks, grid tiles and the exact likelihood.
#pragma once

#include <Eigen/Core>
#include <cmath>
#include <stdexcept>
#include <utility>
#include <vector>

#include "blocklik/covariance/matrix.hpp"
#include "blocklik/likelihood/likelihood.hpp"
#include "blocklik/support/cholesky.hpp"

namespace blocklik::detail {

/// Joint densities that share one covariance matrix.
struct DenseTerms {
  Points pattern;
  const Index* sites;  ///< (copies, pattern.size())
  std::size_t copies;
  bool restricted;  ///< REML: integrate out the intercept and the covariates' coefficients.
};

/// X at some sites: a column of ones, then the covariates.
inline Eigen::MatrixXd design_matrix(const Observations& data, const Index* sites, Index count) {
  const int q = data.covariate_count;
  Eigen::MatrixXd x = Eigen::MatrixXd::Ones(count, 1 + q);
  for (Index i = 0; i < count; ++i)
    for (int k = 0; k < q; ++k) x(i, 1 + k) = data.covariates[std::size_t(sites[i]) * q + k];
  return x;
}

/// The gradient -<copies Sigma^-1 - V V', dSigma> / 2. The inverse is never held: a task solves for
/// one panel of its lower triangle, which needs only the trailing part of the factor.
inline Eigen::VectorXd dense_gradient(const DenseTerms& terms, const CovarianceFunction& covariance,
                                      const Eigen::MatrixXd& factor, const Eigen::MatrixXd& v,
                                      const Execution& exec) {
  const std::size_t n = terms.pattern.size();
  const Chunks panels{n, n > 1024 ? 128u : 32u};
  const Eigen::VectorXd zero = Eigen::VectorXd::Zero(covariance.parameters());
  return ordered_sum(exec, panels.count(), zero, [&] {
    return [&](std::size_t t) {
      const std::size_t top = panels.begin(t), rows = n - top, width = panels.size(t);
      Eigen::MatrixXd pull = double(terms.copies) * Eigen::MatrixXd::Identity(rows, width);
      solve_lower(factor.bottomRightCorner(rows, rows), pull, exec);
      solve_upper(factor.bottomRightCorner(rows, rows), pull, exec);
      subtract_product(pull, v.bottomRows(rows), v.middleRows(top, width), Transposed::right);
      pull.topRows(width) *= 0.5;  // Entries below this square also stand for their mirror images.

      std::vector<double> by_output(covariance.entries().outputs());
      std::vector<double> by_variable(covariance.variables());
      CovarianceColumn column(terms.pattern, consecutive(top, n), covariance, true);
      for (std::size_t j = 0; j < width; ++j) {
        const Index site = Index(top + j);
        by_variable[covariance.variable(terms.pattern, site)] += std::exchange(pull(j, j), 0.0);
        column.evaluate(terms.pattern, site);
        for (std::size_t k = 0; k < by_output.size(); ++k)
          by_output[k] += column.dot({int(k), 1}, &pull(0, j));
      }
      Eigen::VectorXd gradient = zero;
      for (int p = 0; p < gradient.size(); ++p)
        gradient[p] = -covariance.contract(p, by_output.data(), by_variable.data());
      return gradient;
    };
  });
}

/// Adds REML's -log det(X' Sigma^-1 X / 2 pi) / 2 to `value`, and its share of the gradient to V.
inline void restrict_to_contrasts(const DenseTerms& terms, const Observations& data,
                                  const Eigen::MatrixXd& factor, Eigen::MatrixXd& v, double& value,
                                  const Execution& exec) {
  Eigen::MatrixXd x = design_matrix(data, terms.sites, terms.pattern.size());
  solve_lower(factor, x, exec);
  for (int k = 0; k < x.cols(); ++k) {  // Gram-Schmidt
    for (int j = 0; j < k; ++j) x.col(k) -= x.col(j).dot(x.col(k)) * x.col(j);
    const double length = x.col(k).norm();
    if (!(length > 0)) throw std::invalid_argument("REML needs linearly independent covariates");
    x.col(k) /= length;
    value += 0.5 * std::log(2 * kPi) - std::log(length);
  }
  solve_upper(factor, x, exec);
  v.conservativeResize(Eigen::NoChange, v.cols() + x.cols());
  v.rightCols(x.cols()) = x;
}

inline Evaluation evaluate_dense(const DenseTerms& terms, double weight,
                                 const CovarianceFunction& covariance, const Observations& data,
                                 bool derivatives, const Execution& exec) {
  const std::size_t n = terms.pattern.size();
  Eigen::MatrixXd factor = lower_covariance(terms.pattern, covariance, exec);
  if (const Index row = cholesky(factor, exec); row != kNoSite)
    return Evaluation::failure({terms.sites, terms.sites + row + 1});

  Eigen::MatrixXd v(n, terms.copies);  // Sigma^-1 times each copy's residuals
  const Chunks groups{terms.copies, kTile};
  Evaluation out = ordered_sum(exec, groups.count(), Evaluation(covariance, data), [&] {
    return [&](std::size_t g) {
      Evaluation part(covariance, data);
      MatrixRef group = v.middleCols(groups.begin(g), groups.size(g));
      const Index* sites = terms.sites + groups.begin(g) * n;
      double* entries = group.data();
      for (Eigen::Index i = 0; i < group.size(); ++i) entries[i] = data.residuals[sites[i]];
      solve_lower(factor, group, exec);
      part.value = -0.5 * group.squaredNorm();
      if (!derivatives) return part;
      solve_upper(factor, group, exec);
      part.mean_score[0] = group.sum();
      for (int k = 0, q = data.covariate_count; k < q; ++k)
        for (Eigen::Index i = 0; i < group.size(); ++i)
          part.mean_score[1 + k] += entries[i] * data.covariates[std::size_t(sites[i]) * q + k];
      return part;
    };
  });
  const double half_log_det = factor.diagonal().array().log().sum();
  out.value -= double(terms.copies) * (half_log_det + 0.5 * double(n) * std::log(2 * kPi));
  if (terms.restricted) restrict_to_contrasts(terms, data, factor, v, out.value, exec);
  if (derivatives) out.gradient = weight * dense_gradient(terms, covariance, factor, v, exec);
  out.value *= weight;
  out.mean_score *= weight;
  return out;
}

}  // namespace blocklik::detail
