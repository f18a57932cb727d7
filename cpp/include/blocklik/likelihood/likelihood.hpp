// What every likelihood takes and returns.
#pragma once

#include <Eigen/Core>
#include <vector>

#include "blocklik/covariance/correlation.hpp"
#include "blocklik/support/parallel.hpp"

namespace blocklik {

/// The data at a likelihood's sites, borrowed for one call.
struct Observations {
  const double* residuals;             ///< (sites): the values less their mean
  const double* covariates = nullptr;  ///< (sites, covariate_count), row-major
  int covariate_count = 0;
};

/// A log-likelihood, with every constant, and its derivatives.
struct Evaluation {
  double value = 0;
  Eigen::VectorXd gradient;    ///< In the nugget, the variance, then the correlation's parameters.
  Eigen::VectorXd mean_score;  ///< In the intercept, then the covariates' coefficients.
  /// On failure: sites whose covariance matrix is not positive definite. The numbers are then void.
  std::vector<Index> singular_sites;

  Evaluation() = default;
  Evaluation(const Covariance& covariance, const Observations& data)
      : gradient(Eigen::VectorXd::Zero(covariance.parameters())),
        mean_score(Eigen::VectorXd::Zero(1 + data.covariate_count)) {}

  static Evaluation failure(std::vector<Index> sites) {
    Evaluation out;
    out.singular_sites = std::move(sites);
    return out;
  }

  bool ok() const { return singular_sites.empty(); }

  Evaluation& operator+=(const Evaluation& other) {
    if (!ok()) return *this;
    if (!other.ok()) return *this = other;
    value += other.value;
    gradient += other.gradient;
    mean_score += other.mean_score;
    return *this;
  }
};

/// An objective over fixed sites. It is built once, and may be evaluated from several threads.
class Likelihood {
 public:
  virtual ~Likelihood() = default;
  /// The rows that Observations must have.
  virtual Index sites() const = 0;
  virtual Evaluation evaluate(const Covariance& covariance, const Observations& data,
                              const Execution& exec = {}) const = 0;
};

}  // namespace blocklik
