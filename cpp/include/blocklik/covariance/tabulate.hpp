// A correlation and its derivatives at a list of lags or pairs.
#pragma once

#include <vector>

#include "blocklik/covariance/correlation.hpp"
#include "blocklik/support/parallel.hpp"

namespace blocklik::detail {

/// A (count, outputs) table of a correlation. fill_lags(first, out) writes the lags of one batch.
template <class FillLags>
Eigen::MatrixXd tabulate(const Correlation& correlation, std::size_t count, const Execution& exec,
                         FillLags fill_lags) {
  Eigen::MatrixXd table(count, correlation.outputs());
  parallel_ranges(exec, {count, 1024}, [&](std::size_t begin, std::size_t end) {
    const std::size_t batches = ceil_div(end - begin, kLanes), stride = correlation.outputs();
    const int components = correlation.layout().components();
    std::vector<Lane> lags(batches * components), outputs(batches * stride);
    for (std::size_t b = 0; b < batches; ++b) fill_lags(begin + b * kLanes, &lags[b * components]);
    correlation.evaluate(lags.data(), batches, outputs.data());
    for (std::size_t k = 0; k < stride; ++k)
      for (std::size_t i = 0; i < end - begin; ++i)
        table(begin + i, k) = outputs[i / kLanes * stride + k][i % kLanes];
  });
  return table;
}

/// The Correlation outputs at each pair (first[k], second[k]).
inline Eigen::MatrixXd correlate_pairs(const Points& points, const Index* first,
                                       const Index* second, std::size_t count,
                                       const Correlation& correlation, const Execution& exec) {
  check_layout(points, correlation.layout());
  return tabulate(correlation, count, exec, [&](std::size_t k, Lane* out) {
    write_lag(points, correlation.layout(), {points, load_indices(first, k, count)},
              {points, load_indices(second, k, count)}, out);
  });
}

/// The Correlation outputs at each row of `lags`, which is (count, components).
inline Eigen::MatrixXd correlate_lags(const Eigen::Ref<const RowMatrix>& lags,
                                      const Correlation& correlation, const Execution& exec) {
  if (lags.cols() != correlation.layout().components())
    throw std::invalid_argument("the lags do not have the components that the model needs");
  return tabulate(correlation, lags.rows(), exec, [&](std::size_t first, Lane* out) {
    for (int c = 0; c < lags.cols(); ++c)
      for (int l = 0; l < kLanes; ++l)
        out[c][l] = lags(std::min<Eigen::Index>(first + l, lags.rows() - 1), c);
  });
}

}  // namespace blocklik::detail
