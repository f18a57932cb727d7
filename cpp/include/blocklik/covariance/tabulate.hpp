// A covariance and its slopes at a list of lags or pairs.
#pragma once

#include <cmath>
#include <vector>

#include "blocklik/covariance/function.hpp"
#include "blocklik/support/parallel.hpp"

namespace blocklik::detail {

/// A (count, 1 + parameters) table: the entry, then its slopes.
/// fill_lags(first, out) writes the lags of one batch.
template <class FillLags>
Eigen::MatrixXd tabulate(const CovarianceFunction& covariance, std::size_t count,
                         const Execution& exec, FillLags fill_lags) {
  const LagFunction& entries = covariance.entries();
  Eigen::MatrixXd table(count, 1 + covariance.parameters());
  parallel_ranges(exec, {count, 1024}, [&](std::size_t begin, std::size_t end) {
    const std::size_t batches = ceil_div(end - begin, kLanes), stride = entries.outputs();
    const int components = entries.layout().components();
    std::vector<Lane> lags(batches * components), outputs(batches * stride);
    for (std::size_t b = 0; b < batches; ++b) fill_lags(begin + b * kLanes, &lags[b * components]);
    entries.evaluate(lags.data(), batches, outputs.data());
    for (int c = 0; c < table.cols(); ++c) {
      const auto [output, factor] = c == 0 ? covariance.entry() : covariance.slope(c - 1);
      for (std::size_t i = 0; i < end - begin; ++i)
        table(begin + i, c) = factor * outputs[i / kLanes * stride + output][i % kLanes];
    }
  });
  return table;
}

/// Entry (first[k], second[k]) of the covariance matrix of `points`, then its slopes.
inline Eigen::MatrixXd covariance_at_pairs(const Points& points, const Index* first,
                                           const Index* second, std::size_t count,
                                           const CovarianceFunction& covariance,
                                           const Execution& exec) {
  check_covariance(points, covariance);
  Eigen::MatrixXd table = tabulate(covariance, count, exec, [&](std::size_t k, Lane* out) {
    write_lag(points, covariance.layout(), {points, load_indices(first, k, count)},
              {points, load_indices(second, k, count)}, out);
  });
  const Index* replicate = points.marks().replicate;
  for (std::size_t k = 0; k < count; ++k) {
    if (first[k] == second[k]) {
      const auto& slopes = covariance.diagonal(covariance.variable(points, first[k])).slopes;
      table(k, 0) = covariance.variance(points, first[k]);
      for (int p = 0; p < covariance.parameters(); ++p) table(k, 1 + p) = slopes[p];
    } else if (replicate && replicate[first[k]] != replicate[second[k]]) {
      for (int c = 0; c < table.cols(); ++c) table(k, c) = 0;
    }
  }
  return table;
}

/// The entry and its slopes, without noise, at each row of `lags`, which is (count, components).
inline Eigen::MatrixXd covariance_at_lags(const Eigen::Ref<const RowMatrix>& lags,
                                          const CovarianceFunction& covariance,
                                          const Execution& exec) {
  const LagLayout layout = covariance.layout();
  if (lags.cols() != layout.components())
    throw std::invalid_argument("the lags do not have the components that the model needs");
  for (int c = layout.components() - 2 * layout.variables; c < lags.cols(); ++c)
    for (Eigen::Index i = 0; i < lags.rows(); ++i)
      if (const double v = lags(i, c); v < 0 || v >= covariance.variables() || v != std::floor(v))
        throw std::invalid_argument("a lag names a variable that the covariance does not have");
  return tabulate(covariance, lags.rows(), exec, [&](std::size_t first, Lane* out) {
    for (int c = 0; c < lags.cols(); ++c)
      for (int l = 0; l < kLanes; ++l)
        out[c][l] = lags(std::min<Eigen::Index>(first + l, lags.rows() - 1), c);
  });
}

}  // namespace blocklik::detail
