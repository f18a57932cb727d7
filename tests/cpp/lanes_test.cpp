#include <blocklik/geometry/lags.hpp>
#include <blocklik/support/lane_cholesky.hpp>

#include "testing.hpp"

namespace {

constexpr double kUlp = 0x1p-52;

/// Calls check(x, f(x)) for a thousand x = spread(uniform).
template <class Spread, class Function, class Check>
void sample(Spread spread, Function f, Check check) {
  std::vector<double> x = uniforms(1000, 7);
  for (double& each : x) each = spread(each);
  for (std::size_t i = 0; i < x.size(); i += bl::kLanes) {
    const bl::Lane found = f(bl::Lane::load(&x[i]));
    for (int l = 0; l < bl::kLanes; ++l) check(x[i + l], found[l]);
  }
}

}  // namespace

TEST(the_fast_functions_match_the_standard_ones) {
  const auto any_size = [](double u) { return std::exp(1200 * (u - 0.5)); };
  sample([](double u) { return 99 * u * u * u; }, bl::detail::decay,
         [](double x, double y) { CHECK(close(y / std::exp(-x), 1, (2 + x) * kUlp)); });
  sample(any_size, bl::detail::root,
         [](double x, double y) { CHECK(close(y / std::sqrt(x), 1, 2 * kUlp)); });
  sample(any_size, bl::detail::inverse_root,
         [](double x, double y) { CHECK(close(y * std::sqrt(x), 1, 3 * kUlp)); });
  const auto is_log = [](double x, double y) { CHECK(close(y, std::log(x), 2 * kUlp)); };
  sample(any_size, bl::detail::logarithm, is_log);
  sample([](double u) { return 2 * u; }, bl::detail::logarithm, is_log);
  sample([](double u) { return u; }, bl::detail::arcsine,
         [](double x, double y) { CHECK(close(y / std::asin(x), 1, 3 * kUlp)); });
  CHECK(bl::detail::decay(0)[0] == 1 && bl::detail::decay(HUGE_VAL)[0] == 0);
  CHECK(bl::detail::root(0)[0] == 0 && bl::detail::arcsine(1 + kUlp)[0] == bl::detail::kPi / 2);
}

TEST(lags_are_distances_in_every_metric) {
  std::vector<double> degrees = uniforms(2 * 20, 1);
  for (double& x : degrees) x = 180 * x - 90;
  for (const bl::Points& points :
       {random_points(20, 1), random_points(20, 3), random_points(20, 4),
        bl::Points(degrees.data(), 20, 2, nullptr, bl::Metric::great_circle)}) {
    for (bl::Index i = 0; i < 20; ++i) {
      bl::Lane lag;
      bl::detail::write_lag(points, {}, {points, i}, {points, 3}, &lag);
      CHECK(close(lag[0], bl::detail::distance(points, i, 3), 1e-14));
    }
  }
}

TEST(the_lane_cholesky_solves_at_every_size_and_can_leave_a_row_out) {
  using bl::detail::LaneCholesky;
  constexpr int kLeftOut = 5;
  for (int size = 1; size <= 14; ++size) {
    const Eigen::MatrixXd a = dense_covariance(random_points(size));
    LaneCholesky factor(size);
    std::vector<bl::Lane> x;
    for (int i = 0; i < size; ++i) {
      for (int j = 0; j <= i; ++j) factor.row(i)[j * LaneCholesky::kBand] = a(i, j);
      x.push_back(a(i, 0) + 2 * (size > 7 ? a(i, 7) : 0));
    }
    for (int j = 0; j < size; ++j)
      factor.eliminate(j, j == kLeftOut ? 0 : bl::detail::inverse_root(factor.pivot(j)));
    factor.solve_lower(size, x.data());
    factor.solve_upper(size, x.data());
    for (int i = 0; i < size; ++i) CHECK(close(x[i][0], (i == 0) + 2 * (i == 7)));
  }
}
