// The running sums of the lane kernels.
#pragma once

#include <cmath>
#include <vector>

#include "blocklik/likelihood/standard_sites.hpp"

namespace blocklik::detail {

/// Kernels report derivatives in the entries of the matrix in Units. Where its diagonal is constant
/// they report none in the diagonal: that follows, because scaling the whole matrix changes a
/// log-density by (quadratic - count) / 2.
class LaneSums {
 public:
  LaneSums(const CovarianceFunction& covariance, const Observations& data, bool varies)
      : units(covariance),
        covariance_(covariance),
        data_(data),
        varies_(varies),
        by_output_(covariance.entries().outputs(), Lane(0)),
        by_variable_(covariance.variables(), Lane(0)),
        covariates_(data.covariate_count, Lane(0)) {}
  explicit LaneSums(const StandardSites& sites)
      : LaneSums(sites.covariance, sites.data, sites.varies) {}

  const Units units;
  Lane log_det = 0, quadratic = 0, count = 0;

  /// `pull[k]` is the derivative in the entry whose outputs are at `outputs[k]`.
  /// `kOutputs` is their number if it is known to the compiler.
  template <std::size_t kOutputs = 0, int N>
  void add_entries(const Lane (&pull)[N], const Lane* const (&outputs)[N]) {
    Lane* const sums = by_output_.data();
    for (std::size_t o = 0, end = kOutputs ? kOutputs : by_output_.size(); o < end; ++o) {
      Lane sum[2] = {sums[o], pull[0] * outputs[0][o]};  // Two chains overlap.
      for (int k = 1; k < N; ++k) sum[(k + 1) % 2] += pull[k] * outputs[k][o];
      sums[o] = sum[0] + sum[1];
    }
  }

  /// Adds the derivatives u[i] v[j] + u[j] v[i] in all entries i > j of a matrix of `size` rows.
  /// `outputs` has those entries' outputs, row after row.
  BLOCKLIK_DETAIL_OUTLINE void add_rank_two(const Lane* u, const Lane* v, int size,
                                            const Lane* outputs) {
    std::size_t o = 0;
    for (; o + 2 <= by_output_.size(); o += 2) add_rank_two_for<2>(o, u, v, size, outputs);
    if (o < by_output_.size()) add_rank_two_for<1>(o, u, v, size, outputs);
  }

  /// `pull[k]` is twice the derivative in the variance of an observation of `*variable[k]`.
  template <int N>
  void add_diagonal(const Lane (&pull)[N], const Lane* const (&variable)[N]) {
    if (by_variable_.size() == 1) {
      by_variable_[0] += 0.5 * sum_of(pull);
      return;
    }
    for (std::size_t v = 0; v < by_variable_.size(); ++v) {
      Lane sum = 0;
      for (int k = 0; k < N; ++k) sum += same_label(*variable[k], double(v)).select(pull[k], 0);
      by_variable_[v] += 0.5 * sum;
    }
  }

  /// `pull[k]` is the derivative in the mean of the sites that get_sites(k) returns.
  template <int N, class GetSites>
  void add_mean(const Lane (&pull)[N], GetSites get_sites) {
    intercept_ += sum_of(pull);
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
    if (k >= 0) return units.standardize * (k == 0 ? intercept_ : covariates_[k - 1]);
    const Lane implied = 0.5 * (quadratic - count) - units.share * by_output_[0];
    return covariance_.contract(p, by_output_.data(), varies_ ? by_variable_.data() : &implied) *
           (1 / units.variance);
  }

  BLOCKLIK_DETAIL_OUTLINE Evaluation total() const {
    Evaluation out(covariance_, data_);
    const double constant = std::log(2 * kPi * units.variance);
    out.value = -0.5 * (log_det + quadratic + constant * count).sum();
    const int parameters = covariance_.parameters();
    for (int p = 0; p < parameters; ++p) out.gradient[p] = score(p).sum();
    for (int k = 0; k <= data_.covariate_count; ++k)
      out.mean_score[k] = score(parameters + k).sum();
    return out;
  }

 private:
  template <int kOutputs>
  void add_rank_two_for(std::size_t first, const Lane* u, const Lane* v, int size,
                        const Lane* outputs) {
    const std::size_t stride = by_output_.size();
    for (int i = 1; i < size; ++i) {
      Lane with_u[kOutputs], with_v[kOutputs];
      for (int o = 0; o < kOutputs; ++o) with_u[o] = with_v[o] = 0;
      for (int j = 0; j < i; ++j, outputs += stride) {
        for (int o = 0; o < kOutputs; ++o) {
          with_u[o] += outputs[first + o] * u[j];
          with_v[o] += outputs[first + o] * v[j];
        }
      }
      for (int o = 0; o < kOutputs; ++o)
        by_output_[first + o] += u[i] * with_v[o] + v[i] * with_u[o];
    }
  }

  template <int N>
  static Lane sum_of(const Lane (&parts)[N]) {
    Lane sum = parts[0];
    for (int k = 1; k < N; ++k) sum += parts[k];
    return sum;
  }

  const CovarianceFunction& covariance_;
  Observations data_;
  bool varies_;
  Lane intercept_ = 0;
  std::vector<Lane> by_output_, by_variable_, covariates_;
};

}  // namespace blocklik::detail
