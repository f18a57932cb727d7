// Geometric anisotropy in three dimensions.
#pragma once

#include <array>
#include <cmath>
#include <memory>
#include <utility>

#include "blocklik/covariance/correlation.hpp"
#include "blocklik/covariance/profiles.hpp"

namespace blocklik {

/// `scale` holds along the first two axes, and `scale * vertical_ratio` along the third.
/// Parameters: scale, shapes, vertical_ratio.
class Layered final : public Correlation {
 public:
  Layered(std::shared_ptr<const Profile> profile, double scale, double vertical_ratio)
      : Correlation({true, false, true}, 2 + profile->shapes()),
        profile_(std::move(profile)),
        scale_(detail::positive(scale, "the scale must be positive")),
        stretch_(1 / detail::positive(vertical_ratio, "the vertical ratio must be positive")) {}

  BLOCKLIK_DETAIL_FLATTEN void evaluate(const Lane* lags, std::size_t count,
                                        Lane* out) const override {
    const int stride = outputs();
    // The slot of the last derivative first holds the stretched distance.
    for (std::size_t i = 0; i < count; ++i) out[i * stride + stride - 1] = distance(lags + 3 * i);
    profile_->evaluate(out + stride - 1, stride, count, scale_, out, stride);
    for (; count--; lags += 3, out += stride) {
      const Lane share = (lags[2] * stretch_).square() / out[stride - 1].square().max(1e-300);
      out[stride - 1] = (scale_ * stretch_) * out[1] * share;
    }
  }

  BLOCKLIK_DETAIL_FLATTEN void evaluate_values(const Lane* lags, std::size_t count,
                                               Lane* out) const override {
    for (std::size_t i = 0; i < count; ++i) out[i] = distance(lags + 3 * i);
    profile_->evaluate_values(out, 1, count, scale_, out);
  }

 private:
  Lane distance(const Lane* lag) const {
    return detail::root(lag[0].square() + lag[1].square() + (lag[2] * stretch_).square());
  }

  std::shared_ptr<const Profile> profile_;
  double scale_, stretch_;
};

/// `scale`, `scale * ratio` and `scale * vertical_ratio` hold along axes that begin as x, y and z.
/// They turn by `angle` about the third, then by `dip` about the second, then by `roll` about the
/// first, in degrees and by the right-hand rule.
/// Parameters: scale, shapes, angle, dip, roll, ratio, vertical_ratio.
class Ellipsoid final : public Correlation {
 public:
  Ellipsoid(std::shared_ptr<const Profile> profile, double scale, double angle, double dip,
            double roll, double ratio, double vertical_ratio)
      : Correlation({true, false, true}, 6 + profile->shapes()),
        profile_(std::move(profile)),
        scale_(detail::positive(scale, "the scale must be positive")),
        stretch_{1, 1 / detail::positive(ratio, "the ratio must be positive"),
                 1 / detail::positive(vertical_ratio, "the vertical ratio must be positive")} {
    const auto turn = [&](int from, int to, double degrees) {
      const double cos = std::cos(degrees * kRadians), sin = std::sin(degrees * kRadians);
      for (int c = 0; c < 3; ++c) {
        const double a = axes_[from][c], b = axes_[to][c];
        axes_[from][c] = cos * a + sin * b;
        axes_[to][c] = cos * b - sin * a;
      }
    };
    turn(0, 1, angle);
    turn(2, 0, dip);
    turn(1, 2, roll);
    for (int k = 0; k < 3; ++k) angle_pivot_[k] = axes_[k][2];
    dip_pivot_ = {0, std::cos(roll * kRadians), -std::sin(roll * kRadians)};
  }

  BLOCKLIK_DETAIL_FLATTEN void evaluate(const Lane* lags, std::size_t count,
                                        Lane* out) const override {
    const int stride = outputs();
    // The slot of the last derivative first holds the stretched distance.
    for (std::size_t i = 0; i < count; ++i) out[i * stride + stride - 1] = distance(lags + 3 * i);
    profile_->evaluate(out + stride - 1, stride, count, scale_, out, stride);
    for (; count--; lags += 3, out += stride) {
      const Lane pull = scale_ * out[1] / out[stride - 1].square().max(1e-300);
      Lane along[3], force[3], torque[3], *slopes = out + stride - 5;
      for (int k = 0; k < 3; ++k) {
        along[k] = dot(axes_[k], lags);
        force[k] = pull * along[k] * (stretch_[k] * stretch_[k]);
      }
      for (int k = 0; k < 3; ++k) {
        const int a = (k + 1) % 3, b = (k + 2) % 3;
        torque[k] = (along[a] * force[b] - along[b] * force[a]) * kRadians;
      }
      slopes[0] = dot(angle_pivot_, torque);
      slopes[1] = dot(dip_pivot_, torque);
      slopes[2] = torque[0];
      for (int k = 1; k < 3; ++k) slopes[2 + k] = along[k] * force[k] * stretch_[k];
    }
  }

  BLOCKLIK_DETAIL_FLATTEN void evaluate_values(const Lane* lags, std::size_t count,
                                               Lane* out) const override {
    for (std::size_t i = 0; i < count; ++i) out[i] = distance(lags + 3 * i);
    profile_->evaluate_values(out, 1, count, scale_, out);
  }

 private:
  using Vector = std::array<double, 3>;
  static constexpr double kRadians = detail::kPi / 180;

  static Lane dot(const Vector& a, const Lane* b) {
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
  }

  Lane distance(const Lane* lag) const {
    Lane squared = 0;
    for (int k = 0; k < 3; ++k) squared += (dot(axes_[k], lag) * stretch_[k]).square();
    return detail::root(squared);
  }

  std::shared_ptr<const Profile> profile_;
  double scale_;
  Vector stretch_;
  std::array<Vector, 3> axes_{{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}};
  Vector angle_pivot_, dip_pivot_;  // the lines about which those turn, in the ellipsoid's axes
};

}  // namespace blocklik
