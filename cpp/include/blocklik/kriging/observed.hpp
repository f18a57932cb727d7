// What is kriged from.
#pragma once

#include <utility>
#include <vector>

#include "blocklik/kriging/requests.hpp"
#include "blocklik/kriging/sites.hpp"

namespace blocklik::detail {

inline RowMatrix take_rows(const RowMatrix& from, const std::vector<Index>& rows) {
  RowMatrix out(rows.size(), from.cols());
  for (std::size_t i = 0; i < rows.size(); ++i) out.row(i) = from.row(rows[i]);
  return out;
}

/// Observations of any number of fields at the same sites, all with one covariance.
struct Observed {
  Points points;
  CovarianceFunction covariance;
  RowMatrix columns;  ///< (sites, fields)

  int fields() const { return int(columns.cols()); }
  const double* values(Index row) const { return columns.data() + std::size_t(row) * fields(); }
  double noise(Index row) const { return covariance.noise(points, row); }
};

/// One value that kriging weighs: an observation, or an average that stands for several.
struct Input {
  Site site;
  double noise;
  const double* values;  ///< of each field
  Index row;             ///< of the observation, or kNoSite

  Input() = default;
  Input(const Site& at, double own_noise, const double* own_values)
      : site(at), noise(own_noise), values(own_values), row(kNoSite) {}
  Input(const Observed& observed, Index own_row)
      : site(observed.points, own_row),
        noise(observed.noise(own_row)),
        values(observed.values(own_row)),
        row(own_row) {}
};

/// The predictions of each field, and the variance of their errors. It holds no noise.
struct Kriged {
  RowMatrix values;
  Eigen::VectorXd variance;
  double shortfall = 0;  ///< the sum of the shares by which more inputs would lower the variances

  Kriged(Eigen::Index count, int fields)
      : values(RowMatrix::Zero(count, fields)), variance(Eigen::VectorXd::Zero(count)) {}

  /// Takes the results for some of its rows.
  void put(const std::vector<Index>& rows, const Kriged& some) {
    for (std::size_t i = 0; i < rows.size(); ++i)
      values.row(rows[i]) = some.values.row(i), variance[rows[i]] = some.variance[i];
    shortfall += some.shortfall;
  }
};

}  // namespace blocklik::detail
