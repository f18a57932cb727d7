// Sites, embedded so that near in the metric is near in Euclidean distance.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <memory>
#include <stdexcept>
#include <type_traits>
#include <vector>

#include "blocklik/support/gather.hpp"
#include "blocklik/support/huge_pages.hpp"

namespace blocklik {

enum class Metric { euclidean, chordal, great_circle };

/// What may be known of each observation besides its place. Each is (sites) or null.
struct Marks {
  const Index* variable = nullptr;         ///< counted from 0
  const Index* replicate = nullptr;        ///< Different replicates are independent.
  const double* error_variance = nullptr;  ///< adds to the observation's variance
};

/// An immutable set of sites; copies share their storage.
/// A row holds the Cartesian coordinates (three on the sphere), then the time if there is one.
class Points {
 public:
  static constexpr int kMaxWidth = 4;
  static constexpr double kEarthRadius = 6371.0088;

  /// `coords` is (count, dimension), row-major; on the sphere, (longitude, latitude) in degrees.
  /// `time` is (count) or null.
  Points(const double* coords, std::size_t count, int dimension, const double* time = nullptr,
         Metric metric = Metric::euclidean, double radius = kEarthRadius)
      : dimension_(metric == Metric::euclidean ? dimension : 3),
        width_(dimension_ + (time != nullptr)),
        metric_(metric),
        radius_(radius) {
    if (dimension < 1 || width_ > kMaxWidth || (metric != Metric::euclidean && dimension != 2))
      throw std::invalid_argument("Points: give 1 to 4 columns with time, or 2 on the sphere");
    fill(count, [&](std::size_t i, double* row) {
      const double* given = coords + i * dimension;
      if (metric == Metric::euclidean) {
        std::copy_n(given, dimension, row);
      } else {
        const double lon = std::remainder(given[0], 360.0) * detail::kPi / 180;
        const double lat = given[1] * detail::kPi / 180;
        const double parallel = std::abs(given[1]) == 90 ? 0.0 : radius * std::cos(lat);
        row[0] = parallel * std::cos(lon);
        row[1] = parallel * std::sin(lon);
        row[2] = radius * std::sin(lat);
      }
      if (time) row[dimension_] = time[i];
      for (int c = 0; c < width_; ++c)
        if (!std::isfinite(row[c]))
          throw std::invalid_argument("Points: a coordinate is not finite");
    });
  }

  Index size() const { return size_; }
  int dimension() const { return dimension_; }
  int width() const { return width_; }
  bool has_time() const { return width_ > dimension_; }
  Metric metric() const { return metric_; }
  double radius() const { return radius_; }
  const double* operator[](Index site) const { return rows_.get() + std::size_t(site) * width_; }

  Marks marks() const { return {variable_.get(), replicate_.get(), error_variance_.get()}; }
  /// A bound on the variables: one more than the greatest that was given to `marked`.
  int variables() const { return variables_; }

  /// The same sites with a copy of these marks, in place of any that they had.
  Points marked(const Marks& marks) const {
    Points out = *this;
    out.variables_ = 1;
    for (Index i = 0; i < size_ && marks.variable; ++i) {
      if (marks.variable[i] < 0 || marks.variable[i] == std::numeric_limits<Index>::max())
        throw std::invalid_argument("Points: variables are counted from 0");
      out.variables_ = std::max(out.variables_, marks.variable[i] + 1);
    }
    for (Index i = 0; i < size_ && marks.error_variance; ++i)
      if (!(marks.error_variance[i] >= 0 && std::isfinite(marks.error_variance[i])))
        throw std::invalid_argument("Points: an error variance is negative or not finite");
    out.copy_marks(marks, nullptr, 0);
    return out;
  }

  /// The sites with the given positions, in that order. The positions lie `stride` apart.
  Points take(const Index* sites, std::size_t count, std::size_t stride = 1) const {
    Points out = *this;
    out.fill(count, [&](std::size_t i, double* row) {
      const double* source = (*this)[sites[i * stride]];
      for (int c = 0; c < kMaxWidth; ++c)  // A fixed bound keeps this from calling memmove.
        if (c < width_) row[c] = source[c];
    });
    out.copy_marks(marks(), sites, stride);
    return out;
  }
  Points take(const std::vector<Index>& sites) const { return take(sites.data(), sites.size()); }

  /// The same sites in other units, in which a neighbour search can weigh time against space.
  Points rescaled(double space_factor, double time_factor) const {
    Points out = *this;
    out.radius_ *= space_factor;
    out.fill(size_, [&](std::size_t i, double* row) {
      for (int c = 0; c < width_; ++c)
        row[c] = (*this)[Index(i)][c] * (c < dimension_ ? space_factor : time_factor);
    });
    return out;
  }

  /// The sites after a linear map of their rows. `matrix` is (kMaxWidth, kMaxWidth), row-major.
  Points transformed(const double* matrix) const {
    Points out = *this;
    out.fill(size_, [&](std::size_t i, double* row) {
      for (int c = 0; c < width_; ++c) {
        row[c] = 0;
        for (int k = 0; k < width_; ++k) row[c] += matrix[c * kMaxWidth + k] * (*this)[Index(i)][k];
      }
    });
    return out;
  }

 private:
  template <class FillRow>
  void fill(std::size_t count, FillRow fill_row) {
    if (count > std::size_t(std::numeric_limits<Index>::max()))
      throw std::invalid_argument("Points: at most 2^31 - 1 sites are supported");
    std::shared_ptr<double[]> rows =
        detail::large_array<double>(count * width_ + detail::kGatherPadding);
    for (std::size_t i = 0; i < count; ++i) fill_row(i, rows.get() + i * width_);
    std::fill_n(rows.get() + count * width_, detail::kGatherPadding, 0.0);
    rows_ = std::move(rows);
    size_ = static_cast<Index>(count);
  }

  /// Without `sites`, each site takes the mark in its own position.
  BLOCKLIK_DETAIL_OUTLINE void copy_marks(const Marks& from, const Index* sites,
                                          std::size_t stride) {
    const auto copy = [&](const auto* mark) {
      using Mark = std::decay_t<decltype(*mark)>;
      std::shared_ptr<Mark[]> out;
      if (mark) out.reset(new Mark[size_]);
      for (Index i = 0; i < size_ && mark; ++i) out[i] = mark[sites ? sites[i * stride] : i];
      return out;
    };
    variable_ = copy(from.variable);
    replicate_ = copy(from.replicate);
    error_variance_ = copy(from.error_variance);
  }

  std::shared_ptr<const double[]> rows_, error_variance_;
  std::shared_ptr<const Index[]> variable_, replicate_;
  Index size_ = 0;
  int variables_ = 1;
  int dimension_, width_;
  Metric metric_;
  double radius_;
};

namespace detail {

inline double squared_distance(const double* a, const double* b, int columns) {
  const auto square = [&](int c) { return (a[c] - b[c]) * (a[c] - b[c]); };
  if (columns == 2) return square(0) + square(1);
  double sum = 0;
  for (int c = 0; c < columns; ++c) sum += square(c);
  return sum;
}

/// The spatial distance between two sites in their metric.
inline double distance(const Points& points, Index i, Index j) {
  const double chord = std::sqrt(squared_distance(points[i], points[j], points.dimension()));
  if (points.metric() != Metric::great_circle) return chord;
  return 2 * points.radius() * std::asin(std::min(1.0, chord / (2 * points.radius())));
}

/// An axis-aligned bounding box.
struct Box {
  std::array<double, Points::kMaxWidth> low{}, high{};

  Box() = default;
  explicit Box(const Points& points) : Box(points, 0, points.size()) {}
  Box(const Points& points, Index begin, Index end) {
    for (Index i = begin; i < end; ++i) include(points[i], points.width(), i == begin);
  }

  void include(const double* row, int width, bool first) {
    for (int c = 0; c < Points::kMaxWidth && c < width; ++c) {
      low[c] = first ? row[c] : std::min(low[c], row[c]);
      high[c] = first ? row[c] : std::max(high[c], row[c]);
    }
  }
  bool meets(const Box& other) const {
    bool apart = false;
    for (int c = 0; c < Points::kMaxWidth; ++c)
      apart |= (low[c] > other.high[c]) | (other.low[c] > high[c]);
    return !apart;
  }
  /// With a margin all round, of this share of each side
  Box widened(double share) const {
    Box out = *this;
    for (int c = 0; c < Points::kMaxWidth; ++c)
      out.low[c] -= share * side(c), out.high[c] += share * side(c);
    return out;
  }
  double side(int c) const { return high[c] - low[c]; }
  double longest_side() const { return std::max({side(0), side(1), side(2), side(3)}); }
};

}  // namespace detail
}  // namespace blocklik
