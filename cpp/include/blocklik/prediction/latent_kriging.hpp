// The posterior of a field without its noise, and simple kriging from it.
#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <optional>
#include <stdexcept>
#include <utility>
#include <vector>

#include "blocklik/kriging/simple_kriging.hpp"
#include "blocklik/latent/observed.hpp"
#include "blocklik/latent/prior.hpp"
#include "blocklik/latent/screening.hpp"

namespace blocklik {

struct LatentOptions {
  std::optional<Screening> screening = {};  ///< the counts of neighbours; by default, measured
  /// To predict one part of a sum: its covariance, and that of the other parts.
  std::optional<std::pair<CovarianceFunction, CovarianceFunction>> part_and_rest = {};
};

struct LatentPrediction {
  RowMatrix mean;            ///< (targets, k)
  Eigen::VectorXd variance;  ///< (targets): of a new observation, so with its noise
};

/// The posterior of a field without its noise, at the sites of observations of one replicate. To
/// predict, use Kriging, which needs no such step and is many times faster.
class LatentKriging {
 public:
  /// Nearness is judged in `search`, which has a place for each of the `points`, and their
  /// variables.
  LatentKriging(const Points& points, const Points& search, const CovarianceFunction& covariance,
                const LatentOptions& options = {}, const Execution& exec = {})
      : merged_(checked(points, search, covariance), search, covariance, exec),
        wanted_(options.part_and_rest ? options.part_and_rest->first : covariance),
        fields_(options.part_and_rest ? 2 : 1),
        screening_(options.screening ? *options.screening
                                     : measure(points, search, covariance, options, exec)),
        sites_(jittered(points, covariance, screening_.jitter_share)),
        field_(detail::without_noise(wanted_, covariance)),
        space_(std::make_shared<detail::ModelSpace>(points, covariance)),
        variances_(detail::SimpleKriging({points, covariance, RowMatrix(points.size(), 0)}, space_,
                                         {}, exec)
                       .of_part(wanted_)),
        posterior_(prior(search.take(merged_.first), covariance, options, exec)) {
    while (!factorize(points, covariance, exec) && screening_.jitter_share < 1) {
      screening_.jitter_share = std::min(10 * screening_.jitter_share, 1.0);
      sites_ = jittered(points, covariance, screening_.jitter_share);
      posterior_ = prior(search.take(merged_.first), covariance, options, exec);
    }
  }

  /// The posterior means at the distinct sites, of each column of (observations, k) `values`, which
  /// have the mean 0. They are what `predict` takes.
  RowMatrix solve(const Eigen::Ref<const RowMatrix>& values, const Execution& exec = {}) const {
    RowMatrix out(posterior_.size(), values.cols());
    // Threads share many columns better than they share the passes for one.
    const detail::Chunks groups{std::size_t(values.cols()), kLanes};
    const bool many = groups.count() >= detail::thread_count(exec);
    detail::parallel_ranges(
        many ? exec : exec.serial(), groups, [&](std::size_t first, std::size_t end) {
          const RowMatrix means = merged_.means(values.middleCols(first, end - first));
          RowMatrix weighted = RowMatrix::Zero(posterior_.size(), means.cols());
          for (Index s = 0; s < sites(); ++s)
            weighted.row(observed_node(s)) = weight(s) * means.row(s);
          const RowMatrix by_node =
              posterior_.solve(weighted, {}, kTolerance, many ? exec.serial() : exec);
          out.middleCols(first, end - first) = by_node(nodes_, Eigen::placeholders::all);
        });
    return out;
  }

  /// The second argument is not used.
  LatentPrediction predict(const Points& targets, const Points&,
                           const Eigen::Ref<const RowMatrix>& solved,
                           const Execution& exec = {}) const {
    check_solved(solved);
    detail::check_covariance(sites_, targets, wanted_);
    const detail::SimpleKriging means({sites_, field_, solved.topRows(sites())}, space_, {}, exec);
    LatentPrediction out{means.krige(targets, false, exec).values,
                         variances_.krige(targets, true, exec).variance};
    for (Index t = 0; t < targets.size(); ++t) out.variance[t] += wanted_.noise(targets, t);
    return out;
  }

  /// Each observation, predicted from all the others. It needs the whole field, not a part.
  LatentPrediction leave_one_out(const Eigen::Ref<const RowMatrix>& values,
                                 const Eigen::Ref<const RowMatrix>& solved,
                                 const Execution& exec = {}) const {
    if (fields_ > 1)
      throw std::invalid_argument("a part of a sum has no observations to leave out");
    const RowMatrix means = merged_.means(values);
    const RowMatrix pull = posterior_.prior_precision_times(by_node(solved), exec);
    LatentPrediction out{RowMatrix(values.rows(), values.cols()), Eigen::VectorXd(values.rows())};
    for (Eigen::Index i = 0; i < values.rows(); ++i) {
      const Index s = merged_.site_of[i], node = nodes_[s];
      // The field given the other sites, and then given the other observations at this one
      const double cavity = selected_.cavity_variance[node];
      const double given_rest = std::max(cavity - jitter(s), 0.0), own = merged_.precision[i];
      const double repeats = merged_.total[s] - own,
                   variance = given_rest / (1 + given_rest * repeats);
      // Q x = W (y - x), and the side with the smaller matrix is the more accurate.
      const bool exact = weight(s) * selected_.variance[node] > 0.5;
      for (Eigen::Index c = 0; c < values.cols(); ++c) {
        const double score = exact ? pull(node, c) : weight(s) * (means(s, c) - solved(s, c));
        double mean = solved(s, c) - cavity * score;
        if (repeats > 0)
          mean += variance * (repeats * (means(s, c) - mean) + own * (means(s, c) - values(i, c)));
        out.mean(i, c) = mean;
      }
      out.variance[i] = variance + 1 / own;
    }
    return out;
  }

  /// Z with Z' Z = values' Sigma^-1 values, as generalised least squares needs.
  RowMatrix whiten(const Eigen::Ref<const RowMatrix>& values,
                   const Eigen::Ref<const RowMatrix>& solved, const Execution& exec = {}) const {
    const RowMatrix means = merged_.means(values);
    RowMatrix out(values.rows() + posterior_.size(), values.cols());
    out.bottomRows(posterior_.size()) = posterior_.whiten(by_node(solved), exec);
    for (Eigen::Index i = 0; i < values.rows(); ++i) {
      const Index s = merged_.site_of[i], row = (fields_ - 1) * sites() + s;
      const double root = std::sqrt(merged_.precision[i]),
                   gain = std::sqrt(weight(s) / merged_.total[s]);
      for (Eigen::Index c = 0; c < values.cols(); ++c)
        out(i, c) = root * (values(i, c) - means(s, c) + gain * (means(s, c) - solved(row, c)));
    }
    return out;
  }

  /// Turns standard normals, in the shape of what `solve` returns, into draws of its error.
  RowMatrix color(const Eigen::Ref<const RowMatrix>& white, const Execution& exec = {}) const {
    return posterior_.color(white, exec)(nodes_, Eigen::placeholders::all);
  }

  /// The distinct sites are the first rows of what `solve` returns. Each is this observation's.
  const std::vector<Index>& observations() const { return merged_.first; }

  /// The posterior variance of the sum of the field at the distinct sites times their `weights`.
  double variance_of_sum(const Eigen::Ref<const Eigen::VectorXd>& weights) const {
    if (weights.size() != sites()) throw std::invalid_argument("give a weight for each site");
    RowMatrix sum = RowMatrix::Zero(posterior_.size(), 1);
    for (Index s = 0; s < sites(); ++s) sum(nodes_[s], 0) = weights[s];
    return sum.cwiseProduct(posterior_.solve(sum, {}, kTolerance)).sum();
  }

  const Screening& screening() const { return screening_; }

 private:
  static const Points& checked(const Points& points, const Points& search,
                               const CovarianceFunction& covariance) {
    detail::check_covariance(points, covariance);
    if (search.size() != points.size() || points.marks().replicate)
      throw std::invalid_argument(
          "LatentKriging: give one replicate, and a place in the search for each observation");
    return points;
  }

  /// The distinct sites, each with this `share` of its noise as a known error of each field.
  Points jittered(const Points& points, const CovarianceFunction& covariance, double share) const {
    const Points distinct = points.take(merged_.first);
    std::vector<double> jitters = merged_.noise();
    for (Index s = 0; s < distinct.size(); ++s) {
      const double variance = covariance.diagonal(covariance.variable(distinct, s)).variance();
      const double wanted = share < 1 ? share * std::min(jitters[s], variance) : jitters[s];
      jitters[s] = std::min(std::max(wanted, kLeastJitter * variance), jitters[s] / fields_);
    }
    return distinct.marked({distinct.marks().variable, nullptr, jitters.data()});
  }

  Screening measure(const Points& points, const Points& search,
                    const CovarianceFunction& covariance, const LatentOptions& options,
                    const Execution& exec) const {
    const auto of = [&](const CovarianceFunction& field) {
      return measure_screening(jittered(points, covariance, Screening::kUsualJitterShare),
                               search.take(merged_.first), detail::without_noise(field, covariance),
                               merged_.noise(), exec);
    };
    Screening found = of(wanted_);
    if (options.part_and_rest) {
      const Screening rest = of(options.part_and_rest->second);
      found.prior_neighbors = std::max(found.prior_neighbors, rest.prior_neighbors);
      found.jitter_share = std::max(found.jitter_share, rest.jitter_share);
    }
    return found;
  }

  /// Returns whether the factor is sound. With too little jitter, that of a very smooth field can
  /// break down, and it then gives some variances that are impossible.
  bool factorize(const Points& points, const CovarianceFunction& covariance,
                 const Execution& exec) {
    nodes_.resize(posterior_.size());
    for (Index node = 0; node < posterior_.size(); ++node) {
      const Index row = posterior_.pattern().sites()[node];
      nodes_[row % fields_ * sites() + row / fields_] = node;
    }
    Eigen::VectorXd weights = Eigen::VectorXd::Zero(posterior_.size());
    for (Index s = 0; s < sites(); ++s) {
      const double least =
          detail::MergedSites::kLeastNoise * covariance.variance(points, merged_.first[s]);
      weights[observed_node(s)] = 1 / std::max(1 / merged_.total[s] - fields_ * jitter(s), least);
    }
    posterior_.factorize(std::move(weights), exec);
    selected_ = posterior_.selected_inverse(exec);
    selected_.neighbors.resize(0, 0);
    return (selected_.variance.array() > 0 && selected_.cavity_variance.array() > 0).all();
  }

  LatentPosterior prior(const Points& search, const CovarianceFunction& covariance,
                        const LatentOptions& options, const Execution& exec) const {
    const int count = std::clamp(screening_.prior_neighbors, 1, sites());
    if (!options.part_and_rest) return detail::vecchia_prior(sites_, search, field_, count, exec);
    return detail::prior_of_part(sites_, search, field_,
                                 detail::without_noise(options.part_and_rest->second, covariance),
                                 count, exec);
  }

  Index sites() const { return merged_.size(); }
  Index observed_node(Index site) const { return nodes_[(fields_ - 1) * sites() + site]; }
  double weight(Index site) const { return posterior_.weights()[observed_node(site)]; }
  double jitter(Index site) const { return sites_.marks().error_variance[site]; }

  void check_solved(const Eigen::Ref<const RowMatrix>& solved) const {
    if (solved.rows() != posterior_.size())
      throw std::invalid_argument("LatentKriging: give what `solve` returned");
  }

  RowMatrix by_node(const Eigen::Ref<const RowMatrix>& solved) const {
    check_solved(solved);
    RowMatrix out(solved.rows(), solved.cols());
    out(nodes_, Eigen::placeholders::all) = solved;
    return out;
  }

  /// Of the variance, where there is that much noise. With less, rounding would upset the prior.
  static constexpr double kLeastJitter = 1e-9;
  /// Of the solves. It leaves a mean out by about a thousandth of its standard deviation.
  static constexpr double kTolerance = 1e-6;

  detail::MergedSites merged_;
  CovarianceFunction wanted_;
  int fields_;  ///< the one that is wanted, and then the observed one if that is another
  Screening screening_;
  Points sites_;              ///< the distinct ones, with their jitter
  CovarianceFunction field_;  ///< the wanted one, without noise
  std::shared_ptr<const detail::ModelSpace> space_;
  detail::SimpleKriging variances_;
  LatentPosterior posterior_;
  std::vector<Index> nodes_;  ///< of each field at each site
  SelectedInverse selected_;
};

}  // namespace blocklik
