// What the kernels need from a model.
#pragma once

#include <memory>
#include <stdexcept>
#include <utility>

#include "blocklik/geometry/lags.hpp"

namespace blocklik {

/// A correlation function at given parameter values. Kernels call it once for a whole run of lags,
/// so the virtual call costs nothing and no kernel is compiled once per model.
class Correlation {
 public:
  virtual ~Correlation() = default;

  LagLayout layout() const { return layout_; }
  int parameters() const { return parameters_; }
  /// The lanes that `evaluate` writes for each lag.
  int outputs() const { return 1 + parameters_; }

  /// `lags` is (count, layout().components()).
  /// `out` is (count, outputs()): the correlation, then its derivative in each parameter.
  virtual void evaluate(const Lane* lags, std::size_t count, Lane* out) const = 0;

 protected:
  Correlation(LagLayout layout, int parameters) : layout_(layout), parameters_(parameters) {}

 private:
  LagLayout layout_;
  int parameters_;
};

/// variance * correlation(lag), plus the nugget once for each observation.
/// Gradients are in the order: nugget, variance, then the correlation's parameters.
struct Covariance {
  double nugget, variance;
  std::shared_ptr<const Correlation> correlation;

  double sill() const { return nugget + variance; }
  int parameters() const { return 2 + correlation->parameters(); }
};

namespace detail {

inline double positive(double value, const char* message) {
  if (!(value > 0)) throw std::invalid_argument(message);
  return value;
}

inline void check_covariance(const Points& points, const Covariance& covariance) {
  if (!covariance.correlation) throw std::invalid_argument("the covariance has no correlation");
  if (!(covariance.nugget >= 0 && covariance.variance >= 0 && covariance.sill() > 0))
    throw std::invalid_argument("the nugget and variance must not be negative, nor both zero");
  check_layout(points, covariance.correlation->layout());
}

}  // namespace detail
}  // namespace blocklik
