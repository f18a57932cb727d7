// Observations brought to unit variance, at which the lane kernels work.
#pragma once

#include <cmath>
#include <memory>

#include "blocklik/likelihood/likelihood.hpp"

namespace blocklik::detail {

/// Everything is first divided by one variance, the unit. Where the diagonal is constant that is
/// all; where it varies, each observation then has a scale of its own.
struct Units {
  explicit Units(const CovarianceFunction& covariance)
      : variance(covariance.diagonal(0).variance()),
        standardize(1 / std::sqrt(variance)),
        share(covariance.entry().factor / variance) {}

  double variance;
  double standardize;  ///< times a residual
  double share;        ///< times output 0, to give an entry
};

/// The variances of some observations, as CovarianceFunction::variance gives them.
inline Lane variances(const Points& points, const LaneIndex& sites,
                      const CovarianceFunction& covariance) {
  Lane out = covariance.diagonal(0).variance();
  if (covariance.variables() > 1)
    for (int l = 0; l < kLanes; ++l)
      out[l] = covariance.diagonal(points.marks().variable[sites[l]]).variance();
  if (const double* errors = points.marks().error_variance) out += gather(errors, sites);
  return out;
}

/// One observation in each lane. Where the diagonal is constant, only its residual is set.
struct StandardSite {
  Lane residual;      ///< at unit variance
  Lane scale;         ///< 1 / its standard deviation, in Units
  Lane log_variance;  ///< in Units
  Lane variable;
};

/// x, times `scale` where the diagonal varies.
template <bool kVaries>
Lane scaled(const Lane& x, const Lane& scale) {
  if constexpr (kVaries) return x * scale;
  return x;
}

/// The observations of one evaluation. Where the diagonal varies, they are tabulated once.
class StandardSites {
 public:
  StandardSites(const Points& points, const CovarianceFunction& of, const Observations& observed,
                const Execution& exec)
      : covariance(of), data(observed), varies(of.varies(points)), units_(of) {
    if (!varies) return;
    const std::size_t n = points.size();
    table_.reset(new Lane[4 * ceil_div(n, kLanes) + 1]);
    parallel_ranges(exec, {n, 8192},
                    [&](std::size_t begin, std::size_t end) { tabulate(points, begin, end); });
  }

  const CovarianceFunction& covariance;
  const Observations data;
  const bool varies;

  template <bool kVaries>
  StandardSite at(const LaneIndex& sites) const {
    if constexpr (!kVaries) return {units_.standardize * gather(data.residuals, sites), 1, 0, 0};
    Lane row[4];
    gather4(table_[0].data(), sites.data(), 4, row);
    return {row[0], row[1], row[2], row[3]};
  }

 private:
  BLOCKLIK_DETAIL_FLATTEN void tabulate(const Points& points, std::size_t begin, std::size_t end) {
    for (std::size_t first = begin; first < end; first += kLanes) {
      LaneIndex sites;
      for (int l = 0; l < kLanes; ++l) sites[l] = Index(std::min(first + l, end - 1));
      const Lane variance = variances(points, sites, covariance) * (1 / units_.variance);
      const Lane scale = inverse_root(variance);
      const Lane row[4] = {units_.standardize * scale * gather(data.residuals, sites), scale,
                           logarithm(variance),
                           covariance.variables() > 1 ? gather(points.marks().variable, sites) : 0};
      store4(row, table_[0].data() + 4 * first, 4);
    }
  }

  Units units_;
  std::unique_ptr<Lane[]> table_;
};

}  // namespace blocklik::detail
