// Simple kriging of each target from a given number of observations of its own.
#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <utility>
#include <vector>

#include "blocklik/kriging/observed.hpp"
#include "blocklik/kriging/products.hpp"
#include "blocklik/prediction/surrounding.hpp"
#include "blocklik/prediction/vecchia_factor.hpp"

namespace blocklik::detail {

/// The observations are of one variable, and in spatial order.
class NearestKriging {
 public:
  /// Takes sites to where their nearness is judged.
  using Search = std::function<Points(const Points&)>;

  NearestKriging(const Observed& observed, Search search_of, int count, const Execution& exec)
      : observed_(observed),
        search_of_(std::move(search_of)),
        search_(search_of_(observed.points)),
        surrounding_(search_, exec),
        count_(std::min(count, search_.size())),
        gap_(kGapSteps * typical_step(exec)) {}

  /// It lists the targets that are `in_gaps`, where so few observations would leave steps.
  Kriged krige(const Points& targets, std::vector<Index>& in_gaps, const Execution& exec) const {
    Kriged out(targets.size(), observed_.fields());
    for (std::size_t c = 0; c < chunks(targets.size()).count(); ++c) {
      const std::vector<Index> rows =
          consecutive(chunks(targets.size()).begin(c), chunks(targets.size()).end(c));
      const Points own = targets.take(rows), search = search_of_(own);
      const NeighborTable near = surrounding_.find(search, count_, kNoSite, exec);
      weigh(own, near, rows[0], out, exec);
      for (Index t = 0; t < own.size(); ++t) {
        out.variance[rows[t]] -= observed_.covariance.noise(own, t);
        if (squared_distance(search[t], search_[near(t, 0)], search.width()) > gap_ * gap_)
          in_gaps.push_back(rows[t]);
      }
    }
    return out;
  }

  /// Each observation from the others. The variances hold their noise.
  Kriged left_out(const Execution& exec) const {
    Kriged out(search_.size(), observed_.fields());
    const Chunks parts = chunks(search_.size());
    for (std::size_t c = 0; c < parts.count(); ++c) {
      const std::vector<Index> rows = consecutive(parts.begin(c), parts.end(c));
      const NeighborTable near = surrounding_.find(search_.take(rows), count_, rows[0], exec);
      weigh(observed_.points.take(rows), near, rows[0], out, exec);
    }
    return out;
  }

  /// The products of the fields in the inverse of their covariance matrix
  Eigen::MatrixXd products(const Execution& exec) const {
    const VecchiaFactor factor(observed_.points, search_, observed_.covariance,
                               std::min(30, search_.size()), exec);
    return plain_products(factor.whiten(observed_.columns, exec));
  }

 private:
  /// A target is in a gap when its nearest site is so many typical steps away.
  static constexpr double kGapSteps = 3;

  Chunks chunks(std::size_t total) const {
    return {total, std::size_t(std::max(64, (1 << 20) / count_))};
  }

  void weigh(const Points& targets, const NeighborTable& near, Index first, Kriged& out,
             const Execution& exec) const {
    const Conditionals steps =
        conditionals(observed_.points, targets, near, observed_.covariance, exec);
    out.variance.segment(first, targets.size()) = steps.variance;
    for (Index t = 0; t < targets.size(); ++t)
      for (int k = 0; k < count_ && near(t, k) != kNoSite; ++k)
        for (int f = 0; f < observed_.fields(); ++f)
          out.values(first + t, f) += steps.weights(t, k) * observed_.values(near(t, k))[f];
  }

  /// The median distance from a place to the next, in a few runs of the sites
  double typical_step(const Execution& exec) const {
    constexpr Index kRuns = 8, kRun = 1000;
    std::vector<Index> distinct;
    for (Index row = 0; row < search_.size(); ++row)
      if (row % (search_.size() / kRuns + 1) < kRun &&
          (row == 0 || squared_distance(search_[row], search_[row - 1], search_.width()) > 0))
        distinct.push_back(row);
    if (distinct.size() < 2) return 0;
    const Points some = search_.take(distinct);
    const NeighborTable near = nearest_sites(Tree(some, exec), some, 2, exec);
    std::vector<double> steps;
    for (Index i = 0; i < some.size(); ++i)
      steps.push_back(squared_distance(some[i], some[near(i, 1)], some.width()));
    std::nth_element(steps.begin(), steps.begin() + steps.size() / 2, steps.end());
    return std::sqrt(steps[steps.size() / 2]);
  }

  const Observed& observed_;
  Search search_of_;
  Points search_;
  SurroundingNeighbors surrounding_;
  int count_;
  double gap_;
};

}  // namespace blocklik::detail
