// A correlation, and the plain covariance that is made of one.
#pragma once

#include <memory>
#include <stdexcept>
#include <utility>

#include "blocklik/covariance/lag_function.hpp"

namespace blocklik {

/// A correlation function at given parameter values. Its outputs are the correlation, then its
/// derivative in each parameter.
class Correlation : public LagFunction {
 public:
  int parameters() const { return outputs() - 1; }

 protected:
  Correlation(LagLayout layout, int parameters) : LagFunction(layout, 1 + parameters) {}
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

}  // namespace detail
}  // namespace blocklik
