// Correlations in space.
#pragma once

#include <cmath>
#include <memory>
#include <utility>

#include "blocklik/covariance/function.hpp"
#include "blocklik/covariance/profiles.hpp"

namespace blocklik {

/// profile(h / scale). Parameters: scale, the profile's shapes.
class Isotropic final : public Correlation {
 public:
  Isotropic(std::shared_ptr<const Profile> profile, double scale)
      : Correlation({}, 1 + profile->shapes()),
        profile_(std::move(profile)),
        scale_(detail::positive(scale, "the scale must be positive")) {}

  void evaluate(const Lane* lags, std::size_t count, Lane* out) const override {
    profile_->evaluate(lags, 1, count, scale_, out, outputs());
  }
  void evaluate_values(const Lane* lags, std::size_t count, Lane* out) const override {
    profile_->evaluate_values(lags, 1, count, scale_, out);
  }

 private:
  std::shared_ptr<const Profile> profile_;
  double scale_;
};

/// Geometric anisotropy on the plane: `scale` holds along the axis `angle` degrees anticlockwise
/// from the x axis, and `scale * ratio` across it. Parameters: scale, shapes, angle, ratio.
class Anisotropic final : public Correlation {
 public:
  Anisotropic(std::shared_ptr<const Profile> profile, double scale, double angle, double ratio)
      : Correlation({true, false}, 3 + profile->shapes()),
        profile_(std::move(profile)),
        scale_(detail::positive(scale, "the scale must be positive")),
        ratio_(detail::positive(ratio, "the ratio must be positive")),
        cos_(std::cos(angle * kRadians)),
        sin_(std::sin(angle * kRadians)) {}

  BLOCKLIK_DETAIL_FLATTEN void evaluate(const Lane* lags, std::size_t count,
                                        Lane* out) const override {
    const int stride = outputs();
    // The slot of the last derivative first holds the stretched distance.
    for (std::size_t i = 0; i < count; ++i) {
      const auto [along, across] = rotate(lags + 2 * i);
      out[i * stride + stride - 1] = (along.square() + across.square()).sqrt();
    }
    profile_->evaluate(out + stride - 1, stride, count, scale_, out, stride);
    for (std::size_t i = 0; i < count; ++i, out += stride) {
      const auto [along, across] = rotate(lags + 2 * i);
      const Lane pull = scale_ * out[1] / out[stride - 1].square().max(1e-300);
      out[stride - 2] = pull * along * across * ((1 / ratio_ - ratio_) * kRadians);
      out[stride - 1] = pull * across.square() * (1 / ratio_);
    }
  }

  BLOCKLIK_DETAIL_FLATTEN void evaluate_values(const Lane* lags, std::size_t count,
                                               Lane* out) const override {
    for (std::size_t i = 0; i < count; ++i) {
      const auto [along, across] = rotate(lags + 2 * i);
      out[i] = (along.square() + across.square()).sqrt();
    }
    profile_->evaluate_values(out, 1, count, scale_, out);
  }

 private:
  static constexpr double kRadians = detail::kPi / 180;

  std::pair<Lane, Lane> rotate(const Lane* lag) const {
    return {cos_ * lag[0] + sin_ * lag[1], (cos_ * lag[1] - sin_ * lag[0]) * (1 / ratio_)};
  }

  std::shared_ptr<const Profile> profile_;
  double scale_, ratio_, cos_, sin_;
};

}  // namespace blocklik
