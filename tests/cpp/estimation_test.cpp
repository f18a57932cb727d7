#include <blocklik/design/vecchia.hpp>
#include <blocklik/estimation/fit.hpp>

#include "testing.hpp"

namespace {

constexpr int kSites = 52;
const bl::Points kPlaces = random_points(kSites);
const std::vector<double> kCovariate = uniforms(kSites, 3);

bl::Covariance exponential_at(const Eigen::VectorXd& p) { return exponential(p[0], p[1], p[2]); }

/// 5 + 2 * covariate + a smooth surface + noise
std::vector<double> values_with(double noise) {
  std::vector<double> values = uniforms(kSites, 2);
  for (int i = 0; i < kSites; ++i)
    values[i] = 5 + 2 * kCovariate[i] + std::sin(6 * kPlaces[i][0]) * std::cos(5 * kPlaces[i][1]) +
                noise * (values[i] - 0.5);
  return values;
}

/// The score is quadratic in the data, so its expectation under Sigma = L L' is a sum over the
/// columns of L. The information is that expectation's slope in the true parameters.
template <class Likelihood>
void check_information(const Likelihood& likelihood, bool restricted = false) {
  const bl::Observations none{nullptr, kCovariate.data(), 1};
  const Eigen::MatrixXd found = bl::information(likelihood, exponential(), none);
  const auto at = [&](Eigen::VectorXd z) {
    if (restricted) {  // REML is the maximum over the mean.
      const Eigen::VectorXd score =
          likelihood.evaluate(exponential(), {z.data(), kCovariate.data(), 1}).mean_score;
      const Eigen::VectorXd shift =
          *bl::detail::scoring_step(found.bottomRightCorner(2, 2), score, {true, true}, 0);
      for (int i = 0; i < kSites; ++i) z[i] -= shift[0] + shift[1] * kCovariate[i];
    }
    return likelihood.evaluate(exponential(), {z.data(), kCovariate.data(), 1});
  };
  // Sigma is linear in the nugget and the variance, so those slopes need no differences.
  Eigen::MatrixXd root = dense_covariance(kPlaces);
  bl::detail::cholesky(root, {});
  const Eigen::VectorXd constant = at(Eigen::VectorXd::Zero(kSites)).gradient;
  Eigen::VectorXd expected = Eigen::VectorXd::Zero(3), of_nugget = expected;
  for (int j = 0; j < kSites; ++j) {
    root.col(j).head(j).setZero();
    expected += at(root.col(j)).gradient - constant;
    of_nugget += at(Eigen::VectorXd::Unit(kSites, j)).gradient - constant;
  }
  for (int p = 0; p < 3; ++p)
    CHECK(close(0.2 * found(p, 0) + 1.3 * found(p, 1), expected[p]) &&
          close(found(p, 0), of_nugget[p]));
  const Eigen::VectorXd of_covariate =
      likelihood.evaluate(exponential(), {kCovariate.data(), kCovariate.data(), 1}).mean_score;
  CHECK(close(found(3, 4), of_covariate[0]) && close(found(4, 4), of_covariate[1]));
}

}  // namespace

TEST(the_information_is_the_slope_of_the_expected_score) {
  const bl::Links links = bl::links_within(kPlaces, {0.2}, 2);
  for (const auto kind :
       {bl::PairKind::marginal, bl::PairKind::conditional, bl::PairKind::difference})
    check_information(bl::PairwiseLikelihood(kPlaces, links, kind));
  check_information(bl::BiConditionalLikelihood(
      kPlaces, bl::bi_conditional_design(kPlaces, kPlaces, {2, {}, 1})));
  std::vector<bl::Terms> design = bl::vecchia_terms(kPlaces, {3});
  design.push_back({49, 49, bl::detail::consecutive(2, 51), {0.5}});
  check_information(bl::TermLikelihood(kPlaces, design));
  check_information(bl::ExactLikelihood(kPlaces));
  check_information(bl::ExactLikelihood(kPlaces, true), true);
  check_information(
      bl::TaperedLikelihood(kPlaces, links, bl::Isotropic(bl::make_profile(bl::Wendland{}), 0.2)));
}

TEST(fisher_scoring_reaches_one_maximum_from_far_apart) {
  const std::vector<double> values = values_with(1.5);
  const bl::Observations data{values.data(), kCovariate.data(), 1};
  const bl::TermLikelihood likelihood(kPlaces, bl::vecchia_terms(kPlaces, {4}));
  const bl::Estimate best = bl::fit(likelihood, exponential_at, {{0.1}, {0.3}, {0.2}}, data);
  CHECK(best.converged && best.parameters.minCoeff() > 0 && close(best.coefficients[1], 2, 0.3));
  for (const auto& starts : std::vector<std::vector<bl::Parameter>>{
           {{100}, {1000}, {5}}, {{1e-4}, {1e-4}, {0.02}}, {{0}, {50}, {0.01}}}) {
    const bl::Estimate other = bl::fit(likelihood, exponential_at, starts, data);
    CHECK(other.converged && close(other.value, best.value, 1e-8));
  }
}

TEST(fisher_scoring_keeps_to_its_bounds) {
  const std::vector<double> values = values_with(0);
  const bl::Observations data{values.data(), kCovariate.data(), 1};
  const bl::ExactLikelihood likelihood(kPlaces);
  const bl::Estimate smooth =
      bl::fit(likelihood, exponential_at, {{0.1}, {1}, {0.05, 0, 0.1}}, data);
  CHECK(smooth.converged && smooth.parameters[0] == 0 && smooth.parameters[2] == 0.1);
  const std::vector<bl::Parameter> held{bl::Parameter::fixed(0.3), {1}, bl::Parameter::fixed(0.2)};
  const bl::Estimate fixed = bl::fit(likelihood, exponential_at, held, data, {false});
  CHECK(fixed.converged && fixed.parameters[0] == 0.3 && fixed.coefficients.isZero(0));
  CHECK(!bl::fit(likelihood, exponential_at, held, data, {false, 1}).converged);
}

TEST(fisher_scoring_refuses_what_it_cannot_fit) {
  const std::vector<double> values = values_with(1), ones(kSites, 1);
  const auto refused = [&](std::vector<bl::Parameter> parameters, const double* covariate) {
    return throws<std::invalid_argument>([&] {
      bl::fit(bl::ExactLikelihood(kPlaces), exponential_at, parameters,
              {values.data(), covariate, 1});
    });
  };
  CHECK(refused({{-1}, {1}, {1}}, kCovariate.data()) && refused({{1}, {1}, {1}}, ones.data()));
  CHECK(refused({{1}, {1}, {1}, {1}}, kCovariate.data()));
}
