// Correlations in space and time.
#pragma once

#include <array>
#include <memory>
#include <optional>
#include <stdexcept>
#include <utility>

#include "blocklik/covariance/correlation.hpp"
#include "blocklik/covariance/profiles.hpp"

namespace blocklik {

/// space(h) * time(|u| / time_scale). Parameters: those of space, time_scale, the shapes of time.
class Product final : public Correlation {
 public:
  Product(std::shared_ptr<const Correlation> space, std::shared_ptr<const Profile> time,
          double time_scale)
      : Correlation({space->layout().directional, true, space->layout().vertical},
                    space->parameters() + 1 + time->shapes()),
        space_(std::move(space)),
        time_(std::move(time)),
        time_scale_(detail::positive(time_scale, "the time scale must be positive")) {
    if (space_->layout().temporal || space_->layout().variables || space_->outputs() > kMaxOutputs)
      throw std::invalid_argument("Product: the first factor must be a spatial correlation");
  }

  void evaluate(const Lane* lags, std::size_t count, Lane* out) const override {
    const int components = layout().components(), stride = outputs(), own = space_->outputs();
    // The temporal factor lands so that its derivatives are in their final slots.
    time_->evaluate(lags + components - 1, components, count, time_scale_, out + own - 1, stride);
    Lane space_lags[kRun * 3], space[kRun * kMaxOutputs];
    for (std::size_t begin = 0; begin < count; begin += kRun) {
      const std::size_t run = std::min(kRun, count - begin);
      copy_space_lags(lags + begin * components, run, space_lags);
      space_->evaluate(space_lags, run, space);
      for (std::size_t i = 0; i < run; ++i, out += stride) {
        const Lane time = out[own - 1];
        for (int k = 0; k < own; ++k) out[k] = space[i * own + k] * time;
        for (int k = own; k < stride; ++k) out[k] *= space[i * own];
      }
    }
  }

  void evaluate_values(const Lane* lags, std::size_t count, Lane* out) const override {
    const int components = layout().components();
    time_->evaluate_values(lags + components - 1, components, count, time_scale_, out);
    detail::in_runs(count, components, [&](std::size_t first, std::size_t run, Lane* space) {
      copy_space_lags(lags + first * components, run, space + run);
      space_->evaluate_values(space + run, run, space);
      for (std::size_t i = 0; i < run; ++i) out[first + i] *= space[i];
    });
  }

 private:
  static constexpr std::size_t kRun = 16;
  static constexpr int kMaxOutputs = 16;

  void copy_space_lags(const Lane* lags, std::size_t count, Lane* out) const {
    const int spatial = layout().spatial_components();
    for (int c = 0; c < spatial; ++c)
      for (std::size_t i = 0; i < count; ++i) out[i * spatial + c] = lags[i * (spatial + 1) + c];
  }

  std::shared_ptr<const Correlation> space_;
  std::shared_ptr<const Profile> time_;
  double time_scale_;
};

/// Gneiting's (2002) class. With g = 1 + (|u| / time_scale)^time_power, the correlation is
/// exp(-(|h - u velocity| / (scale g^(interaction / 2)))^space_power) / g.
/// Parameters: scale, time_scale, interaction; the powers, if given; the velocity, if given.
class Gneiting final : public Correlation {
 public:
  /// Without `powers`, which are (time_power, space_power), both are 1.
  Gneiting(double scale, double time_scale, double interaction,
           std::optional<std::array<double, 2>> powers = {},
           std::optional<std::array<double, 2>> velocity = {})
      : Correlation({velocity.has_value(), true}, 3 + (powers ? 2 : 0) + (velocity ? 2 : 0)),
        rate_(1 / detail::positive(scale, "the scale must be positive")),
        time_rate_(1 / detail::positive(time_scale, "the time scale must be positive")),
        interaction_(interaction),
        powers_(powers),
        velocity_(velocity) {}

  BLOCKLIK_DETAIL_FLATTEN void evaluate(const Lane* lags, std::size_t count,
                                        Lane* out) const override {
    const int components = layout().components(), stride = outputs();
    const auto [time_power, space_power] = powers_.value_or(std::array{1.0, 1.0});
    for (std::size_t i = 0; i < count; ++i, lags += components, out += stride) {
      const Lane u = lags[components - 1];
      Lane h = lags[0], dx = 0, dy = 0;
      if (velocity_) {
        dx = lags[0] - (*velocity_)[0] * u;
        dy = lags[1] - (*velocity_)[1] * u;
        h = (dx.square() + dy.square()).sqrt();
      }
      Lane x = h * rate_, t = u.abs() * time_rate_, log_x = 0, log_t = 0;
      if (powers_) {
        log_x = detail::finite_log(x);
        log_t = detail::finite_log(t);
        x = detail::power_of(x, log_x, space_power);
        t = detail::power_of(t, log_t, time_power);
      }
      const Lane damping = (1.0 + t).inverse(), half_log_g = 0.5 * (1.0 + t).log();
      const Lane y = x * detail::decay(interaction_ * space_power * half_log_g);
      const Lane rho = detail::decay(y) * damping, pull = space_power * y * rho;
      const Lane per_log_t = (0.5 * interaction_ * pull - rho) * t * damping;
      out[0] = rho;
      out[1] = pull * rate_;
      out[2] = per_log_t * (-time_power * time_rate_);
      out[3] = pull * half_log_g;
      if (powers_) {
        out[4] = per_log_t * log_t;
        out[5] = y * rho * (interaction_ * half_log_g - log_x);
      }
      if (velocity_) {
        const Lane drift = pull * u / h.square().max(1e-300);
        out[stride - 2] = drift * dx;
        out[stride - 1] = drift * dy;
      }
    }
  }

 private:
  double rate_, time_rate_, interaction_;
  std::optional<std::array<double, 2>> powers_, velocity_;
};

/// With g = 1 + h / scale: g^-2.5 (1 - |u| g^interaction / time_scale)^4.5, where that is positive.
/// Parameters: scale, time_scale, interaction.
class SpaceTimeWendland final : public Correlation {
 public:
  SpaceTimeWendland(double scale, double time_scale, double interaction)
      : Correlation({false, true}, 3),
        rate_(1 / detail::positive(scale, "the scale must be positive")),
        time_rate_(1 / detail::positive(time_scale, "the time scale must be positive")),
        interaction_(interaction) {}

  BLOCKLIK_DETAIL_FLATTEN void evaluate(const Lane* lags, std::size_t count,
                                        Lane* out) const override {
    for (std::size_t i = 0; i < count; ++i, lags += 2, out += 4) {
      const Lane x = lags[0] * rate_, shrink = (1.0 + x).inverse(), log_g = (1.0 + x).log();
      const Lane w = lags[1].abs() * time_rate_ * (interaction_ * log_g).exp();
      const Lane rest = (1.0 - w).max(0.0);
      const Lane base = shrink.square() * rest.cube() * (shrink * rest).sqrt();
      const Lane per_log_w = -4.5 * base * w;
      out[0] = base * rest;
      out[1] = (2.5 * out[0] - interaction_ * per_log_w) * x * shrink * rate_;
      out[2] = -time_rate_ * per_log_w;
      out[3] = per_log_w * log_g;
    }
  }

 private:
  double rate_, time_rate_, interaction_;
};

}  // namespace blocklik
