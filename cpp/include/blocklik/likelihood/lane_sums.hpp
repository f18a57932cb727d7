// The running sums of the lane kernels.
#pragma once

#include <cmath>
#include <vector>

#include "blocklik/likelihood/likelihood.hpp"

namespace blocklik::detail {

/// Kernels work at unit sill, where a term's matrix has ones on its diagonal and share *
/// correlation elsewhere. They report only derivatives off the diagonal: the diagonal's follows
/// because scaling the whole matrix changes a log-density by (quadratic - count) / 2.
class LaneSums {
 public:
  LaneSums(const Covariance& covariance, const Observations& data)
      : share(covariance.variance / covariance.sill()),
        standardize(1 / std::sqrt(covariance.sill())),
        covariance_(covariance),
        data_(data),
        parameters_(covariance.correlation->parameters()),
        slopes_(parameters_, Lane(0)),
        covariates_(data.covariate_count, Lane(0)) {}

  const double share;        ///< variance / sill
  const double standardize;  ///< turns a residual to unit sill
  Lane log_det = 0, quadratic = 0, count = 0;

  Lane residuals(const LaneIndex& sites) const {
    return standardize * gather(data_.residuals, sites);
  }

  /// `pull[k]` is the derivative in the matrix entry whose Correlation outputs are at `outputs[k]`.
  template <int N>
  void add_entries(const Lane (&pull)[N], const Lane* const (&outputs)[N]) {
    const auto contract = [&](std::size_t output) {
      Lane sum = pull[N - 1] * outputs[N - 1][output];
      for (int k = N - 2; k >= 0; --k) sum += pull[k] * outputs[k][output];
      return sum;
    };
    level_ += contract(0);
    for (std::size_t p = 0; p < parameters_; ++p) slopes_[p] += contract(1 + p);
  }

  /// `pull[k]` is the derivative in the mean of the sites that get_sites(k) returns.
  template <int N, class GetSites>
  void add_mean(const Lane (&pull)[N], GetSites get_sites) {
    Lane sum = pull[0];
    for (int k = 1; k < N; ++k) sum += pull[k];
    intercept_ += sum;
    if (data_.covariate_count == 0) return;
    for (int k = 0; k < N; ++k) {
      const LaneIndex sites = get_sites(k);
      for (int c = 0; c < data_.covariate_count; ++c)
        covariates_[c] += pull[k] * gather(data_.covariates + c, sites, data_.covariate_count);
    }
  }

  /// The derivative in covariance parameter p; past those, in the mean's coefficients.
  Lane score(int p) const {
    const int k = p - covariance_.parameters();
    if (k >= 0) return standardize * (k == 0 ? intercept_ : covariates_[k - 1]);
    if (p >= 2) return share * slopes_[p - 2];
    return (0.5 * (quadratic - count) + ((p == 1) - share) * level_) / covariance_.sill();
  }

  Evaluation total() const {
    Evaluation out(covariance_, data_);
    const double constant = std::log(2 * kPi * covariance_.sill());
    out.value = -0.5 * (log_det + quadratic + constant * count).sum();
    const int parameters = covariance_.parameters();
    for (int p = 0; p < parameters; ++p) out.gradient[p] = score(p).sum();
    for (int k = 0; k <= data_.covariate_count; ++k)
      out.mean_score[k] = score(parameters + k).sum();
    return out;
  }

 private:
  const Covariance& covariance_;
  Observations data_;
  std::size_t parameters_;
  Lane level_ = 0, intercept_ = 0;
  std::vector<Lane> slopes_, covariates_;
};

}  // namespace blocklik::detail
