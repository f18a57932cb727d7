// Prediction, draws and validation from a Gaussian field with a trend.
#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <memory>
#include <mutex>
#include <stdexcept>
#include <utility>
#include <vector>

#include "blocklik/kriging/aliasing.hpp"
#include "blocklik/kriging/requests.hpp"
#include "blocklik/kriging/trend.hpp"

namespace blocklik {

/// Universal kriging, in time and memory that follow the number of targets.
///
/// Small data are kriged exactly. Otherwise the targets in a cell share a *patch*: one dense system
/// that has the near observations one by one, and the far ones sparsely or as averages. A target's
/// result depends neither on the other targets nor on the number of threads.
///
/// Copies are cheap and share what they have built. Any number of threads may call one.
class Kriging {
 public:
  /// `values` has one for each of the `sites`, which may be in any order and have any marks.
  Kriging(const Points& sites, const Eigen::Ref<const Eigen::VectorXd>& values,
          const CovarianceFunction& covariance, const KrigingOptions& options = {},
          const Execution& exec = {})
      : wanted_(covariance),
        count_(sites.size()),
        constant_(!options.design),
        terms_(constant_ ? covariance.variables() : int(options.design->cols())),
        replicates_({sites, covariance, columns(sites, values, options)}, options, exec),
        trend_(options.trend ? detail::Trend(*options.trend, terms_)
                             : detail::Trend::generalized(replicates_, exec)) {}

  /// From the same data, with the trend by ordinary least squares. Its error counts all the same.
  Kriging with_ordinary_trend(const Execution& exec = {}) const {
    Kriging out = *this;
    for (Replicate& one : out.replicates_.each())
      one.local = std::make_shared<detail::LocalVariance>();
    out.trend_ = detail::Trend::ordinary(replicates_, exec);
    return out;
  }

  /// From the same data, it predicts one part of a sum, which has this covariance and no trend.
  Kriging of_part(const CovarianceFunction& part) const {
    detail::check_layout(replicates_.largest().whole.observed().points, part.layout());
    if (part.variables() != wanted_.variables())
      throw std::invalid_argument("Kriging: a part must have the variables of the whole");
    Kriging out = *this;
    out.wanted_ = part, out.is_part_ = true;
    for (Replicate& one : out.replicates_.each()) one.wanted = one.whole.of_part(part);
    return out;
  }

  const TrendEstimate& trend() const { return trend_.estimate(); }
  /// The inputs of a typical target, or 0 if kriging is exact
  int neighbors(const Execution& exec = {}) const {
    return replicates_.largest().wanted.inputs(exec);
  }
  /// The observations that those inputs stand for, which are more where they are averages
  Index observations_used(const Execution& exec = {}) const {
    return replicates_.largest().wanted.observations_used(exec);
  }

  Prediction predict(const Targets& targets, const Execution& exec = {}) const {
    const RowMatrix design = design_of(targets);
    detail::Kriged kriged = krige(targets.points, true, exec);
    Prediction out = trend_.added(kriged, design);
    for (Index t = 0; t < targets.points.size() && !targets.latent; ++t)
      out.variance[t] += wanted_.noise(targets.points, t);
    if (targets.local) out.variance.array() *= local_factors(targets.points, exec).array().square();
    return out;
  }

  /// `size` joint draws given the data, as (targets, size). It can write a Prediction's
  /// `shortfall`.
  RowMatrix simulate(const Targets& targets, int size, std::uint64_t seed,
                     const Execution& exec = {}, double* shortfall = nullptr) const {
    if (size < 1) throw std::invalid_argument("Kriging: the size must be at least 1");
    const Points& points = targets.points;
    const RowMatrix design = design_of(targets);
    detail::Kriged kriged = krige(points, false, exec);
    const Prediction found = trend_.added(kriged, design);
    if (shortfall) *shortfall = found.shortfall;
    Eigen::VectorXd factors = Eigen::VectorXd::Ones(points.size());
    if (targets.local) factors = local_factors(points, exec);

    detail::Random seeds(seed);
    const RowMatrix shifts =
        trend_.root().lazyProduct(detail::normals(terms_, size, seeds.next(), exec));
    RowMatrix draws = errors(points, size, seeds.next(), exec);
    const detail::Chunks parts{std::size_t(points.size()), detail::ceil_div(1 << 14, size)};
    detail::parallel_ranges(
        exec, parts, [&, noise_seed = seeds.next()](std::size_t begin, std::size_t end) {
          const RowMatrix noise =
              detail::normals(targets.latent ? 0 : end - begin, size, noise_seed + begin, {1});
          for (Index t = Index(begin); t < Index(end); ++t) {
            for (int k = 0; k < terms_; ++k) draws.row(t) += kriged.values(t, k) * shifts.row(k);
            if (!targets.latent)
              draws.row(t) += std::sqrt(wanted_.noise(points, t)) * noise.row(t - begin);
            draws.row(t).array() = found.mean[t] + factors[t] * draws.row(t).array();
          }
        });
    return draws;
  }

  /// Each observation, predicted from all the others. Exact kriging estimates the trend again each
  /// time, and gives NaN for an observation on which a coefficient rests alone.
  Prediction leave_one_out(bool local = false, const Execution& exec = {}) const {
    if (is_part_ || count_ < 2)
      throw std::invalid_argument(
          "Kriging: leaving one out needs the whole field, and two observations");
    Prediction out{Eigen::VectorXd(count_), Eigen::VectorXd(count_)};
    std::vector<double> shortfalls(replicates_.each().size());
    detail::parallel_jobs(exec, shortfalls.size(), [&](std::size_t r, const Execution& within) {
      const Replicate& one = replicates_.each()[r];
      const detail::Subset& own = *one.observations;
      const std::vector<Index> all = detail::consecutive(0, own.points.size());
      Prediction found =
          trend_.added_without_own(one.whole.left_out(within), one.whole.observed(), all);
      if (local) found.variance.array() *= factors(one, own.points, true, within).array().square();
      for (const Index i : all)
        out.mean[own.row(i)] = found.mean[i], out.variance[own.row(i)] = found.variance[i];
      shortfalls[r] = found.shortfall * own.points.size() / count_;
    });
    for (const double shortfall : shortfalls) out.shortfall += shortfall;
    return out;
  }

  /// The weighted sum of the field over each region. The nugget averages out.
  Prediction average(const Regions& regions, const Execution& exec = {}) const {
    const Eigen::VectorXd ones = Eigen::VectorXd::Ones(regions.weights.size());
    detail::Kriged kriged = krige(regions, {ones, ones, ones}, exec);
    const RowMatrix design = design_of(regions.points);
    RowMatrix summed = RowMatrix::Zero(regions.weights.rows(), terms_);
    for (Eigen::Index i = 0; i < design.rows(); ++i)
      summed.row(i / regions.weights.cols()) += regions.weights.data()[i] * design.row(i);
    return trend_.added(kriged, summed);
  }

  /// The variance of the weighted sum of a function of the field over each region.
  Eigen::VectorXd variance_of(const Regions& regions, const HermiteSeries& series,
                              const Execution& exec = {}) const {
    const Eigen::Index count = regions.weights.size();
    if (series.terms.rows() != count || series.terms.cols() < 2 ||
        series.variance.size() != count || series.spread.size() != count)
      throw std::invalid_argument("Kriging: the series needs two or more terms at each point");
    return krige(regions, series, exec).variance;
  }

  /// What `local` multiplies the standard deviation by, at each of some points.
  Eigen::VectorXd local_factors(const Points& points, const Execution& exec = {}) const {
    Eigen::VectorXd out = Eigen::VectorXd::Ones(points.size());
    replicates_.for_each(
        points, exec,
        [&](const Replicate& one, const detail::Subset& own, const Execution& within) {
          if (!one.observations) return;
          const Eigen::VectorXd found = factors(one, own.points, false, within);
          for (Index i = 0; i < own.points.size(); ++i) out[own.row(i)] = found[i];
        });
    return out;
  }

  /// About how many separate observations lie in or beside each of some regions, which are shown
  /// by runs of so many points of their `outlines`. A region needs several points for each.
  std::vector<Index> count_near(const Points& outlines, Index run,
                                const Execution& exec = {}) const {
    if (run < 1 || outlines.size() % run)
      throw std::invalid_argument("Kriging: give equal runs of points");
    std::vector<Index> out(outlines.size() / run);
    replicates_.for_each(
        outlines, exec,
        [&](const Replicate& one, const detail::Subset& own, const Execution& within) {
          const detail::SiteTree& tree = one.whole.tree();
          const Points places = tree.space().places(own.points);
          detail::parallel_for(
              within, one.observations ? places.size() / run : 0, [&](std::size_t i) {
                const detail::Box box =
                    tree.space().box(places, Index(i) * run, Index(i + 1) * run);
                out[own.row(Index(i) * run) / run] = tree.count_leaves(box.widened(0.125), count_);
              });
        });
    return out;
  }

 private:
  using Replicate = detail::Replicates::One;

  /// The trend's columns, and then the values
  RowMatrix columns(const Points& sites, const Eigen::Ref<const Eigen::VectorXd>& values,
                    const KrigingOptions& options) const {
    detail::check_covariance(sites, wanted_);
    if (count_ == 0 || values.size() != count_ || !values.allFinite())
      throw std::invalid_argument("Kriging: give a finite value for each of one or more sites");
    if (options.neighbors < 0)
      throw std::invalid_argument("Kriging: the neighbours must not be negative");
    RowMatrix out = constant_ ? constants(sites, terms_ + 1) : RowMatrix(count_, terms_ + 1);
    if (!constant_ && terms_) out.leftCols(terms_) = checked(*options.design, count_);
    out.col(terms_) = values;
    return out;
  }
  RowMatrix constants(const Points& points, int width) const {
    RowMatrix out = RowMatrix::Zero(points.size(), width);
    for (Index i = 0; i < points.size(); ++i) out(i, wanted_.variable(points, i)) = 1;
    return out;
  }
  const RowMatrix& checked(const RowMatrix& design, Index rows) const {
    if (design.rows() != rows || design.cols() != terms_ || !design.allFinite())
      throw std::invalid_argument(
          "Kriging: the design needs a finite row for each site, with the data's columns");
    return design;
  }
  RowMatrix design_of(const Targets& targets) const {
    replicates_.check(targets.points);
    if (is_part_ || terms_ == 0) return RowMatrix::Zero(targets.points.size(), terms_);
    return constant_ ? constants(targets.points, terms_)
                     : checked(targets.design, targets.points.size());
  }

  /// The simple kriging of the columns
  detail::Kriged krige(const Points& points, bool variances, const Execution& exec) const {
    detail::Kriged out(points.marks().replicate ? points.size() : 0, terms_ + 1);
    std::mutex lock;
    replicates_.for_each(
        points, exec,
        [&](const Replicate& one, const detail::Subset& own, const Execution& within) {
          detail::Kriged found = one.wanted.krige(own.points, variances, within);
          const std::lock_guard<std::mutex> held(lock);
          own.rows.empty() ? void(out = std::move(found)) : out.put(own.rows, found);
        });
    return out;
  }

  /// The same of the sums of a series over regions
  detail::Kriged krige(const Regions& regions, HermiteSeries series, const Execution& exec) const {
    const Points& points = regions.points.points;
    const Index count = Index(regions.weights.rows()), length = Index(regions.weights.cols());
    if (length == 0 || points.size() != regions.weights.size() || !regions.weights.allFinite() ||
        (!regions.lattices.empty() && Index(regions.lattices.size()) != count))
      throw std::invalid_argument("Kriging: each region needs a run of points with finite weights");
    for (Index i = 0; i < points.size(); ++i) series.terms.row(i) *= regions.weights.data()[i];
    series.spread = series.spread.cwiseMax(1e-150);
    const detail::Sums all{
        points, length, series.terms, series.spread, design_of(regions.points), trend_.root()};
    detail::Kriged out(count, terms_ + 1);
    std::mutex lock;
    replicates_.for_each(
        points, exec,
        [&](const Replicate& one, const detail::Subset& own, const Execution& within) {
          std::vector<Index> which;
          for (Index i = 0; i < own.points.size(); i += length) {
            if (own.row(i) % length || i + length > own.points.size() ||
                own.row(i + length - 1) != own.row(i) + length - 1)
              throw std::invalid_argument("Kriging: a region's points must be of one replicate");
            which.push_back(own.row(i) / length);
          }
          const detail::Kriged found =
              one.wanted.krige(own.rows.empty() ? all : all.take(own.points, own.rows), within);
          const std::lock_guard<std::mutex> held(lock);
          out.put(which, found);
        });
    out.variance -=
        detail::aliased_variance({points, wanted_}, points, regions.lattices, series, count, exec);
    out.variance = out.variance.cwiseMax(0);
    return out;
  }

  /// Draws of the errors of simple kriging, as (points, size)
  RowMatrix errors(const Points& points, int size, std::uint64_t seed,
                   const Execution& exec) const {
    RowMatrix out = detail::normals(points.size(), size, seed, exec);
    replicates_.for_each(
        points, exec,
        [&](const Replicate& one, const detail::Subset& own, const Execution& within) {
          RowMatrix some = detail::take_rows(out, own.rows);
          one.wanted.error_factor(own.points, within).color(own.rows.empty() ? out : some, within);
          for (std::size_t i = 0; i < own.rows.size(); ++i) out.row(own.rows[i]) = some.row(i);
        });
    return out;
  }

  Eigen::VectorXd factors(const Replicate& one, const Points& points, bool own,
                          const Execution& exec) const {
    const auto squares = [&](const std::vector<Index>& rows) {
      const detail::Observed& observed = one.whole.observed();
      Prediction found = trend_.added_without_own(one.whole.left_out(rows, exec), observed, rows);
      for (std::size_t i = 0; i < rows.size(); ++i)
        found.mean[i] -= observed.values(rows[i])[terms_];
      return Eigen::VectorXd(found.mean.cwiseAbs2().cwiseQuotient(found.variance));
    };
    return one.local->factors(one.whole.tree(), points, own, squares, exec);
  }

  CovarianceFunction wanted_;
  Index count_;
  bool constant_, is_part_ = false;
  int terms_;
  detail::Replicates replicates_;
  detail::Trend trend_;
};

}  // namespace blocklik
