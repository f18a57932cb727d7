// Correlation as a function of x = lag / scale. A new closed-form model is one struct here.
#pragma once

#include <memory>
#include <utility>

#include "blocklik/support/gather.hpp"

namespace blocklik {

/// A function f(|lag| / scale), with its derivatives in the scale and in its shape parameters.
class Profile {
 public:
  virtual ~Profile() = default;
  virtual int shapes() const = 0;

  /// Reads lags[i * lag_stride]; writes f, df/dscale and df/dshape from out[i * out_stride] on.
  virtual void evaluate(const Lane* lags, std::size_t lag_stride, std::size_t count, double scale,
                        Lane* out, std::size_t out_stride) const = 0;

  /// Writes f alone, to out[i]; `out` may be `lags`. Override it where that saves work.
  virtual void evaluate_values(const Lane* lags, std::size_t lag_stride, std::size_t count,
                               double scale, Lane* out) const {
    const std::size_t width = 2 + shapes();
    detail::in_runs(count, width, [&](std::size_t first, std::size_t run, Lane* all) {
      evaluate(lags + first * lag_stride, lag_stride, run, scale, all, width);
      for (std::size_t i = 0; i < run; ++i) out[first + i] = all[i * width];
    });
  }
};

namespace detail {

/// log x, finite at zero, where every use multiplies it by a power of x.
inline Lane finite_log(const Lane& x) { return x.max(1e-300).log(); }

/// x^power, given log_x = finite_log(x).
inline Lane power_of(const Lane& x, const Lane& log_x, double power) {
  return (x > 0).select((power * log_x).exp(), 0);
}

template <class Formula>
class FormulaProfile final : public Profile {
 public:
  explicit FormulaProfile(Formula formula) : formula_(std::move(formula)) {}
  int shapes() const override { return formula_.shapes; }

  BLOCKLIK_DETAIL_FLATTEN void evaluate(const Lane* lags, std::size_t lag_stride, std::size_t count,
                                        double scale, Lane* out,
                                        std::size_t out_stride) const override {
    const double rate = 1 / scale;
    for (std::size_t i = 0; i < count; ++i, out += out_stride) {
      formula_(lags[i * lag_stride].abs() * rate, out);
      out[1] *= rate;
    }
  }

  BLOCKLIK_DETAIL_FLATTEN void evaluate_values(const Lane* lags, std::size_t lag_stride,
                                               std::size_t count, double scale,
                                               Lane* out) const override {
    constexpr int kMostShapes = 8;
    if (formula_.shapes > kMostShapes)
      return Profile::evaluate_values(lags, lag_stride, count, scale, out);
    const double rate = 1 / scale;
    for (std::size_t i = 0; i < count; ++i) {
      Lane all[2 + kMostShapes];  // The compiler drops the work for those that are not read.
      formula_(lags[i * lag_stride].abs() * rate, all);
      out[i] = all[0];
    }
  }

 private:
  Formula formula_;
};

}  // namespace detail

/// Makes a Profile of a formula: a struct with a number of `shapes` and a call operator that writes
/// f(x), -x f'(x), and df/dshape for each shape.
template <class Formula>
std::shared_ptr<const Profile> make_profile(Formula formula) {
  return std::make_shared<detail::FormulaProfile<Formula>>(std::move(formula));
}

/// exp(-x)
struct Exponential {
  static constexpr int shapes = 0;
  void operator()(const Lane& x, Lane* out) const {
    const Lane e = detail::decay(x);
    out[0] = e;
    out[1] = x * e;
  }
};

/// (1 + x) exp(-x)
struct Matern32 {
  static constexpr int shapes = 0;
  void operator()(const Lane& x, Lane* out) const {
    const Lane e = detail::decay(x);
    out[0] = (1.0 + x) * e;
    out[1] = x.square() * e;
  }
};

/// (1 + x + x^2 / 3) exp(-x)
struct Matern52 {
  static constexpr int shapes = 0;
  void operator()(const Lane& x, Lane* out) const {
    const Lane e = detail::decay(x), third = x.square() * (1.0 / 3);
    out[0] = (1.0 + x + third) * e;
    out[1] = third * (1.0 + x) * e;
  }
};

/// 1 / (1 + x^2)
struct Cauchy {
  static constexpr int shapes = 0;
  void operator()(const Lane& x, Lane* out) const {
    out[0] = (1.0 + x.square()).inverse();
    out[1] = 2 * (x * out[0]).square();
  }
};

/// sin(x) / x
struct Wave {
  static constexpr int shapes = 0;
  void operator()(const Lane& x, Lane* out) const {
    const Lane angle = x.max(1e-100);
    out[0] = angle.sin() / angle;
    out[1] = out[0] - angle.cos();
  }
};

/// exp(-x^2)
struct Gaussian {
  static constexpr int shapes = 0;
  void operator()(const Lane& x, Lane* out) const {
    out[0] = detail::decay(x.square());
    out[1] = 2 * x.square() * out[0];
  }
};

/// 1 - 3x/2 + x^3/2, up to x = 1
struct Spherical {
  static constexpr int shapes = 0;
  void operator()(const Lane& x, Lane* out) const {
    const Lane rest = (1.0 - x).max(0.0);
    out[0] = rest.square() * (1.0 + 0.5 * x);
    out[1] = 1.5 * x * rest * (1.0 + x);
  }
};

/// (1 - x)^4 (1 + 4x), up to x = 1
struct Wendland {
  static constexpr int shapes = 0;
  void operator()(const Lane& x, Lane* out) const {
    const Lane rest = (1.0 - x).max(0.0), cube = rest.cube();
    out[0] = cube * rest * (1.0 + 4 * x);
    out[1] = 20 * x.square() * cube;
  }
};

/// (1 - x) sin(2 pi x) / (2 pi x) + (1 - cos(2 pi x)) / (2 pi^2 x), up to x = 1: a taper
struct Bohman {
  static constexpr int shapes = 0;
  void operator()(const Lane& x, Lane* out) const {
    const Lane r = x.max(1e-100).min(1.0), half = detail::kPi * r, sine = half.sin();
    const Lane sinc = sine * half.cos() / half;
    const Lane value = (1.0 - r) * sinc + sine.square() / (detail::kPi * half);
    const Lane slope = value - (1.0 - r) * (1.0 - 2 * sine.square()) - r * sinc;
    out[0] = (x < 1).select(value, 0);
    out[1] = (x < 1).select(slope, 0);
  }
};

/// exp(-x^power)
struct PoweredExponential {
  static constexpr int shapes = 1;
  double power;
  void operator()(const Lane& x, Lane* out) const {
    const Lane log_x = detail::finite_log(x), y = detail::power_of(x, log_x, power);
    out[0] = detail::decay(y);
    out[1] = power * y * out[0];
    out[2] = -y * log_x * out[0];
  }
};

/// (1 + x^power)^(-decay / power)
struct GeneralizedCauchy {
  static constexpr int shapes = 2;
  double power, decay;
  void operator()(const Lane& x, Lane* out) const {
    const Lane log_x = detail::finite_log(x), y = detail::power_of(x, log_x, power);
    const Lane exponent = (1.0 + y).log() * (1 / power), share = y / (1.0 + y);
    out[0] = detail::decay(decay * exponent);
    out[1] = decay * share * out[0];
    out[2] = (decay / power) * (exponent - share * log_x) * out[0];
    out[3] = -exponent * out[0];
  }
};

}  // namespace blocklik
