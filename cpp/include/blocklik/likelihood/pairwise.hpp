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

/// Adds `weight` times the pairs' log-densities. Returns a margin, not positive where singular.
template <PairKind kKind>
Lane add_pairs(const LaneIndex& first, const LaneIndex& second, const Lane& weight,
               const Lane* outputs, LaneSums& sums) {
  constexpr bool kDifference = kKind == PairKind::difference;
  const Lane z1 = sums.residuals(first), z2 = sums.residuals(second), c = sums.share * outputs[0];
  const Lane variance = kDifference ? 2 * (1 - c) : (1 - c) * (1 + c);
  const Lane slope = kDifference ? Lane(1) : c;
  const Lane precision = variance.inverse(), error = z1 - slope * z2, alpha = error * precision;
  const Lane pull = slope * (precision - alpha.square());
  sums.add_entries({weight * (kDifference ? pull : pull + alpha * z2)}, {outputs});
  sums.log_det += weight * variance.log();

  // Beyond first given second, a marginal pair has the density of second, and the reverse
  // conditional has that of second less that of first.
  Lane of_first = 0, of_second = 0;
  if constexpr (kKind == PairKind::marginal) of_second = weight;
  if constexpr (kKind == PairKind::conditional) of_first = -(of_second = (weight - 1.0).max(0.0));
  sums.quadratic += weight * error * alpha + of_first * z1.square() + of_second * z2.square();
  sums.count += weight + of_first + of_second;
  sums.add_mean({weight * alpha + of_first * z1, of_second * z2 - weight * slope * alpha},
                [&](int k) { return k == 0 ? first : second; });
  return variance - kSingular;
}

}  // namespace detail

/// The weighted sum, over linked sites, of the log-density of a pair, of one site given the other,
/// or of their difference.
class PairwiseLikelihood final : public Likelihood {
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
  const Links& links() const { return links_; }

  Evaluation evaluate(const Covariance& covariance, const Observations& data,
                      const Execution& exec = {}) const override {
    detail::check_covariance(points_, covariance);
    detail::check_same_layout(layout_, *covariance.correlation);
    const auto sum = kind_ == PairKind::marginal ? &PairwiseLikelihood::sum<PairKind::marginal>
                     : kind_ == PairKind::conditional
                         ? &PairwiseLikelihood::sum<PairKind::conditional>
                         : &PairwiseLikelihood::sum<PairKind::difference>;
    const detail::Chunks tasks{links_.size(), detail::kTaskTerms};
    return detail::ordered_sum(exec, tasks.count(), Evaluation(covariance, data), [&] {
      return [&](std::size_t t) {
        return (this->*sum)(covariance, data, tasks.begin(t), tasks.end(t));
      };
    });
  }

 private:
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

  template <PairKind kKind>
  BLOCKLIK_DETAIL_FLATTEN Evaluation sum(const Covariance& covariance, const Observations& data,
                                         std::size_t begin, std::size_t end) const {
    const Correlation& correlation = *covariance.correlation;
    detail::LaneSums sums(covariance, data);
    std::vector<Lane> scratch, outputs(detail::kRunTerms / kLanes * correlation.outputs());
    for (std::size_t run = begin; run < end; run += detail::kRunTerms) {
      const std::size_t stop = std::min(end, run + detail::kRunTerms);
      correlation.evaluate(lags_->run(run, stop, scratch, FillLags{*this}),
                           detail::ceil_div(stop - run, kLanes), outputs.data());
      const Lane* output = outputs.data();
      for (std::size_t k = run; k < stop; k += kLanes, output += correlation.outputs()) {
        const detail::LaneIndex first = linked(links_.first, k), second = linked(links_.second, k);
        lags_->prefetch(k);
        const Lane weight = detail::load_weights(links_.weight.data(), k, links_.size());
        const Lane margin = detail::add_pairs<kKind>(first, second, weight, output, sums);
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
