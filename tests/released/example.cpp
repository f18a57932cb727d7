// From coordinates to the bi-CL value and gradient, with no Python.
#include <blocklik/covariance/spatial.hpp>
#include <blocklik/geometry/spatial_order.hpp>
#include <blocklik/likelihood/bi_conditional.hpp>
#include <cmath>
#include <cstdio>
#include <random>

namespace bl = blocklik;

int main() {
  constexpr int kCount = 2000;
  std::mt19937 random(1);
  std::uniform_real_distribution<double> uniform;
  std::vector<double> coords, values;
  for (int i = 0; i < kCount; ++i) {
    const double x = uniform(random), y = uniform(random);
    coords.insert(coords.end(), {x, y});
    values.push_back(std::sin(9 * x) * std::cos(7 * y) + uniform(random) - 0.5);
  }

  // Sorting is optional, but keeps neighbours together in memory.
  const bl::Points given(coords.data(), kCount, 2);
  const std::vector<bl::Index> order = bl::spatial_order(given);
  const bl::Points points = given.take(order);
  std::vector<double> residuals;
  for (const bl::Index row : order) residuals.push_back(values[row]);

  // Build once, then evaluate at as many parameters as an optimiser asks for.
  const bl::BiConditionalLikelihood likelihood(points, bl::bi_conditional_design(points, points));
  const auto correlation =
      std::make_shared<bl::Isotropic>(bl::make_profile(bl::Exponential{}), 0.3);
  const bl::Covariance covariance{/*nugget=*/0.08, /*variance=*/0.25, correlation};
  const bl::Evaluation result = likelihood.evaluate(covariance, {residuals.data()});
  if (!result.ok()) {
    std::printf("singular at row %d\n", order[result.singular_sites.back()]);
    return 1;
  }
  std::printf("value %.4f\ngradient: nugget %.4f, variance %.4f, scale %.4f\n", result.value,
              result.gradient[0], result.gradient[1], result.gradient[2]);
}
