// What every likelihood takes and returns.
#pragma once

#include <Eigen/Core>
#include <vector>

#include "blocklik/covariance/function.hpp"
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
  Eigen::VectorXd gradient;    ///< In the covariance's parameters.
  Eigen::VectorXd mean_score;  ///< In the intercept, then the covariates' coefficients.
  /// On failure: sites whose covariance matrix is not positive definite. The numbers are then void.
  std::vector<Index> singular_sites;

  Evaluation() = default;
  Evaluation(const CovarianceFunction& covariance, const Observations& data)
      : gradient(Eigen::VectorXd::Zero(covariance.parameters())),
        mean_score(Eigen::VectorXd::Zero(1 + data.covariate_count)) {}

  BLOCKLIK_DETAIL_OUTLINE static Evaluation failure(std::vector<Index> sites) {
    Evaluation out;
    out.singular_sites = std::move(sites);
    return out;
  }

  bool ok() const { return singular_sites.empty(); }

  BLOCKLIK_DETAIL_OUTLINE Evaluation& operator+=(const Evaluation& other) {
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

/// A likelihood that takes a covariance of any structure, as all of the library's own do.
class GaussianLikelihood : public Likelihood {
 public:
  Evaluation evaluate(const Covariance& covariance, const Observations& data,
                      const Execution& exec = {}) const final {
    return compute(covariance, data, true, exec);
  }
  /// A template only so that a braced {nugget, variance, correlation} prefers the other.
  template <class = void>
  Evaluation evaluate(const CovarianceFunction& covariance, const Observations& data,
                      const Execution& exec = {}) const {
    return compute(covariance, data, true, exec);
  }

  /// An Evaluation with no derivatives, which is several times cheaper for large matrices.
  Evaluation value(const CovarianceFunction& covariance, const Observations& data,
                   const Execution& exec = {}) const {
    Evaluation out = compute(covariance, data, false, exec);
    out.gradient = out.mean_score = Eigen::VectorXd();
    return out;
  }

 private:
  /// Without `derivatives`, the result's own are not read.
  virtual Evaluation compute(const CovarianceFunction& covariance, const Observations& data,
                             bool derivatives, const Execution& exec) const = 0;
};

}  // namespace blocklik
