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
  LanePoint(const Points& points, const LaneIndex& sites) { gather_from(points, sites); }
  LanePoint(const Points& points, Index site) {
    for (int c = 0; c < Points::kMaxWidth; ++c) column[c] = points[site][c];
    if (const Index* marks = points.marks().variable) variable = marks[site];
    if (const Index* marks = points.marks().replicate) replicate = marks[site];
  }

  /// In place, since a copy of the whole would stall on its way through memory.
  void gather_from(const Points& points, const LaneIndex& sites) {
    gather4(points[0], sites.data(), points.width(), column);
    const Marks marks = points.marks();
    variable = marks.variable ? labels(marks.variable, sites) : 0;
    replicate = marks.replicate ? labels(marks.replicate, sites) : 0;
  }

 private:
  BLOCKLIK_DETAIL_OUTLINE static Lane labels(const Index* marks, const LaneIndex& sites) {
    return gather(marks, sites);
  }
};

inline Lane arc_length(const Lane& chord, double radius) {
  return 2 * radius * arcsine(chord * (0.5 / radius));
}

/// Writes the layout's components of a - b for each b of `count` others. It goes a component at a
/// time, so that no loop branches. An Other is a LanePoint, or has one site for all the lanes.
template <class Other>
void write_lags(const Points& points, LagLayout layout, const LanePoint& a, const Other* others,
                int count, Lane* out) {
  const int stride = layout.components(), dimension = points.dimension();
  const auto component = [&](auto of) {
    for (int j = 0; j < count; ++j) out[j * stride] = of(others[j]);
    ++out;
  };
  const Lane own[] = {a.column[0], a.column[1], a.column[2]};  // Copies that no store can alias
  const auto step = [&](const Other& b, int c) { return own[c] - b.column[c]; };
  const auto steps = [&](int c) {
    const Lane from = a.column[c];
    component([&](const Other& b) { return from - b.column[c]; });
  };
  const auto on_plane = [&](const Other& b) { return step(b, 0).square() + step(b, 1).square(); };
  const auto chord = [&](const Other& b) { return root(on_plane(b) + step(b, 2).square()); };
  if (layout.directional) {
    for (int c = 0; c < dimension; ++c) steps(c);
  } else if (dimension == 2) {
    component([&](const Other& b) { return root(on_plane(b)); });
  } else if (dimension == 3) {
    Lane* const chords = out;
    component(chord);
    if (const double radius = points.radius(); points.metric() == Metric::great_circle)
      for (int j = 0; j < count; ++j) chords[j * stride] = arc_length(chords[j * stride], radius);
  } else {
    component([&](const Other& b) {
      Lane squared = 0;
      for (int c = 0; c < dimension; ++c) squared += (a.column[c] - b.column[c]).square();
      return root(squared);
    });
  }
  if (layout.temporal) steps(dimension);
  if (!layout.variables) return;
  component([&](const Other&) { return a.variable; });
  component([&](const Other& b) { return b.variable; });
}

/// Writes the layout's components of a - b.
inline void write_lag(const Points& points, LagLayout layout, const LanePoint& a,
                      const LanePoint& b, Lane* out) {
  write_lags(points, layout, a, &b, 1, out);
}

/// Writes the lags from each of `rows` to each of `columns`, a row at a time.
template <int kCount>
void write_lags_between(const Points& points, LagLayout layout, const LaneIndex (&rows)[kCount],
                        const LaneIndex (&columns)[kCount], Lane* out) {
  if (points.width() == 2 && layout.components() == 1 && !points.has_time()) {
    // The commonest case needs half the loads, and stays in registers.
    Lane a[kCount][2], b[kCount][2];
    for (int k = 0; k < kCount; ++k) {
      gather2(points[0], rows[k].data(), 2, a[k]);
      gather2(points[0], columns[k].data(), 2, b[k]);
    }
    for (int i = 0; i < kCount; ++i)
      for (int j = 0; j < kCount; ++j)
        *out++ = root((a[i][0] - b[j][0]).square() + (a[i][1] - b[j][1]).square());
    return;
  }
  LanePoint others[kCount];
  for (int j = 0; j < kCount; ++j) others[j].gather_from(points, columns[j]);
  for (int i = 0; i < kCount; ++i, out += kCount * layout.components())
    write_lags(points, layout, {points, rows[i]}, others, kCount, out);
}

}  // namespace detail
}  // namespace blocklik
