// The densities of one site, of two, and of their difference, in closed form, a term to a lane.
#pragma once

#include "blocklik/likelihood/lane_sums.hpp"
#include "blocklik/support/cholesky.hpp"

namespace blocklik::detail {

// Each of these adds `weight` times some log-densities. The sites of a and b are get_sites(0) and
// get_sites(1). The result is a margin, which is not positive where a pair is singular.

template <bool kVaries, class GetSites>
Lane add_pairs(const StandardSite& a, const StandardSite& b, const Lane& weight,
               const Lane* outputs, LaneSums& sums, GetSites get_sites) {
  const Lane c = sums.units.share * outputs[0], both = times<kVaries>(a.variance, b.variance);
  const Lane det = kVaries ? both - c.square() : (1 - c) * (1 + c), inverse = det.inverse();
  const Lane alpha1 = (times<kVaries>(a.residual, b.variance) - c * b.residual) * inverse;
  const Lane alpha2 = (times<kVaries>(b.residual, a.variance) - c * a.residual) * inverse;
  const Lane x1 = weight * alpha1, x2 = weight * alpha2, precision = weight * inverse;
  sums.log_det += weight * logarithm(det);
  sums.quadratic += x1 * a.residual + x2 * b.residual;
  sums.count += 2 * weight;
  sums.add_entries({x1 * alpha2 + c * precision}, {outputs});
  sums.add_mean({x1, x2}, get_sites);
  if constexpr (kVaries)
    sums.add_diagonal({x1 * alpha1 - precision * b.variance, x2 * alpha2 - precision * a.variance},
                      {&a.variable, &b.variable});
  return det - times<kVaries>(kSingular, both);
}

template <bool kVaries, class GetSites>
Lane add_differences(const StandardSite& a, const StandardSite& b, const Lane& weight,
                     const Lane* outputs, LaneSums& sums, GetSites get_sites) {
  const Lane mean_variance = kVaries ? 0.5 * (a.variance + b.variance) : Lane(1);
  const Lane variance = 2 * (mean_variance - sums.units.share * outputs[0]);
  const Lane precision = variance.inverse(), error = a.residual - b.residual;
  const Lane alpha = error * precision, x = weight * alpha,
             surprise = x * alpha - weight * precision;
  sums.log_det += weight * logarithm(variance);
  sums.quadratic += x * error;
  sums.count += weight;
  sums.add_entries({-surprise}, {outputs});
  sums.add_mean({x, -x}, get_sites);
  if constexpr (kVaries) sums.add_diagonal({surprise, surprise}, {&a.variable, &b.variable});
  return variance - times<kVaries>(kSingular, mean_variance);
}

/// The weighted log-densities of the single sites [begin, end).
template <bool kVaries>
BLOCKLIK_DETAIL_FLATTEN Evaluation sum_singles(const StandardSites& standard, const float* weights,
                                               std::size_t begin, std::size_t end) {
  LaneSums sums(standard);
  for (std::size_t first = begin; first < end; first += kLanes) {
    LaneIndex sites;
    for (int l = 0; l < kLanes; ++l) sites[l] = Index(std::min(first + l, end - 1));
    const StandardSite site = standard.at<kVaries>(sites);
    const Lane weight = load_weights(weights, first, end);
    const Lane precision = kVaries ? site.variance.inverse() : Lane(1);
    const Lane alpha = site.residual * precision, x = weight * alpha;
    sums.quadratic += x * site.residual;
    sums.count += weight;
    sums.add_mean({x}, [&](int) { return sites; });
    if constexpr (kVaries) {
      sums.log_det += weight * logarithm(site.variance);
      sums.add_diagonal({x * alpha - weight * precision}, {&site.variable});
    }
  }
  return sums.total();
}

}  // namespace blocklik::detail
