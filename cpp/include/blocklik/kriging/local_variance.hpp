// Error bars that follow the data: a factor on a standard deviation, from nearby residuals.
#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <map>
#include <mutex>
#include <utility>
#include <vector>

#include "blocklik/kriging/site_tree.hpp"
#include "blocklik/prediction/surrounding.hpp"
#include "blocklik/support/random.hpp"

namespace blocklik::detail {

/// The factors for one replicate. The residuals are found when they are first needed, and kept.
///
/// In a gap, the nearest residuals would change abruptly from one side to another. So the estimate
/// passes to ever sparser samples of them, which reach further and count for less.
class LocalVariance {
 public:
  /// Gives the squares of the standardised leave-one-out residuals at some rows.
  using Squares = std::function<Eigen::VectorXd(const std::vector<Index>&)>;

  /// With `own`, the targets are the observations, and each does without its own residual.
  Eigen::VectorXd factors(const SiteTree& tree, const Points& targets, bool own,
                          const Squares& squares_at, const Execution& exec) {
    const std::lock_guard<std::mutex> held(lock_);
    const CovarianceFunction& covariance = tree.observed().covariance;
    const Points places = tree.space().places(targets);
    squares_.resize(tree.observed().points.size(), kUnknown);
    std::vector<Estimate> found(targets.size());
    for (int variable = 0; variable < covariance.variables(); ++variable)
      for (int level = 0; level < kLevels; ++level) {
        std::vector<Index> open;
        for (Index t = 0; t < targets.size(); ++t)
          if (found[t].left > 0 && covariance.variable(targets, t) == variable) open.push_back(t);
        const Sample* sample = open.empty() ? nullptr : &sample_of(tree, variable, level, exec);
        if (!sample || sample->rows.size() < 3) break;
        const Chunks parts{open.size(), 1 << 14};
        for (std::size_t p = 0; p < parts.count(); ++p) {
          const Index* some = &open[parts.begin(p)];
          const Points at = places.take(some, parts.size(p));
          const NeighborTable near =
              nearest_sites(sample->tree, at, std::min(kNear, sample->tree.size()), exec);
          find_squares(*sample, near, squares_at);
          parallel_ranges(exec, {parts.size(p), 512}, [&](std::size_t begin, std::size_t end) {
            for (std::size_t i = begin; i < end; ++i)
              add(at[Index(i)], *sample, &near(i, 0), int(near.cols()), own ? some[i] : kNoSite,
                  tree.space().dimension(), kShares[level], found[some[i]]);
          });
        }
      }
    Eigen::VectorXd out(targets.size());
    parallel_ranges(exec, {found.size(), 4096}, [&](std::size_t begin, std::size_t end) {
      for (; begin < end; ++begin) out[begin] = found[begin].factor();
    });
    return out;
  }

 private:
  /// Each level has a quarter of the residuals of the last.
  static constexpr int kLevels = 4, kNear = 128;
  static constexpr double kShares[kLevels] = {1, 0.6, 0.25, 0.08};
  /// A mean is shrunk as if there were so many more residuals, of size 1.
  static constexpr double kPrior = 5, kUnknown = -1;

  /// Sums over the levels, each weighted by the trust in it
  struct Estimate {
    double mean = 0, count = 0;  ///< of the squares; the count is that of equal weights
    double share = 0;
    double left = 1;  ///< the trust that the levels so far have left to others

    double factor() const {
      if (!(count > 0)) return 1;
      const double residuals = count / (1 - left);
      const double log = std::log((residuals * mean / (1 - left) + kPrior) / (residuals + kPrior));
      // What chance could give, up to two standard errors, is all but ignored. That stops as the
      // place enters a gap, where it would leave a ridge.
      const double ignored = std::pow(share, 16) / (1 + std::pow(log * log * residuals / 8, 2));
      return std::exp(share * (1 - ignored) * log / 2);
    }
  };

  struct Sample {
    Sample(std::vector<Index> own, Points own_places, const Execution& exec)
        : rows(std::move(own)), places(std::move(own_places)), tree(places, exec) {}

    std::vector<Index> rows;
    Points places;
    Tree tree;
  };

  const Sample& sample_of(const SiteTree& tree, int variable, int level, const Execution& exec) {
    if (const auto found = samples_.find({variable, level}); found != samples_.end())
      return found->second;
    const Points& points = tree.observed().points;
    std::vector<Index> rows;
    for (Index row = 0; row < points.size(); ++row)
      if (tree.observed().covariance.variable(points, row) == variable &&
          hashed_uniform(points[row], points.width()) < std::ldexp(1, -2 * level))
        rows.push_back(row);
    const Points places = tree.space().places(points.take(rows));
    return samples_.try_emplace({variable, level}, std::move(rows), places, exec).first->second;
  }

  void find_squares(const Sample& sample, const NeighborTable& near, const Squares& squares_at) {
    std::vector<char> wanted(sample.rows.size());
    for (Eigen::Index i = 0; i < near.size(); ++i) wanted[near.data()[i]] = true;
    std::vector<Index> rows;
    for (std::size_t i = 0; i < wanted.size(); ++i)
      if (wanted[i] && squares_[sample.rows[i]] == kUnknown) rows.push_back(sample.rows[i]);
    const Eigen::VectorXd found = squares_at(rows);
    for (std::size_t i = 0; i < rows.size(); ++i)
      squares_[rows[i]] = std::isnan(found[i]) ? 1 : found[i];
  }

  /// Adds one level's weighted mean. The trust in it falls to 0 as the place leaves the sites
  /// behind.
  void add(const double* place, const Sample& sample, const Index* near, int count, Index own,
           int dimension, double share, Estimate& out) const {
    double squared[kNear], mean = 0, spread = 0;
    for (int k = 0; k < count; ++k)
      mean +=
          (squared[k] = squared_distance(place, sample.places[near[k]], sample.places.width())) /
          count;
    for (int k = 0; k < count; ++k) spread += (squared[k] - mean) * (squared[k] - mean) / count;
    // The weights end a little before the last site, whose own distance would change in kinks.
    const double end = std::min(mean + 1.2 * std::sqrt(spread), squared[count - 1]);
    double total = 0, squares = 0, weighted = 0;
    for (int k = 0; k < count; ++k) {
      const Index row = sample.rows[near[k]];
      const double root = std::max(1 - squared[k] / (end + 1e-300), 0.0);
      const double weight = row == own ? 0 : root * root;
      total += weight, squares += weight * weight, weighted += weight * squares_[row];
    }
    const double among_sites = 7.0 * count / ((dimension + 2) * (dimension + 4));
    const double t = std::clamp((total / among_sites - 0.1) / 0.8, 0.0, 1.0);
    if (t == 0) return;
    const double trust = out.left * t * t * (3 - 2 * t);
    out.mean += trust * weighted / total, out.count += trust * total * total / squares;
    out.share += trust * share, out.left -= trust;
  }

  std::mutex lock_;
  std::vector<double> squares_;
  std::map<std::pair<int, int>, Sample> samples_;
};

}  // namespace blocklik::detail
