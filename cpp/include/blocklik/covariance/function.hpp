// A covariance of any structure, known by its operations.
#pragma once

#include <memory>
#include <stdexcept>
#include <utility>
#include <vector>

#include "blocklik/covariance/correlation.hpp"

namespace blocklik {

/// All that the kernels know of a covariance: the entry between two observations, the variance of
/// one, and the slopes of both in the parameters. A Covariance converts to it.
///
/// An entry, and each of its slopes, is a multiple of one output of a LagFunction. So the kernels
/// sum over the outputs alone, and apply the multiples once at the end.
class CovarianceFunction {
 public:
  /// factor * (that output of the LagFunction). The default is zero.
  struct Multiple {
    int output = 0;
    double factor = 0;
  };

  /// The variance of an observation of one variable, less its known error.
  struct Diagonal {
    double signal;               ///< the entry at lag zero
    double noise;                ///< what the observation shares with no other
    std::vector<double> slopes;  ///< of their sum, in each parameter

    double variance() const { return signal + noise; }
  };

  /// An entry is `gain` times output 0 of `entries`. Give a slope for each parameter, and a
  /// diagonal for each variable; with more than one, the lags must carry the variables.
  CovarianceFunction(std::shared_ptr<const LagFunction> entries, double gain,
                     std::vector<Multiple> slopes, std::vector<Diagonal> diagonals)
      : entries_(std::move(entries)),
        gain_(gain),
        slopes_(std::move(slopes)),
        diagonals_(std::move(diagonals)) {
    bool fits = entries_ && (variables() == 1 || (variables() > 1 && layout().variables));
    for (const Multiple& slope : slopes_)
      fits = fits && slope.output >= 0 && slope.output < entries_->outputs();
    for (const Diagonal& diagonal : diagonals_) fits &= diagonal.slopes.size() == slopes_.size();
    if (!fits) throw std::invalid_argument("CovarianceFunction: the pieces do not match");
  }

  /// The parameters are the nugget, the variance, then the correlation's.
  CovarianceFunction(double nugget, double variance, std::shared_ptr<const Correlation> correlation)
      : entries_(std::move(correlation)),
        gain_(variance),
        slopes_{{}, {0, 1}},
        diagonals_{{variance, nugget, {1, 1}}} {
    if (!entries_) throw std::invalid_argument("the covariance has no correlation");
    for (int k = 1; k < entries_->outputs(); ++k) slopes_.push_back({k, variance});
    diagonals_[0].slopes.resize(slopes_.size());
  }
  CovarianceFunction(const Covariance& plain)
      : CovarianceFunction(plain.nugget, plain.variance, plain.correlation) {}

  LagLayout layout() const { return entries_->layout(); }
  int parameters() const { return int(slopes_.size()); }
  int variables() const { return int(diagonals_.size()); }

  const LagFunction& entries() const { return *entries_; }
  Multiple entry() const { return {0, gain_}; }
  Multiple slope(int parameter) const { return slopes_[parameter]; }
  const Diagonal& diagonal(int variable) const { return diagonals_[variable]; }

  /// A covariance of one variable takes every observation to be of that one.
  int variable(const Points& points, Index site) const {
    return variables() > 1 ? points.marks().variable[site] : 0;
  }
  /// The part of an observation's variance that is its own, with its known error.
  double noise(const Points& points, Index site) const {
    const double* errors = points.marks().error_variance;
    return diagonal(variable(points, site)).noise + (errors ? errors[site] : 0);
  }
  double variance(const Points& points, Index site) const {
    return diagonal(variable(points, site)).signal + noise(points, site);
  }
  /// Whether the observations may differ in variance.
  bool varies(const Points& points) const {
    return variables() > 1 || points.marks().error_variance;
  }

  /// The sum of W o dSigma / d(parameter), for any W. `by_output` has the sum of W times each
  /// output off the diagonal, and `by_variable` the sum of W's diagonal for each variable.
  template <class Number>
  Number contract(int parameter, const Number* by_output, const Number* by_variable) const {
    Number sum = slopes_[parameter].factor * by_output[slopes_[parameter].output];
    for (int v = 0; v < variables(); ++v) sum += diagonals_[v].slopes[parameter] * by_variable[v];
    return sum;
  }

 private:
  std::shared_ptr<const LagFunction> entries_;
  double gain_;
  std::vector<Multiple> slopes_;
  std::vector<Diagonal> diagonals_;
};

namespace detail {

inline void check_covariance(const Points& points, const CovarianceFunction& covariance) {
  for (int v = 0; v < covariance.variables(); ++v) {
    const CovarianceFunction::Diagonal& own = covariance.diagonal(v);
    if (!(own.noise >= 0 && own.signal >= 0 && own.variance() > 0))
      throw std::invalid_argument("the nugget and variance must not be negative, nor both zero");
  }
  check_layout(points, covariance.layout());
  if (covariance.layout().variables && points.variables() > covariance.variables())
    throw std::invalid_argument("the sites have more variables than the covariance");
}

/// Checks two sets of sites whose covariances with each other are wanted.
inline void check_covariance(const Points& rows, const Points& columns,
                             const CovarianceFunction& covariance) {
  if (rows.width() != columns.width() || !rows.marks().replicate != !columns.marks().replicate)
    throw std::invalid_argument(
        "the two sets of sites differ in their axes or in having replicates");
  check_covariance(rows, covariance);
  check_covariance(columns, covariance);
}

/// A correlation as a covariance, for as long as it lives. Slope 1 + k is its output k.
inline CovarianceFunction as_covariance(const Correlation& correlation) {
  return {0, 1, std::shared_ptr<const Correlation>(std::shared_ptr<void>(), &correlation)};
}

}  // namespace detail
}  // namespace blocklik
