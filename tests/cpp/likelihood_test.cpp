#include <blocklik/blocklik.hpp>

#include "testing.hpp"

namespace {

// An odd count, so that no design fills its last batch of lanes.
const bl::Points kPoints = random_points(67);
const std::vector<double> kValues = uniforms(67, 2), kCovariates = uniforms(2 * 67, 3);
const bl::Observations kData{kValues.data(), kCovariates.data(), 2};

/// The log-density of the sites after the first `given`, by Gaussian elimination.
double log_density(const std::vector<bl::Index>& sites, std::size_t given = 0) {
  Eigen::MatrixXd sigma = dense_covariance(kPoints.take(sites));
  std::vector<double> error;
  for (const bl::Index site : sites) error.push_back(kValues[site]);
  double total = 0;
  for (std::size_t k = 0; k < sites.size(); ++k) {
    if (k >= given)
      total -=
          (std::log(2 * bl::detail::kPi * sigma(k, k)) + error[k] * error[k] / sigma(k, k)) / 2;
    for (std::size_t i = k + 1; i < sites.size(); ++i) {
      error[i] -= sigma(i, k) / sigma(k, k) * error[k];
      for (std::size_t j = k + 1; j <= i; ++j)
        sigma(i, j) -= sigma(i, k) * sigma(j, k) / sigma(k, k);
    }
  }
  return total;
}

double sum_of(const std::vector<bl::Terms>& design) {
  double total = 0;
  for (const bl::Terms& terms : design)
    for (auto at = terms.sites.begin(); at != terms.sites.end(); at += terms.size)
      total += log_density({at, at + terms.size}, terms.size - terms.responses);
  return total;
}

void check_derivatives(const bl::Likelihood& likelihood) {
  const bl::Evaluation at = likelihood.evaluate(exponential(), kData, {1});
  const bl::Evaluation threaded = likelihood.evaluate(exponential(), kData, {2});
  CHECK(at.ok() && at.value == threaded.value && at.gradient == threaded.gradient);
  for (int p = 0; p < 4; ++p) {
    const auto value = [&](double step) {
      std::vector<double> residuals = kValues;
      for (int i = 0; i < 67 && p == 3; ++i) residuals[i] -= step * kCovariates[2 * i + 1];
      const auto covariance =
          exponential(0.2 + step * (p == 0), 1.3 + step * (p == 1), 0.2 + step * (p == 2));
      return likelihood.evaluate(covariance, {residuals.data(), kCovariates.data(), 2}).value;
    };
    CHECK(close(p < 3 ? at.gradient[p] : at.mean_score[2], (value(1e-6) - value(-1e-6)) / 2e-6,
                1e-6));
  }
}

void check(const bl::Likelihood& likelihood, double expected) {
  CHECK(close(likelihood.evaluate(exponential(), kData).value, expected));
  check_derivatives(likelihood);
}

}  // namespace

TEST(pairs) {
  const bl::Links links = bl::links_within(kPoints, {0.25}, 2);
  double joint = 0, conditional = 0;
  for (std::size_t k = 0; k < links.size(); ++k) {
    const bl::Index a = links.first[k], b = links.second[k];
    joint += 2 * log_density({a, b});
    conditional += log_density({a, b}, 1) + log_density({b, a}, 1);
  }
  check(bl::PairwiseLikelihood(kPoints, links, bl::PairKind::marginal), joint);
  check(bl::PairwiseLikelihood(kPoints, links, bl::PairKind::conditional, {}, {}, 600),
        conditional);
  check_derivatives(bl::PairwiseLikelihood(kPoints, links, bl::PairKind::difference));
}

TEST(bi_conditional) {
  for (const bl::BiConditionalOptions& options :
       {bl::BiConditionalOptions{}, {0, {0.4}, 2, bl::Pairing::random_nodes}}) {
    const auto design = bl::bi_conditional_design(kPoints, kPoints, options);
    double expected = 0;
    for (const auto& [blocks, links] : design) {
      for (std::size_t k = 0; k < links.size(); ++k) {
        const bl::Index *a = &blocks[2 * links.first[k]], *b = &blocks[2 * links.second[k]];
        expected += log_density({b[0], b[1], a[0], a[1]}, 2);
        if (links.weight[k] == 2) expected += log_density({a[0], a[1], b[0], b[1]}, 2);
      }
    }
    check(bl::BiConditionalLikelihood(kPoints, design), expected);
    check(bl::BiConditionalLikelihood(kPoints, design, {}, {}, 3000), expected);
  }
}

TEST(blocks_and_vecchia) {
  const bl::Partition blocks = bl::balanced_clusters(kPoints, 7);
  const bl::Links links = bl::links_within(bl::block_centres(kPoints, blocks), {0.5});
  for (const auto& design :
       {bl::block_terms(blocks), bl::block_pair_terms(blocks, links),
        bl::vecchia_terms(kPoints, {9}), bl::vecchia_terms(kPoints, {8, 3, 2})})
    check(bl::TermLikelihood(kPoints, design), sum_of(design));
}

TEST(exact_and_tapered) {
  const double expected = log_density(bl::detail::consecutive(0, 67));
  const auto bohman = bl::make_profile(bl::Bohman{});
  check(bl::ExactLikelihood(kPoints), expected);
  check_derivatives(bl::ExactLikelihood(kPoints, true));
  for (const bool unbiased : {true, false}) {
    check(bl::TaperedLikelihood(kPoints, bl::links_within(kPoints, {}),
                                bl::Isotropic(bohman, HUGE_VAL), unbiased),
          expected);
    check_derivatives(bl::TaperedLikelihood(kPoints, bl::links_within(kPoints, {0.3}),
                                            bl::Isotropic(bohman, 0.3), unbiased));
  }
}

TEST(the_matern_table_matches_a_closed_form) {
  const bl::BiConditionalLikelihood likelihood(kPoints,
                                               bl::bi_conditional_design(kPoints, kPoints));
  const auto at = [&](bool tabulated) {
    const auto correlation = std::make_shared<bl::Isotropic>(bl::make_matern(1.5, tabulated), 0.1);
    return likelihood.evaluate({0.1, 1, correlation}, kData);
  };
  CHECK(close(at(true).value, at(false).value) &&
        close(at(true).gradient[2], at(false).gradient[2], 1e-7));
}

TEST(separable_space_time_models_agree) {
  const std::vector<double> times = uniforms(67, 4);
  const bl::Points points(kPoints[0], 67, 2, times.data());
  const auto spatial =
      std::make_shared<bl::Anisotropic>(bl::make_profile(bl::Exponential{}), 0.2, 30, 1);
  const auto product =
      std::make_shared<bl::Product>(spatial, bl::make_profile(bl::GeneralizedCauchy{1, 1}), 2);
  const auto gneiting =
      std::make_shared<bl::Gneiting>(0.2, 2, 0, std::array{1.0, 1.0}, std::array{0.0, 0.0});
  const bl::BiConditionalLikelihood likelihood(points, bl::bi_conditional_design(points, points),
                                               product->layout());
  CHECK(close(likelihood.evaluate({0.1, 1, product}, kData).value,
              likelihood.evaluate({0.1, 1, gneiting}, kData).value));
  CHECK(throws<std::invalid_argument>([&] { likelihood.evaluate(exponential(), kData); }));
}

TEST(a_singular_matrix_is_a_status_that_names_its_sites) {
  const bl::Points points = kPoints.take({0, 1, 2, 3, 4, 1});
  const bl::Links links = bl::links_within(points, {});
  const bl::Covariance no_nugget = exponential(0);
  const auto names_the_repeat = [&](const bl::Likelihood& likelihood) {
    const std::vector<bl::Index> sites = likelihood.evaluate(no_nugget, kData).singular_sites;
    return std::count(sites.begin(), sites.end(), 1) + std::count(sites.begin(), sites.end(), 5) ==
           2;
  };
  CHECK(names_the_repeat(bl::PairwiseLikelihood(points, links, bl::PairKind::marginal)));
  CHECK(names_the_repeat(
      bl::BiConditionalLikelihood(points, bl::bi_conditional_design(points, points))));
  CHECK(names_the_repeat(bl::TermLikelihood(points, bl::vecchia_terms(points, {2}))));
  CHECK(names_the_repeat(bl::ExactLikelihood(points)));
  CHECK(names_the_repeat(
      bl::TaperedLikelihood(points, links, bl::Isotropic(bl::make_profile(bl::Wendland{}), 9))));
}

TEST(bad_designs_are_refused_and_calls_can_be_interrupted) {
  CHECK(throws<std::invalid_argument>(
      [] { bl::PairwiseLikelihood(kPoints, {{0}, {67}, {1}}, bl::PairKind::marginal); }));
  CHECK(throws<std::invalid_argument>([] { bl::TermLikelihood(kPoints, {{2, 3, {0, 1}, {1}}}); }));
  CHECK(throws<bl::Interrupted>([] {
    bl::ExactLikelihood(kPoints).evaluate(exponential(), kData, {2, [] { return true; }});
  }));
}

TEST(variogram) {
  const bl::RowMatrix sums =
      bl::variogram_sums(kPoints, kValues.data(), {{0.1, 2}, {}, {0, 90}, 45});
  double squares = 0;
  for (const double a : kValues)
    for (const double b : kValues) squares += (a - b) * (a - b) / 2;
  CHECK(sums.col(bl::kPairs).sum() == 67 * 33 && close(sums.col(bl::kSquares).sum(), squares));
}
