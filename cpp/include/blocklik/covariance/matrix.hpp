// Covariance matrices, whole or a piece at a time.
#pragma once

#include <Eigen/Core>
#include <vector>

#include "blocklik/covariance/correlation.hpp"
#include "blocklik/support/parallel.hpp"

namespace blocklik {
namespace detail {

/// Correlations between one site at a time and a fixed list of sites, the rows.
class CorrelationColumn {
 public:
  CorrelationColumn(const Points& points, const std::vector<Index>& rows,
                    const Correlation& correlation)
      : points_(points), correlation_(correlation), size_(rows.size()) {
    for (std::size_t first = 0; first < size_; first += kLanes)
      rows_.emplace_back(points, load_indices(rows.data(), first, size_));
    lags_.resize(rows_.size() * correlation.layout().components());
    outputs_.resize(rows_.size() * correlation.outputs());
  }

  BLOCKLIK_DETAIL_FLATTEN void evaluate(const Points& columns, Index site) {
    const LanePoint other(columns, site);
    const LagLayout layout = correlation_.layout();
    for (std::size_t b = 0; b < rows_.size(); ++b)
      write_lag(points_, layout, rows_[b], other, &lags_[b * layout.components()]);
    correlation_.evaluate(lags_.data(), rows_.size(), outputs_.data());
  }

  /// out[row] = factor * output; output 0 is the correlation and the others are its derivatives.
  void write(int output, double factor, double* out) const {
    std::size_t row = 0;
    for (; row + kLanes <= size_; row += kLanes) (factor * at(row, output)).store(out + row);
    for (; row < size_; ++row) out[row] = factor * at(row, output)[row % kLanes];
  }

  double dot(int output, const double* weights) const {
    Lane sum = 0;
    std::size_t row = 0;
    for (; row + kLanes <= size_; row += kLanes) sum += Lane::load(weights + row) * at(row, output);
    for (; row < size_; ++row) sum[0] += weights[row] * at(row, output)[row % kLanes];
    return sum.sum();
  }

 private:
  const Lane& at(std::size_t row, int output) const {
    return outputs_[row / kLanes * correlation_.outputs() + output];
  }

  const Points& points_;
  const Correlation& correlation_;
  std::size_t size_;
  std::vector<LanePoint> rows_;
  std::vector<Lane> lags_, outputs_;
};

/// The covariance matrix of `points`. Only its lower triangle is meaningful.
inline Eigen::MatrixXd lower_covariance(const Points& points, const Covariance& covariance,
                                        const Execution& exec) {
  const std::size_t n = points.size();
  Eigen::MatrixXd out(n, n);
  parallel_ranges(exec, {n, 32}, [&](std::size_t begin, std::size_t end) {
    CorrelationColumn column(points, consecutive(begin, n), *covariance.correlation);
    for (std::size_t j = begin; j < end; ++j) {
      column.evaluate(points, Index(j));
      out.col(j).head(begin).setZero();
      column.write(0, covariance.variance, &out(begin, j));
      out(j, j) = covariance.sill();
    }
  });
  return out;
}

}  // namespace detail

/// The (rows, columns) matrix of correlations; with `output` = k > 0, of their derivatives in the
/// correlation's k-th parameter.
inline Eigen::MatrixXd correlation_matrix(const Points& rows, const Points& columns,
                                          const Correlation& correlation, int output = 0,
                                          const Execution& exec = {}) {
  detail::check_layout(rows, correlation.layout());
  if (rows.width() != columns.width() || output < 0 || output >= correlation.outputs())
    throw std::invalid_argument("correlation_matrix: the sites differ in kind, or no such output");
  Eigen::MatrixXd out(rows.size(), columns.size());
  const std::vector<Index> all = detail::consecutive(0, rows.size());
  const detail::Chunks chunks{std::size_t(columns.size()), 64};
  detail::parallel_ranges(exec, chunks, [&](std::size_t begin, std::size_t end) {
    detail::CorrelationColumn column(rows, all, correlation);
    for (std::size_t j = begin; j < end; ++j) {
      column.evaluate(columns, Index(j));
      column.write(output, 1, out.col(j).data());
    }
  });
  return out;
}

/// The covariance matrix of `points` times `x`, which is (sites, k), in memory linear in the sites.
inline Eigen::MatrixXd covariance_product(const Points& points, const Covariance& covariance,
                                          const Eigen::Ref<const Eigen::MatrixXd>& x,
                                          const Execution& exec = {}) {
  detail::check_covariance(points, covariance);
  if (x.rows() != points.size())
    throw std::invalid_argument("covariance_product: x needs a row for each site");
  const detail::Chunks tiles{std::size_t(points.size()), 512};
  Eigen::MatrixXd out = covariance.nugget * x;
  detail::parallel_ranges(exec, {tiles.total, 128}, [&](std::size_t begin, std::size_t end) {
    for (std::size_t t = 0; t < tiles.count(); ++t) {
      exec.poll();
      detail::CorrelationColumn column(points, detail::consecutive(tiles.begin(t), tiles.end(t)),
                                       *covariance.correlation);
      for (std::size_t j = begin; j < end; ++j) {
        column.evaluate(points, Index(j));
        for (Eigen::Index k = 0; k < x.cols(); ++k)
          out(j, k) += covariance.variance * column.dot(0, x.col(k).data() + tiles.begin(t));
      }
    }
  });
  return out;
}

}  // namespace blocklik
