// The trend: its coefficients, and what their error adds to a prediction's.
#pragma once

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <utility>
#include <vector>

#include "blocklik/covariance/matrix.hpp"
#include "blocklik/kriging/replicates.hpp"

namespace blocklik::detail {

/// X' Sigma X, for the design X of one replicate. Of very many observations it takes a sample, each
/// with a chance that follows its leverage.
inline Eigen::MatrixXd design_covariance(const SimpleKriging& kriging, const Execution& exec) {
  constexpr double kMostDirect = 20'000, kSample = 200'000;
  const Observed& observed = kriging.observed();
  const int terms = observed.fields() - 1;
  if (observed.points.size() <= kMostDirect) {
    const Eigen::MatrixXd x = observed.columns.leftCols(terms);
    return x.transpose().lazyProduct(
        covariance_product(observed.points, observed.covariance, x, exec));
  }
  const std::vector<float> leverage = leverages(observed, exec);
  const auto chance = [&](Index row) {
    return observed.points.size() <= 2 * kSample ? 1
                                                 : std::min(kSample / terms * leverage[row], 1.0);
  };
  std::vector<Index> rows;
  for (Index row = 0; row < observed.points.size(); ++row)
    if (hashed_uniform(observed.points[row], observed.points.width()) < chance(row))
      rows.push_back(row);
  RowMatrix field(rows.size(), terms), noise(rows.size(), terms);
  for (std::size_t i = 0; i < rows.size(); ++i) {
    field.row(i) = observed.columns.row(rows[i]).head(terms) / chance(rows[i]);
    noise.row(i) = field.row(i) * std::sqrt(observed.noise(rows[i]) * chance(rows[i]));
  }
  kriging.unobserved().error_factor(observed.points.take(rows), exec).color_transposed(field, exec);
  return plain_products(field) + plain_products(noise);
}

class Trend {
 public:
  /// One that is not estimated from these data
  Trend(TrendEstimate given, int terms) : estimate_(std::move(given)), terms_(terms) {
    const Eigen::MatrixXd& covariance = estimate_.covariance;
    if (estimate_.coefficients.size() != terms || covariance.rows() != terms ||
        covariance.cols() != terms)
      throw std::invalid_argument(
          "Kriging: the trend needs a coefficient for each column of the design");
  }

  static Trend generalized(const Replicates& replicates, const Execution& exec) {
    const int terms = replicates.largest().whole.observed().fields() - 1;
    if (terms == 0) return {{}, 0};
    std::vector<Eigen::MatrixXd> products(replicates.each().size());
    parallel_jobs(exec, products.size(), [&](std::size_t r, const Execution& within) {
      products[r] = replicates.each()[r].whole.products(within);
    });
    for (std::size_t r = 1; r < products.size(); ++r) products[0] += products[r];
    return least_squares(products[0], replicates.exact());
  }

  static Trend ordinary(const Replicates& replicates, const Execution& exec) {
    const int terms = replicates.largest().whole.observed().fields() - 1;
    if (terms == 0) return {{}, 0};
    Eigen::MatrixXd products = Eigen::MatrixXd::Zero(terms + 1, terms + 1);
    Eigen::MatrixXd spread = Eigen::MatrixXd::Zero(terms, terms);
    for (const Replicates::One& one : replicates.each()) {
      products += plain_products(one.whole.observed().columns);
      spread += design_covariance(one.whole, exec);
    }
    Trend out = least_squares(products, replicates.exact());
    out.ordinary_inverse_ = out.estimate_.covariance;
    spread = out.ordinary_inverse_.lazyProduct(spread).eval();
    out.estimate_.covariance = spread.lazyProduct(out.ordinary_inverse_);
    return out;
  }

  const TrendEstimate& estimate() const { return estimate_; }
  Eigen::MatrixXd root() const { return square_root(estimate_.covariance); }

  /// From the simple kriging of the design's columns and of the values, at targets with this
  /// `design`. It overwrites the first with what kriging has left of the design.
  Prediction added(Kriged& kriged, const RowMatrix& design) const {
    const Eigen::Index count = kriged.values.rows();
    Prediction out{kriged.values.col(terms_), kriged.variance,
                   count ? kriged.shortfall / double(count) : 0};
    for (Eigen::Index t = 0; t < count; ++t) {
      double* left = &kriged.values(t, 0);
      for (int k = 0; k < terms_; ++k) {
        left[k] = design(t, k) - left[k];
        out.mean[t] += left[k] * estimate_.coefficients[k];
      }
      out.variance[t] += std::max(bilinear(left, estimate_.covariance, left), 0.0);
    }
    return out;
  }

  /// The same where some `rows` of the observations were each kriged from the others
  Prediction added_without_own(Kriged kriged, const Observed& observed,
                               const std::vector<Index>& rows) const {
    constexpr double kRounding = 1e-13;
    for (std::size_t i = 0; i < rows.size(); ++i)
      kriged.variance[i] = std::max(
          kriged.variance[i], kRounding * observed.covariance.variance(observed.points, rows[i]));
    Prediction out = added(kriged, take_rows(observed.columns, rows));
    const bool ordinary = ordinary_inverse_.size() > 0;
    for (std::size_t i = 0; i < rows.size() && estimates_again_; ++i) {
      const double *x = observed.values(rows[i]), *left = &kriged.values(i, 0), value = x[terms_];
      const double simple = kriged.variance[i], of_trend = out.variance[i] - simple;
      double rest = 1 - (ordinary ? bilinear(x, ordinary_inverse_, x) : of_trend / simple);
      if (rest < 1e-10) rest = NAN;  // Its leverage is 1.
      if (ordinary) {
        double residual = value;
        for (int k = 0; k < terms_; ++k) residual -= x[k] * estimate_.coefficients[k];
        out.mean[i] -= residual / rest * bilinear(x, ordinary_inverse_, left);
        out.variance[i] = simple + of_trend / rest;
      } else {
        out.mean[i] = value - (value - out.mean[i]) / rest;
        out.variance[i] = simple / rest;
      }
    }
    return out;
  }

 private:
  static Trend least_squares(const Eigen::MatrixXd& products, bool exact) {
    const int terms = int(products.rows()) - 1;
    const Eigen::MatrixXd inverse = inverse_products(products.topLeftCorner(terms, terms));
    Trend out({inverse.lazyProduct(products.col(terms).head(terms)), inverse}, terms);
    out.estimates_again_ = exact;  // One of very many observations hardly moves it.
    return out;
  }

  TrendEstimate estimate_;
  int terms_;
  bool estimates_again_ = false;      ///< without an observation that is left out
  Eigen::MatrixXd ordinary_inverse_;  ///< of X' X, if it is by ordinary least squares
};

}  // namespace blocklik::detail
