// Covariance matrices, whole or a piece at a time.
#pragma once

#include <Eigen/Core>
#include <vector>

#include "blocklik/covariance/function.hpp"
#include "blocklik/support/parallel.hpp"

namespace blocklik {
namespace detail {

/// The entries between one site at a time and a fixed list of sites, the rows. They hold no noise.
class CovarianceColumn {
 public:
  using Multiple = CovarianceFunction::Multiple;

  /// Without `slopes`, only output 0 is computed.
  CovarianceColumn(const Points& points, const std::vector<Index>& rows,
                   const CovarianceFunction& covariance, bool slopes = false)
      : points_(points),
        entries_(covariance.entries()),
        size_(rows.size()),
        stride_(slopes ? entries_.outputs() : 1) {
    for (std::size_t first = 0; first < size_; first += kLanes)
      rows_.emplace_back(points, load_indices(rows.data(), first, size_));
    lags_.resize(rows_.size() * entries_.layout().components());
    outputs_.resize(rows_.size() * stride_);
  }

  BLOCKLIK_DETAIL_FLATTEN void evaluate(const Points& columns, Index site) {
    const LanePoint other(columns, site);
    write_lags(points_, entries_.layout(), other, rows_.data(), int(rows_.size()), lags_.data());
    if (stride_ > 1) {
      entries_.evaluate(lags_.data(), rows_.size(), outputs_.data());
    } else {
      entries_.evaluate_values(lags_.data(), rows_.size(), outputs_.data());
    }
    if (!points_.marks().replicate) return;
    for (std::size_t b = 0; b < rows_.size(); ++b) {
      const Lane::Mask joined = same_label(rows_[b].replicate, other.replicate);
      for (std::size_t k = b * stride_; k < (b + 1) * stride_; ++k)
        outputs_[k] = joined.select(outputs_[k], 0);
    }
  }

  /// Writes the covariance's entry() or a slope(), for each row.
  void write(Multiple what, double* out) const {
    std::size_t row = 0;
    for (; row + kLanes <= size_; row += kLanes)
      (what.factor * at(row, what.output)).store(out + row);
    for (; row < size_; ++row) out[row] = what.factor * at(row, what.output)[row % kLanes];
  }

  double dot(Multiple what, const double* weights) const {
    Lane sum = 0;
    std::size_t row = 0;
    for (; row + kLanes <= size_; row += kLanes)
      sum += Lane::load(weights + row) * at(row, what.output);
    for (; row < size_; ++row) sum[0] += weights[row] * at(row, what.output)[row % kLanes];
    return what.factor * sum.sum();
  }

 private:
  const Lane& at(std::size_t row, int output) const {
    return outputs_[row / kLanes * stride_ + output];
  }

  const Points& points_;
  const LagFunction& entries_;
  std::size_t size_, stride_;
  std::vector<LanePoint> rows_;
  std::vector<Lane> lags_, outputs_;
};

/// The covariance matrix of `points`. Only its lower triangle is meaningful.
inline Eigen::MatrixXd lower_covariance(const Points& points, const CovarianceFunction& covariance,
                                        const Execution& exec) {
  const std::size_t n = points.size();
  Eigen::MatrixXd out(n, n);
  parallel_ranges(exec, {n, 32}, [&](std::size_t begin, std::size_t end) {
    CovarianceColumn column(points, consecutive(begin, n), covariance);
    for (std::size_t j = begin; j < end; ++j) {
      column.evaluate(points, Index(j));
      std::fill_n(&out(0, j), begin, 0.0);
      column.write(covariance.entry(), &out(begin, j));
      out(j, j) = covariance.variance(points, Index(j));
    }
  });
  return out;
}

/// The covariance's entry() or a slope() between every row and column.
inline Eigen::MatrixXd cross_matrix(const Points& rows, const Points& columns,
                                    const CovarianceFunction& covariance,
                                    CovarianceFunction::Multiple what, const Execution& exec) {
  check_covariance(rows, columns, covariance);
  Eigen::MatrixXd out(rows.size(), columns.size());
  const std::vector<Index> all = consecutive(0, rows.size());
  parallel_ranges(exec, {std::size_t(columns.size()), 64}, [&](std::size_t begin, std::size_t end) {
    CovarianceColumn column(rows, all, covariance, what.output > 0);
    for (std::size_t j = begin; j < end; ++j) {
      column.evaluate(columns, Index(j));
      column.write(what, out.data() + j * all.size());
    }
  });
  return out;
}

}  // namespace detail

/// The (rows, columns) covariances between two sets of observations, which share no noise.
inline Eigen::MatrixXd cross_covariance(const Points& rows, const Points& columns,
                                        const CovarianceFunction& covariance,
                                        const Execution& exec = {}) {
  return detail::cross_matrix(rows, columns, covariance, covariance.entry(), exec);
}

/// The covariance matrix of the observations at `points`.
inline Eigen::MatrixXd covariance_matrix(const Points& points, const CovarianceFunction& covariance,
                                         const Execution& exec = {}) {
  Eigen::MatrixXd out = cross_covariance(points, points, covariance, exec);
  for (Index i = 0; i < points.size(); ++i) out(i, i) = covariance.variance(points, i);
  return out;
}

/// The derivative of covariance_matrix in one parameter.
inline Eigen::MatrixXd covariance_slope(const Points& points, const CovarianceFunction& covariance,
                                        int parameter, const Execution& exec = {}) {
  if (parameter < 0 || parameter >= covariance.parameters())
    throw std::invalid_argument("covariance_slope: there is no such parameter");
  Eigen::MatrixXd out =
      detail::cross_matrix(points, points, covariance, covariance.slope(parameter), exec);
  for (Index i = 0; i < points.size(); ++i)
    out(i, i) = covariance.diagonal(covariance.variable(points, i)).slopes[parameter];
  return out;
}

/// The (rows, columns) matrix of correlations; with `output` = k > 0, of their derivatives in the
/// correlation's k-th parameter.
inline Eigen::MatrixXd correlation_matrix(const Points& rows, const Points& columns,
                                          const Correlation& correlation, int output = 0,
                                          const Execution& exec = {}) {
  if (output < 0 || output >= correlation.outputs())
    throw std::invalid_argument("correlation_matrix: there is no such output");
  return detail::cross_matrix(rows, columns, detail::as_covariance(correlation), {output, 1}, exec);
}

/// The covariance matrix of `points` times `x`, which is (sites, k), in memory linear in the sites.
inline Eigen::MatrixXd covariance_product(const Points& points,
                                          const CovarianceFunction& covariance,
                                          const Eigen::Ref<const Eigen::MatrixXd>& x,
                                          const Execution& exec = {}) {
  detail::check_covariance(points, covariance);
  if (x.rows() != points.size())
    throw std::invalid_argument("covariance_product: x needs a row for each site");
  const detail::Chunks tiles{std::size_t(points.size()), 512};
  Eigen::MatrixXd out(x.rows(), x.cols());
  detail::parallel_ranges(exec, {tiles.total, 128}, [&](std::size_t begin, std::size_t end) {
    for (Eigen::Index k = 0; k < x.cols(); ++k)
      for (std::size_t j = begin; j < end; ++j)
        out(j, k) = covariance.noise(points, Index(j)) * x(j, k);
    for (std::size_t t = 0; t < tiles.count(); ++t) {
      exec.poll();
      detail::CovarianceColumn column(points, detail::consecutive(tiles.begin(t), tiles.end(t)),
                                      covariance);
      for (std::size_t j = begin; j < end; ++j) {
        column.evaluate(points, Index(j));
        for (Eigen::Index k = 0; k < x.cols(); ++k)
          out(j, k) += column.dot(covariance.entry(), x.col(k).data() + tiles.begin(t));
      }
    }
  });
  return out;
}

}  // namespace blocklik
