// The pairwise likelihoods of Bevilacqua and Gaetan (2015).
#pragma once

#include <memory>
#include <utility>
#include <vector>

#include "blocklik/design/links.hpp"
#include "blocklik/likelihood/lag_cache.hpp"
#include "blocklik/likelihood/lane_sums.hpp"
#include "blocklik/support/cholesky.hpp"

namespace blocklik {

enum class PairKind { marginal, conditional, difference };

namespace detail {

/// Adds `weight` times the log-densities of the pairs (a, b), whose sites are get_sites(0) and
/// get_sites(1). Returns a margin, which is not positive where a pair is singular.
template <PairKind kKind, bool kVaries, class GetSites>
Lane add_pairs(const StandardSite& a, const StandardSite& b, const Lane& weight,
               const Lane* outputs, LaneSums& sums, GetSites get_sites) {
  constexpr bool kDifference = kKind == PairKind::difference;
  const Lane z1 = a.residual, z2 = b.residual, both = a.scale * b.scale;
  const Lane c = scaled<kVaries>(sums.units.share * outputs[0], both);
  Lane slope = c, variance = (1 - c) * (1 + c);
  if constexpr (kDifference && kVaries) {
    slope = a.scale / b.scale;
    variance = (1 - slope).square() + 2 * slope * (1 - c);
  } else if constexpr (kDifference) {
    slope = 1;
    variance = 2 * (1 - c);
  }
  const Lane precision = variance.inverse(), error = z1 - slope * z2, alpha = error * precision;
  const Lane surprise = weight * (alpha.square() - precision), x = weight * alpha;
  const Lane through_slope = kDifference ? Lane(0) : x * z2;
  const Lane pull = through_slope - slope * surprise;
  sums.add_entries({scaled<kVaries>(pull, both)}, {outputs});
  sums.log_det += weight * logarithm(variance);

  // Beyond first given second, a marginal pair has the density of second, and the reverse
  // conditional has that of second less that of first.
  Lane of_first = 0, of_second = 0;
  if constexpr (kKind == PairKind::marginal) of_second = weight;
  if constexpr (kKind == PairKind::conditional) of_first = -(of_second = (weight - 1.0).max(0.0));
  sums.quadratic += x * error + of_first * z1.square() + of_second * z2.square();
  sums.count += weight + of_first + of_second;
  sums.add_mean({scaled<kVaries>(x + of_first * z1, a.scale),
                 scaled<kVaries>(of_second * z2 - slope * x, b.scale)},
                get_sites);
  if constexpr (kVaries) {
    sums.log_det += (weight + of_first) * a.log_variance + of_second * b.log_variance;
    const Lane in_a = surprise + of_first * (z1.square() - 1);
    const Lane in_b = of_second * (z2.square() - 1) - slope * (pull + through_slope);
    sums.add_diagonal({in_a * a.scale.square(), in_b * b.scale.square()},
                      {&a.variable, &b.variable});
  }
  return variance - kSingular;
}

}  // namespace detail

/// The weighted sum, over linked sites, of the log-density of a pair, of one site given the other,
/// or of their difference.
class PairwiseLikelihood final : public GaussianLikelihood {
 public:
  PairwiseLikelihood(Points points, Links links, PairKind kind, LagLayout layout = {},
                     const Execution& exec = {}, std::size_t cache_bytes = kLagCacheBytes)
      : points_(std::move(points)), links_(std::move(links)), kind_(kind), layout_(layout) {
    detail::check_layout(points_, layout);
    detail::check_links(links_, points_.size(), kind == PairKind::conditional);
    lags_ = std::make_unique<detail::LagCache>(links_.size(), layout.components(), cache_bytes,
                                               exec, FillLags{*this});
  }

  Index sites() const override { return points_.size(); }
  const Points& points() const { return points_; }
  PairKind kind() const { return kind_; }
  const Links& links() const { return links_; }

 private:
  Evaluation compute(const CovarianceFunction& covariance, const Observations& data, bool,
                     const Execution& exec) const override {
    detail::check_covariance(points_, covariance);
    detail::check_same_layout(layout_, covariance);
    const detail::StandardSites standard(points_, covariance, data, exec);
    const Sum sum = standard.varies ? choose_sum<true>() : choose_sum<false>();
    const detail::Chunks tasks{links_.size(), detail::kTaskTerms};
    return detail::ordered_sum(exec, tasks.count(), Evaluation(covariance, data), [&] {
      return [&](std::size_t t) { return (this->*sum)(standard, tasks.begin(t), tasks.end(t)); };
    });
  }

  using Sum = Evaluation (PairwiseLikelihood::*)(const detail::StandardSites&, std::size_t,
                                                 std::size_t) const;
  template <bool kVaries>
  Sum choose_sum() const {
    if (kind_ == PairKind::marginal) return &PairwiseLikelihood::sum<PairKind::marginal, kVaries>;
    if (kind_ == PairKind::difference)
      return &PairwiseLikelihood::sum<PairKind::difference, kVaries>;
    return &PairwiseLikelihood::sum<PairKind::conditional, kVaries>;
  }

  detail::LaneIndex linked(const std::vector<Index>& side, std::size_t first) const {
    return detail::load_indices(side.data(), first, side.size());
  }

  struct FillLags {
    const PairwiseLikelihood& self;
    void operator()(std::size_t first, Lane* out) const {
      detail::write_lag(self.points_, self.layout_,
                        {self.points_, self.linked(self.links_.first, first)},
                        {self.points_, self.linked(self.links_.second, first)}, out);
    }
  };

  template <PairKind kKind, bool kVaries>
  BLOCKLIK_DETAIL_FLATTEN Evaluation sum(const detail::StandardSites& standard, std::size_t begin,
                                         std::size_t end) const {
    const LagFunction& entries = standard.covariance.entries();
    detail::LaneSums sums(standard);
    std::vector<Lane> scratch, outputs(detail::kRunTerms / kLanes * entries.outputs());
    for (std::size_t run = begin; run < end; run += detail::kRunTerms) {
      const std::size_t stop = std::min(end, run + detail::kRunTerms);
      entries.evaluate(lags_->run(run, stop, scratch, FillLags{*this}),
                       detail::ceil_div(stop - run, kLanes), outputs.data());
      const Lane* output = outputs.data();
      for (std::size_t k = run; k < stop; k += kLanes, output += entries.outputs()) {
        const detail::LaneIndex first = linked(links_.first, k), second = linked(links_.second, k);
        lags_->prefetch(k);
        const Lane weight = detail::load_weights(links_.weight.data(), k, links_.size());
        const Lane margin = detail::add_pairs<kKind, kVaries>(
            standard.at<kVaries>(first), standard.at<kVaries>(second), weight, output, sums,
            [&](int end_of_pair) { return end_of_pair == 0 ? first : second; });
        if (!(margin > 0).all()) {
          const int lane = detail::first_failed_lane(margin);
          return Evaluation::failure({first[lane], second[lane]});
        }
      }
    }
    return sums.total();
  }

  Points points_;
  Links links_;
  PairKind kind_;
  LagLayout layout_;
  std::unique_ptr<detail::LagCache> lags_;
};

}  // namespace blocklik
