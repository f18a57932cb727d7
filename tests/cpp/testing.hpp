// A few lines of harness, and the data that the tests share.
#pragma once

#include <blocklik/covariance/spatial.hpp>
#include <blocklik/support/random.hpp>
#include <cmath>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

namespace bl = blocklik;

inline std::vector<std::pair<const char*, void (*)()>> all_tests;

#define TEST(name)                                                                \
  static void name();                                                             \
  static const bool name##_listed = (all_tests.emplace_back(#name, &name), true); \
  static void name()

#define CHECK(...)    \
  if (!(__VA_ARGS__)) \
  throw std::runtime_error(__FILE__ ":" + std::to_string(__LINE__) + ": " #__VA_ARGS__)

inline bool close(double found, double expected, double tolerance = 1e-10) {
  return std::abs(found - expected) <= tolerance * std::max(1.0, std::abs(expected));
}

template <class Error, class Call>
bool throws(Call call) {
  try {
    call();
  } catch (const Error&) {
    return true;
  }
  return false;
}

inline std::vector<double> uniforms(std::size_t count, int seed) {
  bl::detail::Random random(seed);
  std::vector<double> out(count);
  for (double& x : out) x = random.uniform();
  return out;
}

inline bl::Points random_points(int count, int dimension = 2) {
  return bl::Points(uniforms(count * dimension, 1).data(), count, dimension);
}

inline bl::Covariance exponential(double nugget = 0.2, double variance = 1.3, double scale = 0.2) {
  const auto profile = bl::make_profile(bl::Exponential{});
  return {nugget, variance, std::make_shared<bl::Isotropic>(profile, scale)};
}

/// The matrix of exponential(), the slow way.
inline Eigen::MatrixXd dense_covariance(const bl::Points& points) {
  Eigen::MatrixXd out(points.size(), points.size());
  for (int i = 0; i < points.size(); ++i)
    for (int j = 0; j < points.size(); ++j)
      out(i, j) = 1.3 * std::exp(-bl::detail::distance(points, i, j) / 0.2) + 0.2 * (i == j);
  return out;
}
