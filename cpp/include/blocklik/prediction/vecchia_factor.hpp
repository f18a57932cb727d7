// A sparse square root of a covariance matrix, for simulation and generalised least squares.
#pragma once

#include <stdexcept>
#include <vector>

#include "blocklik/geometry/max_min.hpp"
#include "blocklik/prediction/conditionals.hpp"

namespace blocklik {

/// Sigma ~ F F' with F = (I - B)^-1 D: in max-min order, each site is B times its earlier
/// neighbours plus D times a standard normal. Operands are (sites, k), and each product is O(sites
/// * k).
class VecchiaFactor {
 public:
  VecchiaFactor(const Points& points, const Points& search, const Covariance& covariance,
                int neighbors = 30, const Execution& exec = {})
      : order_(max_min_order(search, exec)) {
    std::vector<Index> rank(order_.size());
    for (std::size_t k = 0; k < order_.size(); ++k) rank[order_[k]] = Index(k);
    neighbors_ = ordered_neighbors(search, rank, search, rank, neighbors, exec);
    Conditionals steps = conditionals(points, points, neighbors_, covariance, exec);
    neighbors_ = neighbors_.cwiseMax(0);  // An empty slot has the weight 0.
    weights_ = std::move(steps.weights);
    deviation_ = steps.variance.cwiseSqrt();
  }

  Index size() const { return Index(order_.size()); }

  /// F x: turns white noise into the field.
  RowMatrix color(RowMatrix x, const Execution& exec = {}) const {
    sweep(x, true, exec, [&](Index i, auto columns) {
      columns(i) *= deviation_[i];
      for (int k = 0; k < weights_.cols(); ++k)
        columns(i) += weights_(i, k) * columns(neighbors_(i, k));
    });
    return x;
  }

  /// F' x
  RowMatrix color_transposed(RowMatrix x, const Execution& exec = {}) const {
    sweep(x, false, exec, [&](Index i, auto columns) {
      for (int k = 0; k < weights_.cols(); ++k)
        columns(neighbors_(i, k)) += weights_(i, k) * columns(i);
      columns(i) *= deviation_[i];
    });
    return x;
  }

  /// F^-1 x: turns the field into white noise. A site that its neighbours determine gives 0.
  RowMatrix whiten(RowMatrix x, const Execution& exec = {}) const {
    sweep(x, false, exec, [&](Index i, auto columns) {
      for (int k = 0; k < weights_.cols(); ++k)
        columns(i) -= weights_(i, k) * columns(neighbors_(i, k));
      columns(i) *= inverse_deviation(i);
    });
    return x;
  }

  /// F^-T x
  RowMatrix whiten_transposed(RowMatrix x, const Execution& exec = {}) const {
    sweep(x, true, exec, [&](Index i, auto columns) {
      columns(i) *= inverse_deviation(i);
      for (int k = 0; k < weights_.cols(); ++k)
        columns(neighbors_(i, k)) -= weights_(i, k) * columns(i);
    });
    return x;
  }

 private:
  double inverse_deviation(Index i) const {
    return deviation_[i] > 1e-6 * deviation_[order_[0]] ? 1 / deviation_[i] : 0;
  }

  /// Visits the sites in order or in reverse. Threads take separate groups of columns.
  template <class Step>
  void sweep(RowMatrix& x, bool forward, const Execution& exec, Step step) const {
    if (x.rows() != size()) throw std::invalid_argument("VecchiaFactor: give a row for each site");
    detail::parallel_ranges(
        exec, {std::size_t(x.cols()), 16}, [&](std::size_t begin, std::size_t end) {
          // A private copy, because threads that write parts of one row would fight over cache
          // lines.
          RowMatrix own = x.middleCols(begin, end - begin);
          const auto run = [&](auto columns) {
            for (Index k = 0; k < size(); ++k) {
              if (k % 4096 == 0) exec.poll();
              step(order_[forward ? k : size() - 1 - k], columns);
            }
          };
          if (own.cols() == 16) {
            run([&](Index i) { return Eigen::Array<double, 16, 1>::Map(own.row(i).data()); });
          } else {
            run([&](Index i) { return Eigen::ArrayXd::Map(own.row(i).data(), own.cols()); });
          }
          x.middleCols(begin, end - begin) = own;
        });
  }

  std::vector<Index> order_;
  NeighborTable neighbors_;
  RowMatrix weights_;
  Eigen::VectorXd deviation_;
};

}  // namespace blocklik
