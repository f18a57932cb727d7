// What Kriging takes and gives.
#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <optional>
#include <stdexcept>
#include <utility>
#include <vector>

#include "blocklik/geometry/points.hpp"

namespace blocklik {

/// The coefficients of a design's columns, and the covariance matrix of their errors.
struct TrendEstimate {
  Eigen::VectorXd coefficients;
  Eigen::MatrixXd covariance;
};

struct KrigingOptions {
  using Metric = Eigen::Matrix<double, Points::kMaxWidth, Points::kMaxWidth,
                               Eigen::RowMajor | Eigen::DontAlign>;

  /// The trend's columns, (sites, terms). By default each variable has a constant. With no columns,
  /// the mean is 0.
  std::optional<RowMatrix> design = {};
  /// By default it is estimated, by generalised least squares.
  std::optional<TrendEstimate> trend = {};
  /// The observations that each target is kriged from. With 0, it has as many as it needs.
  int neighbors = 0;
  /// Kriging is exact if that takes no more memory than it does for so many observations.
  Index most_exact = 2000;
  /// Whether an exact system that rounding has made singular is refused, and not mended.
  bool strict = false;
  /// With `neighbors`: a map of the sites' rows to where nearness is judged, in place of one that
  /// is measured from the covariance; and whether each replicate is in a spatial order already.
  std::optional<Metric> metric = {};
  bool sorted = false;

  /// For replicates of these sizes
  bool is_exact(const std::vector<Index>& sizes) const {
    constexpr Index kNoLargerThanAPatch = 120;
    double entries = 0;
    Index largest = 0;
    for (const Index size : sizes)
      entries += double(size) * size, largest = std::max(largest, size);
    if (neighbors) return neighbors >= largest;
    return entries <= double(most_exact) * most_exact ||
           largest <= std::min(kNoLargerThanAPatch, most_exact);
  }
};

/// Where to predict. The points are marked as the data are, and any known errors of theirs count.
struct Targets {
  Targets(Points own, RowMatrix own_design = {})
      : points(std::move(own)), design(std::move(own_design)) {}

  Points points;
  RowMatrix design;     ///< (points, terms), if the data were given one
  bool latent = false;  ///< whether it is the field that is wanted, without an observation's noise
  bool local = false;   ///< whether the errors are scaled to the size of nearby residuals
};

struct Prediction {
  Eigen::VectorXd mean;
  Eigen::VectorXd variance;  ///< with the trend's error
  /// About the mean share by which exact kriging would lower the variances. It is under 0.01 unless
  /// near observations fail to screen far ones, as for a wave.
  double shortfall = 0;
};

/// Points along each axis: how many, and how far apart. A spacing of 0 leaves an axis out.
struct Lattice {
  std::array<double, Points::kMaxWidth> counts{}, spacing{};
};

/// Weighted sums of points, such as the means over blocks or polygons.
struct Regions {
  Targets points;     ///< an equal run for each region
  RowMatrix weights;  ///< (regions, run)
  /// If the points stand for all of the space between them: about the lattice that they form in
  /// each region. A few are then enough, however short the covariance's range.
  std::vector<Lattice> lattices = {};
};

/// A function of each point's error e, as the sum over k of terms(point, k - 1) times the
/// orthonormal Hermite polynomial of order k in e / spread. The spread may hold noise, which
/// averages out.
struct HermiteSeries {
  RowMatrix terms;           ///< (points, orders)
  Eigen::VectorXd spread;    ///< (points)
  Eigen::VectorXd variance;  ///< (points): of e, without the noise
};

/// Thrown where the last of these observations depends linearly on the others.
struct SingularSites : std::runtime_error {
  explicit SingularSites(std::vector<Index> own)
      : std::runtime_error(
            "the covariance matrix is not positive definite; add a nugget, or choose a rougher "
            "model or a shorter scale"),
        rows(std::move(own)) {}
  std::vector<Index> rows;
};

}  // namespace blocklik
