// A few lines of harness, and the data that the tests share.
#pragma once

#include <array>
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

/// Two variables, a million times apart in scale, that share one exponential correlation.
/// Parameters: the two nuggets and the two standard deviations, each in its variable's own unit;
/// the scale.
class TwoVariables final : public bl::LagFunction {
 public:
  using Parameters = std::array<double, 5>;
  static constexpr Parameters kUsual{0.2, 0.4, 1.1, 0.8, 0.2};
  static constexpr double kUnit[2] = {1e-3, 1e3}, kCorrelation = -0.6;

  static bl::CovarianceFunction covariance(const Parameters& p = kUsual) {
    std::vector<bl::CovarianceFunction::Diagonal> diagonals;
    for (int v = 0; v < 2; ++v) {
      const double unit = kUnit[v] * kUnit[v];
      diagonals.push_back({unit * p[2 + v] * p[2 + v], unit * p[v], std::vector<double>(5)});
      diagonals[v].slopes[v] = unit;
      diagonals[v].slopes[2 + v] = 2 * unit * p[2 + v];
    }
    return {std::make_shared<TwoVariables>(p), 1, {{}, {}, {1, 1}, {2, 1}, {3, 1}}, diagonals};
  }

  explicit TwoVariables(const Parameters& p) : LagFunction({false, false, false, true}, 4), p_(p) {}

  void evaluate(const bl::Lane* lags, std::size_t count, bl::Lane* out) const override {
    for (std::size_t i = 0; i < count; ++i, lags += 3, out += 4) {
      for (int l = 0; l < bl::kLanes; ++l) {
        const int a = int(lags[1][l]), b = int(lags[2][l]);
        const double value = out[0][l] = entry(lags[0][l], a, b, p_);
        for (int v = 0; v < 2; ++v) out[1 + v][l] = value * ((a == v) + (b == v)) / p_[2 + v];
        out[3][l] = value * lags[0][l] / (p_[4] * p_[4]);
      }
    }
  }

  static double entry(double h, int a, int b, const Parameters& p = kUsual) {
    return kUnit[a] * p[2 + a] * kUnit[b] * p[2 + b] * (a == b ? 1 : kCorrelation) *
           std::exp(-h / p[4]);
  }

 private:
  Parameters p_;
};

/// The unit of an observation: that of its variable, if it has one.
inline double unit_of(const bl::Points& points, int site) {
  return points.marks().variable ? TwoVariables::kUnit[points.marks().variable[site]] : 1;
}

/// The sites with known errors, and if asked with two variables or with two replicates.
inline bl::Points with_marks(const bl::Points& points, bool variables, bool replicates = false) {
  std::vector<double> errors = uniforms(points.size(), 5);
  std::vector<bl::Index> variable, replicate;
  for (int i = 0; i < points.size(); ++i) {
    variable.push_back(i % 3 == 0);
    replicate.push_back(i % 2);
    if (variables) errors[i] *= std::pow(TwoVariables::kUnit[variable[i]], 2);
  }
  return points.marked({variables ? variable.data() : nullptr,
                        replicates ? replicate.data() : nullptr, errors.data()});
}

/// TwoVariables for sites that are marked with theirs, else exponential().
inline bl::CovarianceFunction covariance_for(const bl::Points& points) {
  return points.marks().variable ? TwoVariables::covariance() : exponential();
}

/// The matrix of covariance_for(points), the slow way.
inline Eigen::MatrixXd dense_covariance(const bl::Points& points) {
  const auto [variable, replicate, errors] = points.marks();
  Eigen::MatrixXd out(points.size(), points.size());
  for (int i = 0; i < points.size(); ++i) {
    for (int j = 0; j < points.size(); ++j) {
      const double h = bl::detail::distance(points, i, j);
      out(i, j) =
          variable ? TwoVariables::entry(h, variable[i], variable[j]) : 1.3 * std::exp(-h / 0.2);
      if (replicate && replicate[i] != replicate[j]) out(i, j) = 0;
    }
    out(i, i) +=
        variable ? TwoVariables::kUsual[variable[i]] * std::pow(unit_of(points, i), 2) : 0.2;
    if (errors) out(i, i) += errors[i];
  }
  return out;
}
