// Coordinates in which a covariance is about isotropic, measured from the covariance itself.
#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <vector>

#include "blocklik/kriging/sites.hpp"
#include "blocklik/support/bits.hpp"

namespace blocklik::detail {

/// A covariance along one direction, at multiples that grow by eighths of an octave.
class Transect {
 public:
  /// The multiples reach far above and below `typical`.
  Transect(const SiteCovariance& covariance, const Place& direction, int variable, double typical)
      : first_(rung(typical) - kRungs * 3 / 4), values_(kRungs) {
    Site origin;
    origin.variable = variable;
    std::vector<Site> sites(kRungs, origin);
    for (int i = 0; i < kRungs; ++i)
      for (int c = 0; c < Points::kMaxWidth; ++c) sites[i].column[c] = multiple(i) * direction[c];
    for (int i = 0; i < kRungs; i += kLanes) {
      Lane found;
      covariance.fill_panel(&sites[i], kLanes, &origin, 1, &found);
      (covariance.signal(origin) - found).store(&values_[i]);
    }
  }

  /// At first it is the semivariogram.
  std::vector<double>& values() { return values_; }
  double operator()(double at) const {
    return values_[std::clamp(rung(at) - first_, 0, kRungs - 1)];
  }
  double most() const { return *std::max_element(values_.begin(), values_.end()); }

  /// The least multiple at which it comes to `level`.
  double reach(double level) const {
    int i = 0;
    while (i + 1 < kRungs && values_[i] < level) ++i;
    if (i == 0 || values_[i] < level) return multiple(i);
    const double share = (level - values_[i - 1]) / (values_[i] - values_[i - 1]);
    return multiple(i - 1) + share * (multiple(i) - multiple(i - 1));
  }

  /// The multiple from which it stays within `tolerance` of `level`, or infinity.
  double settles(double level, double tolerance) const {
    int i = kRungs;
    while (i > 0 && std::abs(values_[i - 1] - level) <= tolerance) --i;
    return i < kRungs ? multiple(i) : HUGE_VAL;
  }

  static constexpr int kOctave = 8, kRungs = 64 * kOctave;

 private:
  // A rung is a double's exponent with the first three bits of its mantissa.
  static int rung(double x) { return int(bit_cast<std::uint64_t>(x) >> 49); }
  double multiple(int i) const { return bit_cast<double>(std::uint64_t(first_ + i) << 49); }

  int first_;
  std::vector<double> values_;
};

/// A *place* is a site in these coordinates. Its first axis keeps the sites' unit, and its last is
/// time, if the covariance depends on that.
class ModelSpace {
 public:
  ModelSpace(const Points& points, const CovarianceFunction& covariance)
      : kind_(points),
        covariance_(points, covariance),
        variables_(covariance.variables()),
        width_(points.dimension() + covariance.layout().temporal),
        timed_(covariance.layout().temporal),
        mapped_(points.has_time() || covariance.layout().directional) {
    const Box box(points);
    for (int c = 0; c < width_; ++c) extent_[c] = box.side(c);
    if (timed_ || covariance.layout().directional) measure_axes(covariance.layout().directional);
    inverse_ = axes_.triangularView<Eigen::Upper>().solve(Matrix::Identity());
    for (int c = width_; c < Points::kMaxWidth; ++c) inverse_(c, c) = 0;
    for (int v = 0; v < variables_; ++v)
      for (int c = 0; c < width_; ++c) misfits_.push_back(misfit_along(c, v));
    for (int c = 0; c < width_; ++c) {
      Transect shares = shares_along(axes_.col(c));
      nested_ |= levels_off(shares.values());
      const double lag = shares.reach(0.05);
      very_smooth_ |= shares.most() > 0.5 && shares(2 * lag) > 3.58 * shares(lag);
      range_ = std::max(range_, shares.settles(1, 0.005));
    }
  }

  int width() const { return width_; }
  bool timed() const { return timed_; }
  /// The sites' own number of dimensions: on the sphere, one less than the width.
  int dimension() const { return width_ - (kind_.metric() != Metric::euclidean); }

  /// Whether the semivariogram levels off well below its sill, as that of a sum with a short part
  /// and a long one does.
  bool nested() const { return nested_; }

  /// Whether the field has next to no fine detail, as under the Gaussian model
  bool very_smooth() const { return very_smooth_; }

  /// The distance beyond which next to no correlation is left. It may be infinite.
  double range() const { return range_; }

  /// Any column beyond width() is 0.
  Points places(const Points& points) const {
    return mapped_ ? points.transformed(inverse_.data()) : points;
  }
  Place place(const Points& places, Index row) const {
    Place out;
    for (int c = 0; c < Points::kMaxWidth; ++c) out[c] = c < width_ ? places[row][c] : 0;
    return out;
  }

  /// The box round some consecutive rows
  Box box(const Points& places, Index begin, Index end) const {
    Box out;
    for (Index i = begin; i < end; ++i) out.include(places[i], width_, i == begin);
    return out;
  }

  /// The site at this step from another.
  Site moved(Site site, const Place& step) const {
    for (int c = 0; c < width_; ++c)
      for (int axis = c; axis < width_; ++axis) site.column[c] += axes_(c, axis) * step[axis];
    site.column = on_surface(site.column);
    return site;
  }
  /// The nearest place on the sphere, if the sites are on one.
  Place on_surface(Place place) const {
    if (kind_.metric() == Metric::euclidean) return place;
    const double length = std::hypot(place[0], place[1], place[2]);
    for (int c = 0; c < 3 && length > 0; ++c) place[c] *= kind_.radius() / length;
    return place;
  }

  /// A length along an axis, as it counts. Where a part of the field lasts, no time lag counts for
  /// more than half the distance that loses as much correlation: other times add what is new.
  double counted(double length, int axis) const { return std::min(length, limits_[axis]); }

  double squared_gap(const Box& a, const Box& b) const {
    double sum = 0;
    for (int c = 0; c < Points::kMaxWidth; ++c) {
      const double gap = counted(std::max({a.low[c] - b.high[c], b.low[c] - a.high[c], 0.0}), c);
      sum += gap * gap;
    }
    return sum;
  }
  Lane squared_gap(const Box& box, const Lane* place) const {
    Lane sum = 0;
    for (int c = 0; c < width_; ++c)
      sum += (box.low[c] - place[c]).max(place[c] - box.high[c]).max(0).min(limits_[c]).square();
    return sum;
  }
  double squared_size(const Box& box) const {
    double sum = 0;
    for (int c = 0; c < Points::kMaxWidth; ++c) {
      const double side = counted(box.side(c), c);
      sum += side * side;
    }
    return sum;
  }
  /// The last of them, if several are as long but for rounding: a map is often thin along that one.
  int longest_axis(const Box& box) const {
    int best = 0;
    for (int c = 1; c < width_; ++c)
      if (counted(box.side(c), c) >= 0.999 * counted(box.side(best), best)) best = c;
    return best;
  }

  /// About the variance of what a plane misses of the field in a box.
  double misfit(const Box& box, int variable) const {
    double sum = 0;
    for (int c = 0; c < width_; ++c)
      if (box.side(c) > 0) sum += misfits_[variable * width_ + c](0.35 * box.side(c));
    return sum;
  }

 private:
  using Matrix = Eigen::Matrix<double, Points::kMaxWidth, Points::kMaxWidth, Eigen::RowMajor>;
  using Vector = Eigen::Matrix<double, Points::kMaxWidth, 1>;

  Transect along(const Vector& direction, int variable) const {
    double typical = 0;
    for (int c = 0; c < width_; ++c)
      if (direction[c] != 0) typical = std::max(typical, extent_[c] / std::abs(direction[c]));
    typical = typical > 0 ? std::clamp(typical, 1e-200, 1e100) : 1;
    return {
        covariance_, {direction[0], direction[1], direction[2], direction[3]}, variable, typical};
  }

  /// The semivariogram as a share of the variance, averaged over the variables.
  Transect shares_along(const Vector& direction) const {
    Transect sum = along(direction, 0);
    std::fill(sum.values().begin(), sum.values().end(), 0.0);
    for (Site site; site.variable < variables_; ++site.variable) {
      Transect own = along(direction, int(site.variable));
      const double whole = variables_ * std::max(covariance_.signal(site), 1e-300);
      for (int i = 0; i < Transect::kRungs; ++i) sum.values()[i] += own.values()[i] / whole;
    }
    return sum;
  }

  /// The variance of the field at a point less its mean at a step to either side.
  Transect misfit_along(int axis, int variable) const {
    Transect out = along(axes_.col(axis), variable);
    std::vector<double>& values = out.values();
    for (int i = 0; i < Transect::kRungs; ++i) {
      const double twice = values[std::min(i + Transect::kOctave, Transect::kRungs - 1)];
      values[i] = std::max(2 * values[i] - twice / 2, i ? values[i - 1] : 0.0);
    }
    return out;
  }

  static bool levels_off(const std::vector<double>& shares) {
    for (int i = 0, later = 2 * Transect::kOctave; later < Transect::kRungs; ++i, ++later)
      if (shares[i] > 0.01 && shares[later] < std::min(1.6 * shares[i], 0.95)) return true;
    return false;
  }

  /// The axes may differ in smoothness, so they are compared where a target's neighbours end.
  double level_of_neighbors() const {
    constexpr double kNeighbors = 200, kLeast = 1e-6;
    std::vector<Transect> shares;
    for (int c = 0; c < width_; ++c) shares.push_back(shares_along(axes_.col(c)));
    double level = shares[0].most() / 2;
    for (; level > kLeast; level /= 2) {
      double held = kind_.size();
      for (int c = width_ - dimension(); c < width_; ++c)
        if (extent_[c] > 0) held *= std::min(1.0, 2 * shares[c].reach(level) / extent_[c]);
      if (held <= kNeighbors) break;
    }
    return level;
  }

  /// Gram and Schmidt's process, in the norm whose unit ball is a contour of the covariance.
  void measure_axes(bool directional) {
    const double level = level_of_neighbors();
    const Transect first = shares_along(axes_.col(0));
    if (!(first.most() > 1e-12)) return;  // The field is the same everywhere.
    const auto normalize = [&](int c) {
      const Transect own = shares_along(axes_.col(c));
      const double reached = std::min(level, std::max(own.most() / 2, 1e-12));
      axes_.col(c) *= own.reach(reached) / first.reach(reached);
    };
    const auto squared_norm = [&](const Vector& v) {
      return std::pow(first.reach(level) / shares_along(v).reach(level), 2);
    };
    for (int c = directional ? 1 : width_ - 1; c < width_; ++c) {
      normalize(c);
      for (int sweep = 0; directional && sweep < 12; ++sweep) {
        double largest = 0;
        for (int earlier = 0; earlier < c; ++earlier) {
          const Vector a = axes_.col(c), b = axes_.col(earlier);
          const double plus = squared_norm(a + b), minus = squared_norm(a - b);
          const double cosine = (plus - minus) / (plus + minus);
          if (std::abs(cosine) > 0.01) axes_.col(c) -= cosine * b, normalize(c);
          largest = std::max(largest, std::abs(cosine));
        }
        if (largest <= 0.01) break;
      }
    }
    const double lost = timed_ ? shares_along(axes_.col(width_ - 1)).most() : 1;
    if (lost < 0.95 * first.most()) limits_[width_ - 1] = first.reach(lost) / 2;
  }

  Points kind_;
  SiteCovariance covariance_;
  int variables_, width_;
  bool timed_, mapped_, nested_ = false, very_smooth_ = false;
  Place extent_{}, limits_{HUGE_VAL, HUGE_VAL, HUGE_VAL, HUGE_VAL};
  Matrix axes_ = Matrix::Identity(), inverse_;  ///< A column is a unit step, in the sites' terms.
  double range_ = 0;
  std::vector<Transect> misfits_;
};

}  // namespace blocklik::detail
