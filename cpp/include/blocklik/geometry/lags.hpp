// Lags between sites, a pair to a lane.
#pragma once

#include <cmath>
#include <stdexcept>

#include "blocklik/geometry/points.hpp"

namespace blocklik {

/// What a model must know of a lag. Its components are the distance h, or the vector (dx, dy) or
/// (dx, dy, dz); then perhaps the signed time lag u; then perhaps the variables at its two ends.
struct LagLayout {
  bool directional = false;
  bool temporal = false;
  bool vertical = false;  ///< With `directional`: the vector has three components.
  bool variables = false;

  int spatial_components() const { return 1 + directional + vertical; }
  int components() const { return spatial_components() + temporal + 2 * variables; }
  bool operator==(LagLayout other) const {
    return directional == other.directional && temporal == other.temporal &&
           vertical == other.vertical && variables == other.variables;
  }
};

namespace detail {

inline void check_layout(const Points& points, LagLayout layout) {
  if (layout.temporal && !points.has_time())
    throw std::invalid_argument("a space-time model needs sites with times");
  if (layout.vertical && !layout.directional)
    throw std::invalid_argument("only a directional lag has a vertical component");
  const bool flat = points.metric() == Metric::euclidean;
  if (layout.directional && !(flat && points.dimension() == layout.spatial_components()))
    throw std::invalid_argument(
        layout.vertical ? "anisotropy in 3-D needs sites with three Euclidean coordinates"
                        : "anisotropy and velocity need sites on the plane");
  if (layout.variables && !points.marks().variable)
    throw std::invalid_argument("a model of several variables needs sites marked with theirs");
}

/// One site in each lane. A mark that the sites do not have is 0.
struct LanePoint {
  Lane column[Points::kMaxWidth];
  Lane variable = 0, replicate = 0;

  LanePoint() = default;
  LanePoint(const Points& points, const LaneIndex& sites) {
    gather4(points[0], sites.data(), points.width(), column);
    if (const Index* marks = points.marks().variable) variable = labels(marks, sites);
    if (const Index* marks = points.marks().replicate) replicate = labels(marks, sites);
  }
  LanePoint(const Points& points, Index site) {
    for (int c = 0; c < Points::kMaxWidth; ++c) column[c] = points[site][c];
    if (const Index* marks = points.marks().variable) variable = marks[site];
    if (const Index* marks = points.marks().replicate) replicate = marks[site];
  }

 private:
  BLOCKLIK_DETAIL_OUTLINE static Lane labels(const Index* marks, const LaneIndex& sites) {
    return gather(marks, sites);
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
    if (layout.vertical) out[2] = step(2);
  } else {
    Lane squared = step(0).square();
    if (points.dimension() > 1) squared += step(1).square();
    for (int c = 2; c < points.dimension(); ++c) squared += step(c).square();
    out[0] = squared.sqrt();
    if (points.metric() == Metric::great_circle) out[0] = arc_length(out[0], points.radius());
  }
  out += layout.spatial_components();
  if (layout.temporal) *out++ = step(points.dimension());
  if (layout.variables) out[0] = a.variable, out[1] = b.variable;
}

}  // namespace detail
}  // namespace blocklik
