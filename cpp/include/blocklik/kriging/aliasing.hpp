// What a lattice of points gets wrong about the mean of a field over the region that they fill.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <optional>
#include <utility>
#include <vector>

#include "blocklik/kriging/requests.hpp"
#include "blocklik/kriging/sites.hpp"

namespace blocklik::detail {

/// Detail that is finer than a lattice averages out over the region, but not over the points, where
/// it acts as a nugget does. This finds that nugget, so that no scale calls for more points.
///
/// It is the sum of the covariance over the lattice's lags, less its integral over all lags. Both
/// are tapered, so that only short lags count, at which the data change the covariance little.
class Aliasing {
 public:
  Aliasing(const SiteCovariance& covariance, int variable, const Lattice& lattice) {
    origin_.variable = variable;
    Rule steps[Points::kMaxWidth], between[Points::kMaxWidth];
    for (int c = 0; c < Points::kMaxWidth; ++c) {
      steps[c] = between[c] = {{0, 1}};
      if (lattice.spacing[c] > 0) make_rules(covariance, lattice, c, steps[c], between[c]);
    }
    for_each_lag(covariance, steps,
                 [&](double loss, double) { widest_ = std::max(widest_, 2 * loss); });
    widest_ = std::clamp(widest_, 1e-6 * covariance.signal(origin_) + 1e-300, HUGE_VAL);
    for (const double sign : {1, -1})
      for_each_lag(covariance, sign > 0 ? steps : between, [&](double loss, double weight) {
        nugget_ -= sign * weight * loss;
        const double bin = std::clamp(loss / widest_, 0.0, 1.0) * (kBins - 1),
                     above = bin - int(bin);
        weights_[int(bin)] += sign * weight * (1 - above),
            weights_[int(bin) + 1] += sign * weight * above;
      });
  }

  /// The excess in the variance of a point's `terms` of a HermiteSeries
  double excess(const double* terms, int orders, double spread, double variance) const {
    const double scale = 1 / (spread * spread);
    Lane sum = 0;
    for (int b = 0; b < kBins && orders > 1; b += kLanes) {
      Lane bin, series = 0;
      for (int l = 0; l < kLanes; ++l) bin[l] = b + l;
      const Lane correlation = ((variance - bin * (widest_ / (kBins - 1))) * scale).max(0).min(1);
      for (int k = orders - 1; k > 0; --k) series = (series + terms[k] * terms[k]) * correlation;
      sum += Lane::load(&weights_[b]) * series * correlation;
    }
    const double nugget = orders > 1 ? std::min(nugget_, variance) : nugget_;
    return terms[0] * terms[0] * scale * std::max(nugget, 0.0) + std::max(sum.sum(), 0.0);
  }

 private:
  static constexpr int kBins = 64, kReach = 4;          // The taper ends so many steps out.
  using Rule = std::vector<std::pair<double, double>>;  // lags, and their weights

  double loss(const SiteCovariance& covariance, int axis, double lag) const {
    Site site = origin_;
    site.column[axis] = lag;
    Lane found;
    covariance.fill_panel(&site, 1, &origin_, 1, &found);
    return covariance.signal(origin_) - found[0];
  }

  void make_rules(const SiteCovariance& covariance, const Lattice& lattice, int axis, Rule& steps,
                  Rule& between) const {
    const double spacing = lattice.spacing[axis], count = std::max(lattice.counts[axis], 1.0);
    const auto add = [&](Rule& rule, double x, double weight) {
      weight *= (1 - x / count) * std::exp(-x * x / 2);
      if (covariance.directional()) rule.emplace_back(-x * spacing, weight);
      rule.emplace_back(x * spacing, covariance.directional() ? weight : 2 * weight);
    };
    for (int i = 1; i < std::min<double>(kReach, count); ++i) add(steps, i, 1);
    // Gauss's rule, on intervals that halve until they resolve the covariance's peak
    double high = 0.5;
    const double little = 0.2 * loss(covariance, axis, spacing);
    while (high > 1e-4 && loss(covariance, axis, high * spacing) > little) high /= 2;
    between.clear();
    for (double low = 0; low < std::min<double>(kReach, count);
         low = high, high += std::min(high, 1.0))
      for (const int node : {-1, 0, 1}) {
        const double half = (std::min(high, count) - low) / 2;
        add(between, low + half * (1 + node * std::sqrt(0.6)), half * (node ? 5 : 8) / 9);
      }
    double ratio[2] = {0, 0};  // With equal totals, a constant has no excess.
    for (const auto& step : steps) ratio[0] += step.second;
    for (const auto& node : between) ratio[1] += node.second;
    for (auto& node : between) node.second *= ratio[0] / ratio[1];
  }

  /// Calls visit(the semivariogram, weight) at each lag of the product of a rule for each axis.
  template <class Visit>
  void for_each_lag(const SiteCovariance& covariance, const Rule* rules, Visit visit) const {
    std::vector<Site> along(rules[0].size(), origin_), across;
    std::vector<double> weights;
    for (std::size_t i = 0; i < along.size(); ++i) along[i].column[0] = rules[0][i].first;
    for (const auto& y : rules[1])
      for (const auto& z : rules[2])
        for (const auto& t : rules[3]) {
          across.push_back(origin_), weights.push_back(y.second * z.second * t.second);
          across.back().column = {0, y.first, z.first, t.first};
        }
    std::vector<Lane> found(across.size());
    const int count = int(along.size());
    for (int top = 0; top < count; top += kLanes) {
      covariance.fill_panel(&along[top], count - top, across.data(), int(across.size()),
                            found.data());
      for (std::size_t j = 0; j < across.size(); ++j)
        for (int i = top; i < std::min(top + kLanes, count); ++i)
          visit(covariance.signal(origin_) - found[j][i - top], rules[0][i].second * weights[j]);
    }
  }

  Site origin_;
  double nugget_ = 0, widest_ = 0;
  std::array<double, kBins + 1> weights_{};  ///< of the semivariogram's values from 0 to widest_
};

/// What their `lattices`, if any, add to the variances of `count` sums of series over equal runs.
inline Eigen::VectorXd aliased_variance(const SiteCovariance& covariance, const Points& points,
                                        const std::vector<Lattice>& lattices,
                                        const HermiteSeries& series, Index count,
                                        const Execution& exec) {
  Eigen::VectorXd out = Eigen::VectorXd::Zero(count);
  run_workers(exec, lattices.size(), [&] {
    return [&, aliasing = std::optional<Aliasing>(), last = Index(0)](std::size_t s) mutable {
      const Index length = points.size() / count, first = Index(s) * length;
      const Lattice &own = lattices[s], &kept = lattices[last];
      const double variable = Site(points, first).variable;
      if (!aliasing || own.counts != kept.counts || own.spacing != kept.spacing ||
          variable != Site(points, last * length).variable)
        aliasing.emplace(covariance, int(variable), own), last = Index(s);
      for (Index i = first; i < first + length; ++i)
        out[s] += aliasing->excess(&series.terms(i, 0), int(series.terms.cols()), series.spread[i],
                                   series.variance[i]);
    };
  });
  return out;
}

}  // namespace blocklik::detail
