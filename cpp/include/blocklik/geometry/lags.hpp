// Lags between sites, a pair to a lane.
#pragma once

#include <cmath>
#include <stdexcept>

#include "blocklik/geometry/points.hpp"

namespace blocklik {

/// What a model must know of a lag: the distance h or the plane vector (dx, dy), then perhaps the
/// signed time lag u.
struct LagLayout {
  bool directional = false;
  bool temporal = false;

  int components() const { return 1 + directional + temporal; }
  bool operator==(LagLayout other) const {
    return directional == other.directional && temporal == other.temporal;
  }
};

namespace detail {

inline void check_layout(const Points& points, LagLayout layout) {
  if (layout.temporal && !points.has_time())
    throw std::invalid_argument("a space-time model needs sites with times");
  if (layout.directional && (points.dimension() != 2 || points.metric() != Metric::euclidean))
    throw std::invalid_argument("anisotropy and velocity need sites on the plane");
}

/// One site in each lane.
struct LanePoint {
  Lane column[Points::kMaxWidth];

  LanePoint() = default;
  LanePoint(const Points& points, const LaneIndex& sites) {
    gather4(points[0], sites.data(), points.width(), column);
  }
  LanePoint(const Points& points, Index site) {
    for (int c = 0; c < Points::kMaxWidth; ++c) column[c] = points[site][c];
  }
};

inline Lane arc_length(const Lane& chord, double radius) {
  const Lane sine = chord * (0.5 / radius);
  // There is no vector asin. Up to 0.15 (1,900 km on Earth) ten terms of the series are exact.
  if (!(sine < 0.15).all()) {
    Lane arc;
    for (int l = 0; l < kLanes; ++l) arc[l] = 2 * radius * std::asin(std::min(sine[l], 1.0));
    return arc;
  }
  const Lane square = sine.square();
  Lane series = 1;
  for (int k = 9; k > 0; --k)
    series = 1.0 + series * square * ((2.0 * k - 1) * (2.0 * k - 1) / (2.0 * k * (2.0 * k + 1)));
  return chord * series;
}

/// Writes the layout's components of a - b to `out`.
inline void write_lag(const Points& points, LagLayout layout, const LanePoint& a,
                      const LanePoint& b, Lane* out) {
  const auto step = [&](int c) -> Lane { return a.column[c] - b.column[c]; };
  if (layout.directional) {
    out[0] = step(0);
    out[1] = step(1);
  } else {
    Lane squared = step(0).square();
    if (points.dimension() > 1) squared += step(1).square();
    if (points.dimension() > 2) squared += step(2).square();
    out[0] = squared.sqrt();
    if (points.metric() == Metric::great_circle) out[0] = arc_length(out[0], points.radius());
  }
  if (layout.temporal) out[1 + layout.directional] = step(points.dimension());
}

}  // namespace detail
}  // namespace blocklik
