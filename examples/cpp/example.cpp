// From sites to an estimate by bi-CL, and on to predictions, draws and validation, with no Python.
#include <blocklik/blocklik.hpp>
#include <cmath>
#include <cstdio>
#include <random>

namespace bl = blocklik;

namespace {

constexpr int kCount = 1000;

/// The nugget, variance, scale and mean that blocklik.fit(data, Exponential()) gives in Python.
constexpr double kFromPython[] = {0.0524953, 0.425894, 0.127606, 10.23416};

/// A rough surface made of waves, observed with noise at random sites.
void make_data(std::vector<double>& coords, std::vector<double>& values) {
  std::mt19937 random(1);
  const auto uniform = [&] { return random() / 4294967296.0; };
  for (int i = 0; i < kCount; ++i) {
    const double x = uniform(), y = uniform();
    double value = 10 + uniform() - 0.5;
    for (int k = 1; k <= 40; ++k)
      value +=
          std::cos(2 * k * (x * std::cos(2.4 * k) + y * std::sin(2.4 * k)) + k * k) / (2 + k) * 2;
    coords.insert(coords.end(), {x, y});
    values.push_back(value);
  }
}

bl::Covariance covariance_at(const Eigen::VectorXd& p) {
  return {/*nugget=*/p[0], /*variance=*/p[1],
          std::make_shared<bl::Isotropic>(bl::make_profile(bl::Exponential{}), /*scale=*/p[2])};
}

}  // namespace

int main() {
  std::vector<double> coords, unsorted, values;
  make_data(coords, unsorted);

  // Sorting keeps neighbours together in memory, and gives the same design as Python's.
  const bl::Points given(coords.data(), kCount, 2);
  const std::vector<bl::Index> order = bl::spatial_order(given);
  const bl::Points points = given.take(order);
  for (const bl::Index row : order) values.push_back(unsorted[row]);

  bl::BiConditionalOptions options;
  options.levels = bl::BiConditionalOptions::kAllLevels;
  const bl::BiConditionalLikelihood likelihood(points,
                                               bl::bi_conditional_design(points, points, options));
  const bl::Estimate estimate =
      bl::fit(likelihood, covariance_at, {{0.1}, {1.0}, {0.1}}, {values.data()});
  const double mean = estimate.coefficients[0];
  const double found[] = {estimate.parameters[0], estimate.parameters[1], estimate.parameters[2],
                          mean};
  std::printf("value %.4f after %d steps\nnugget %.6f, variance %.6f, scale %.6f, mean %.6f\n",
              estimate.value, estimate.iterations, found[0], found[1], found[2], found[3]);

  // Kriging with a trend along x: the design has a constant and the first coordinate.
  const auto design = [](const bl::Points& at) {
    bl::RowMatrix columns(at.size(), 2);
    for (bl::Index i = 0; i < at.size(); ++i) columns.row(i) << 1, at[i][0];
    return columns;
  };
  const auto observed = Eigen::VectorXd::Map(values.data(), kCount);
  const bl::Kriging kriging(points, observed, covariance_at(estimate.parameters), {design(points)});

  const double places[] = {0.5, 0.5, 0.52, 0.5};
  const bl::Points two(places, 2, 2);
  const bl::Targets targets(two, design(two));
  const bl::Prediction map = kriging.predict(targets);
  const Eigen::MatrixXd draws = kriging.simulate(targets, 30, /*seed=*/0);
  const bl::Prediction left_out = kriging.leave_one_out();
  std::printf("at the centre: %.4f +- %.4f, and in a draw %.4f\n", map.mean[0],
              std::sqrt(map.variance[0]), draws(0, 0));
  std::printf("slope along x: %.4f\nroot mean squared error, leaving one out: %.4f\n",
              kriging.trend().coefficients[1],
              (left_out.mean - observed).norm() / std::sqrt(kCount));

  bool agrees = estimate.converged;
  for (int k = 0; k < 4; ++k) agrees = agrees && std::abs(found[k] / kFromPython[k] - 1) < 1e-4;
  std::puts(agrees ? "the estimate is Python's" : "the estimate differs from Python's");
  return agrees ? 0 : 1;
}
