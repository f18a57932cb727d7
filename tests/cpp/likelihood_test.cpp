#include <blocklik/blocklik.hpp>

#include "testing.hpp"

namespace {

// An odd count, so that no design fills its last batch of lanes.
const bl::Points kPoints = random_points(67);
const std::vector<double> kValues = uniforms(67, 2), kCovariates = uniforms(2 * 67, 3);
const bl::Observations kData{kValues.data(), kCovariates.data(), 2};

/// Sites with their data and the slow answers. Marks decide the covariance, as in covariance_for.
struct Case {
  bl::Points points;
  std::vector<double> values = kValues, covariates = kCovariates;

  Case(bl::Points marked) : points(std::move(marked)) {
    for (int i = 0; i < 67; ++i) {
      values[i] *= unit_of(points, i);
      for (int k = 0; k < 2; ++k) covariates[2 * i + k] *= unit_of(points, i);
    }
  }

  bl::LagLayout layout() const { return covariance_for(points).layout(); }

  /// The log-density of the sites after the first `given`, by Gaussian elimination.
  double log_density(const std::vector<bl::Index>& sites, std::size_t given = 0) const {
    Eigen::MatrixXd sigma = dense_covariance(points.take(sites));
    std::vector<double> error;
    for (const bl::Index site : sites) error.push_back(values[site]);
    double total = 0;
    for (std::size_t k = 0; k < sites.size(); ++k) {
      if (k >= given) total += log_normal(error[k], sigma(k, k));
      for (std::size_t i = k + 1; i < sites.size(); ++i) {
        error[i] -= sigma(i, k) / sigma(k, k) * error[k];
        for (std::size_t j = k + 1; j <= i; ++j)
          sigma(i, j) -= sigma(i, k) * sigma(j, k) / sigma(k, k);
      }
    }
    return total;
  }

  double log_density_of_difference(bl::Index a, bl::Index b) const {
    const Eigen::MatrixXd sigma = dense_covariance(points.take({a, b}));
    return log_normal(values[a] - values[b], sigma(0, 0) + sigma(1, 1) - 2 * sigma(0, 1));
  }

  static double log_normal(double x, double variance) {
    return -(std::log(2 * bl::detail::kPi * variance) + x * x / variance) / 2;
  }

  double sum_of(const std::vector<bl::Terms>& design) const {
    double total = 0;
    for (const bl::Terms& terms : design) {
      auto at = terms.sites.begin();
      for (const float weight : terms.weights) {
        total += weight * log_density({at, at + terms.size}, terms.size - terms.responses);
        at += terms.size;
      }
    }
    return total;
  }

  bl::CovarianceFunction moved(int p, double step) const {
    if (!points.marks().variable)
      return exponential(0.2 + step * (p == 0), 1.3 + step * (p == 1), 0.2 + step * (p == 2));
    TwoVariables::Parameters parameters = TwoVariables::kUsual;
    if (p < 5) parameters[p] += step;
    return TwoVariables::covariance(parameters);
  }

  double check_derivatives(const bl::GaussianLikelihood& likelihood) const {
    const bl::Observations data{values.data(), covariates.data(), 2};
    const bl::Evaluation at = likelihood.evaluate(moved(0, 0), data, {1});
    const bl::Evaluation threaded = likelihood.evaluate(moved(0, 0), data, {2});
    CHECK(at.ok() && at.value == threaded.value && at.gradient == threaded.gradient);
    CHECK(close(likelihood.value(moved(0, 0), data).value, at.value, 1e-13));
    const int count = int(at.gradient.size());
    for (int p = 0; p <= count; ++p) {
      const auto value = [&](double step) {
        std::vector<double> residuals = values;
        for (int i = 0; i < 67 && p == count; ++i) residuals[i] -= step * covariates[2 * i + 1];
        return likelihood.value(moved(p, step), {residuals.data(), covariates.data(), 2}).value;
      };
      const double slope = (value(1e-5) - value(-1e-5)) / 2e-5;
      CHECK(close(p < count ? at.gradient[p] : at.mean_score[2], slope, 1e-6));
    }
    return at.value;
  }

  void check(const bl::GaussianLikelihood& likelihood, double expected) const {
    CHECK(close(check_derivatives(likelihood), expected));
  }
};

const Case kCases[] = {kPoints, with_marks(kPoints, false), with_marks(kPoints, true)};

}  // namespace

TEST(pairs) {
  const bl::Links links = bl::links_within(kPoints, {0.25}, 2);
  for (const Case& c : kCases) {
    double joint = 0, conditional = 0, difference = 0;
    bl::Terms differences{2, 1, {}, links.weight, true};
    for (std::size_t k = 0; k < links.size(); ++k) {
      const bl::Index a = links.first[k], b = links.second[k];
      joint += 2 * c.log_density({a, b});
      conditional += c.log_density({a, b}, 1) + c.log_density({b, a}, 1);
      difference += 2 * c.log_density_of_difference(a, b);
      differences.sites.insert(differences.sites.end(), {a, b});
    }
    const auto pairs = [&](bl::PairKind kind) {
      return bl::PairwiseLikelihood(c.points, links, kind, c.layout(), {}, 1600);
    };
    c.check(pairs(bl::PairKind::marginal), joint);
    c.check(pairs(bl::PairKind::conditional), conditional);
    c.check(pairs(bl::PairKind::difference), difference);
    c.check(bl::TermLikelihood(c.points, {differences}), difference);
  }
}

TEST(bi_conditional) {
  for (const bl::BiConditionalOptions& options :
       {bl::BiConditionalOptions{}, {0, {0.4}, 2, bl::Pairing::random_nodes}}) {
    const auto design = bl::bi_conditional_design(kPoints, kPoints, options);
    for (const Case& c : kCases) {
      double expected = 0;
      for (const auto& [blocks, links] : design) {
        for (std::size_t k = 0; k < links.size(); ++k) {
          const bl::Index *a = &blocks[2 * links.first[k]], *b = &blocks[2 * links.second[k]];
          expected += c.log_density({b[0], b[1], a[0], a[1]}, 2);
          if (links.weight[k] == 2) expected += c.log_density({a[0], a[1], b[0], b[1]}, 2);
        }
      }
      c.check(bl::BiConditionalLikelihood(c.points, design, c.layout(), {}, 9000), expected);
    }
  }
}

TEST(bi_conditional_takes_a_correlation_with_no_parameters) {
  struct Fixed final : bl::Correlation {
    Fixed() : Correlation({}, 0) {}
    void evaluate(const bl::Lane* lags, std::size_t count, bl::Lane* out) const override {
      for (std::size_t i = 0; i < count; ++i) out[i] = (-5 * lags[i]).exp();
    }
  };
  const bl::BiConditionalLikelihood likelihood(kPoints,
                                               bl::bi_conditional_design(kPoints, kPoints));
  const bl::Evaluation fixed = likelihood.evaluate({0.2, 1.3, std::make_shared<Fixed>()}, kData);
  const bl::Evaluation free = likelihood.evaluate(exponential(), kData);
  CHECK(fixed.ok() && fixed.gradient.size() == 2 && close(fixed.value, free.value));
  for (int p = 0; p < 2; ++p) CHECK(close(fixed.gradient[p], free.gradient[p]));
}

TEST(blocks_and_vecchia) {
  const bl::Partition blocks = bl::balanced_clusters(kPoints, 7);
  const bl::Links links = bl::links_within(bl::block_centres(kPoints, blocks), {0.3});
  for (const auto& design :
       {bl::block_terms(blocks), bl::block_pair_terms(blocks, links),
        bl::vecchia_terms(kPoints, {9}), bl::vecchia_terms(kPoints, {8, 3, 2})})
    for (const Case& c : kCases) c.check(bl::TermLikelihood(c.points, design), c.sum_of(design));
}

TEST(dense_terms_honour_their_weights) {
  bl::Terms terms{50, 50, bl::detail::consecutive(0, 50), {0.5, 3}};
  for (bl::Index site = 17; site < 67; ++site) terms.sites.push_back(site);
  kCases[0].check(bl::TermLikelihood(kPoints, {terms}), kCases[0].sum_of({terms}));
}

TEST(exact_and_tapered) {
  const auto bohman = bl::make_profile(bl::Bohman{});
  for (const Case& c : {kCases[0], Case(with_marks(kPoints, true, true))}) {
    const double expected = c.log_density(bl::detail::consecutive(0, 67));
    c.check(bl::ExactLikelihood(c.points), expected);
    c.check_derivatives(bl::ExactLikelihood(c.points, true));
    for (const bool unbiased : {true, false}) {
      const bl::TaperedLikelihood whole(c.points, bl::links_within(kPoints, {}),
                                        bl::Isotropic(bohman, HUGE_VAL), unbiased);
      CHECK(close(whole.value(covariance_for(c.points), {c.values.data()}).value, expected));
      c.check_derivatives(bl::TaperedLikelihood(c.points, bl::links_within(kPoints, {0.3}),
                                                bl::Isotropic(bohman, 0.3), unbiased));
    }
  }
}

TEST(matrices_and_their_slopes) {
  const Case c(with_marks(kPoints, true, true));
  const auto matrix = [&](int p, double step) {
    return bl::covariance_matrix(c.points, c.moved(p, step));
  };
  const Eigen::MatrixXd expected = dense_covariance(c.points), found = matrix(0, 0);
  for (int p = 0; p < 5; ++p) {
    const Eigen::MatrixXd slope = bl::covariance_slope(c.points, c.moved(0, 0), p);
    const Eigen::MatrixXd above = matrix(p, 1e-6), below = matrix(p, -1e-6);
    for (int i = 0; i < 67; ++i) {
      for (int j = 0; j < 67; ++j) {
        const double unit = unit_of(c.points, i) * unit_of(c.points, j);
        CHECK(close(found(i, j) / unit, expected(i, j) / unit));
        CHECK(close(slope(i, j) / unit, (above(i, j) - below(i, j)) / 2e-6 / unit, 1e-7));
      }
    }
  }
}

TEST(marks_that_do_not_fit_are_refused) {
  const std::vector<bl::Index> third(67, 2);
  const std::vector<double> negative(67, -1);
  const auto refused = [](const bl::Points& rows, const bl::Points& columns) {
    return throws<std::invalid_argument>(
        [&] { bl::cross_covariance(rows, columns, TwoVariables::covariance()); });
  };
  const bl::Points& good = kCases[2].points;
  CHECK(!refused(good, good) && refused(good, kPoints));
  CHECK(refused(good, kPoints.marked({third.data()})));
  CHECK(refused(good, with_marks(kPoints, true, true)));
  CHECK(
      throws<std::invalid_argument>([&] { kPoints.marked({nullptr, nullptr, negative.data()}); }));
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
