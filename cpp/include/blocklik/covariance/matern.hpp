// The Matern profile of any smoothness, with no Bessel function.
#pragma once

#include <cmath>
#include <memory>
#include <stdexcept>
#include <vector>

#include "blocklik/covariance/table.hpp"

namespace blocklik {
namespace detail {

/// The Matern correlation is E exp(-x^2 / 4T), with T ~ Gamma(smoothness). In s = log T the
/// trapezoidal rule converges geometrically, and the same sum gives the derivative in smoothness.
inline Table matern_table(double smoothness, bool differentiate) {
  if (!(smoothness >= 0.01 && smoothness <= 100))
    throw std::invalid_argument("make_matern: the smoothness must be from 0.01 to 100");
  constexpr int kTop = 9;
  constexpr double kNegligible = 40;  // as an exponent
  const double step = std::min(0.25, 0.5 / std::sqrt(smoothness)), mode = std::log(smoothness);
  const double high = std::log(smoothness + 10 * std::sqrt(smoothness) + kNegligible);
  const double low = mode - 1 - kNegligible / smoothness;
  struct Node {
    double s, weight, rate;
  };
  std::vector<Node> rule;
  double mass = 0, moment = 0;
  for (double s = high; s > low; s = high - step * double(rule.size())) {
    const double weight = std::exp(smoothness * (s - mode + 1) - std::exp(s));
    rule.push_back({s, weight, 0.25 * std::exp(std::min(-s, 100.0))});
    mass += weight;
    moment += weight * s;
  }

  const Eigen::VectorXd x = Table::nodes(kTop);
  RowMatrix values(x.size(), 1 + differentiate);
  for (Eigen::Index i = 0; i < x.size(); i += kLanes) {
    const Lane square = Lane::load(&x[i]).square();
    while (!rule.empty() && square[0] * rule.back().rate > kNegligible) rule.pop_back();
    Lane value = 0, slope = 0;
    for (auto node = rule.rbegin(); node != rule.rend(); ++node) {
      const Lane term = node->weight * decay(square * node->rate);
      value += term;
      slope += node->s * term;
    }
    for (int l = 0; l < kLanes; ++l) {
      values(i + l, 0) = value[l] / mass;
      if (differentiate) values(i + l, 1) = (slope[l] - value[l] * moment / mass) / mass;
    }
  }
  return Table(kTop, values);
}

}  // namespace detail

/// 2^(1-v) / Gamma(v) x^v K_v(x): in closed form for v = 0.5, 1.5 and 2.5, else tabulated to 1e-10.
/// With `differentiate`, the smoothness v is a shape parameter and has a place in gradients.
inline std::shared_ptr<const Profile> make_matern(double smoothness, bool differentiate = false) {
  if (!differentiate && smoothness == 0.5) return make_profile(Exponential{});
  if (!differentiate && smoothness == 1.5) return make_profile(Matern32{});
  if (!differentiate && smoothness == 2.5) return make_profile(Matern52{});
  return make_profile(detail::matern_table(smoothness, differentiate));
}

}  // namespace blocklik
