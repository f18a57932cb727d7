// Uses every public name of the released headers, as a program written against them would.
#include <blocklik/blocklik.hpp>
#include <blocklik/covariance/correlation.hpp>
#include <blocklik/covariance/matern.hpp>
#include <blocklik/covariance/matrix.hpp>
#include <blocklik/covariance/profiles.hpp>
#include <blocklik/covariance/space_time.hpp>
#include <blocklik/covariance/spatial.hpp>
#include <blocklik/covariance/table.hpp>
#include <blocklik/covariance/tabulate.hpp>
#include <blocklik/design/bi_conditional.hpp>
#include <blocklik/design/links.hpp>
#include <blocklik/design/pairing.hpp>
#include <blocklik/design/terms.hpp>
#include <blocklik/design/vecchia.hpp>
#include <blocklik/geometry/clusters.hpp>
#include <blocklik/geometry/cutoff.hpp>
#include <blocklik/geometry/lags.hpp>
#include <blocklik/geometry/max_min.hpp>
#include <blocklik/geometry/neighbors.hpp>
#include <blocklik/geometry/points.hpp>
#include <blocklik/geometry/spatial_order.hpp>
#include <blocklik/geometry/tree.hpp>
#include <blocklik/inference/score_forms.hpp>
#include <blocklik/inference/term_forms.hpp>
#include <blocklik/inference/variability.hpp>
#include <blocklik/likelihood/bi_conditional.hpp>
#include <blocklik/likelihood/block_regression.hpp>
#include <blocklik/likelihood/dense_terms.hpp>
#include <blocklik/likelihood/lag_cache.hpp>
#include <blocklik/likelihood/lane_sums.hpp>
#include <blocklik/likelihood/likelihood.hpp>
#include <blocklik/likelihood/pairwise.hpp>
#include <blocklik/likelihood/selected_inverse.hpp>
#include <blocklik/likelihood/small_terms.hpp>
#include <blocklik/likelihood/tapered.hpp>
#include <blocklik/likelihood/term_batch.hpp>
#include <blocklik/likelihood/terms.hpp>
#include <blocklik/likelihood/variogram.hpp>
#include <blocklik/prediction/conditionals.hpp>
#include <blocklik/prediction/surrounding.hpp>
#include <blocklik/prediction/vecchia_factor.hpp>
#include <blocklik/support/background.hpp>
#include <blocklik/support/cholesky.hpp>
#include <blocklik/support/gather.hpp>
#include <blocklik/support/lane.hpp>
#include <blocklik/support/parallel.hpp>
#include <blocklik/support/random.hpp>
#include <cmath>
#include <cstdio>

namespace bl = blocklik;

namespace {

struct Linear {
  static constexpr int shapes = 0;
  void operator()(const bl::Lane& x, bl::Lane* out) const {
    out[0] = (1.0 - x).max(0.0);
    out[1] = (x < 1).select(x, 0);
  }
};

class OwnProfile final : public bl::Profile {
 public:
  int shapes() const override { return 0; }
  void evaluate(const bl::Lane* lags, std::size_t lag_stride, std::size_t count, double scale,
                bl::Lane* out, std::size_t out_stride) const override {
    bl::make_profile(Linear{})->evaluate(lags, lag_stride, count, scale, out, out_stride);
  }
};

class OwnCorrelation final : public bl::Correlation {
 public:
  OwnCorrelation() : Correlation({false, false}, 1) {}
  void evaluate(const bl::Lane* lags, std::size_t count, bl::Lane* out) const override {
    for (std::size_t i = 0; i < count; ++i) {
      out[2 * i] = (-lags[i * layout().components()]).exp();
      out[2 * i + 1] = lags[i] * out[2 * i];
    }
  }
};

class OwnLikelihood final : public bl::Likelihood {
 public:
  bl::Index sites() const override { return 1; }
  bl::Evaluation evaluate(const bl::Covariance& covariance, const bl::Observations& data,
                          const bl::Execution& exec = {}) const override {
    exec.poll();
    bl::Evaluation out(covariance, data);
    out.value = -data.residuals[0] / (covariance.nugget + covariance.variance);
    return out += bl::Evaluation(covariance, data);
  }
};

int failures = 0;

void expect(const char* name, double found, double released) {
  if (std::abs(found - released) <= 1e-9 * std::abs(released)) return;
  std::printf("%s: %.12g\n", name, found);
  ++failures;
}

}  // namespace

int main() {
  constexpr int kCount = 41;
  std::vector<double> coords, z, times;
  for (int i = 0; i < kCount; ++i) {
    coords.insert(coords.end(),
                  {std::fmod(0.7548 * i, 1), std::fmod(0.5698 * i + 3e-3 * i * i, 1)});
    z.push_back(std::sin(1.0 * i * i));
    times.push_back(i % 4);
  }
  const bl::Execution exec{bl::default_threads(), [] { return false; }};
  const bl::Points given(coords.data(), kCount, 2, nullptr, bl::Metric::euclidean,
                         bl::Points::kEarthRadius);
  const bl::Points points = given.take(bl::spatial_order(given, z.data(), exec.serial()));
  const bl::Points timed = bl::Points(coords.data(), kCount, 2, times.data()).rescaled(1, 1);
  const bl::Observations data{z.data(), times.data(), 1};
  const auto profile = bl::make_profile(bl::Exponential{});
  bl::Covariance covariance{0.3, 1.0, std::make_shared<bl::Isotropic>(profile, 0.2)};
  covariance.nugget = 0.2;
  const auto& [nugget, variance, correlation] = covariance;
  expect("members", nugget + variance + covariance.sill() + covariance.parameters(), 5.4);
  const auto total = [&](const bl::Likelihood& likelihood, const bl::Covariance& at) {
    const bl::Evaluation out = likelihood.evaluate(at, data, exec);
    return out.ok() ? out.value + out.gradient.sum() + out.mean_score.sum() : 0;
  };

  const bl::BiConditionalOptions options{4, bl::Cutoff{}, 5, bl::Pairing::nearest, 0, {}};
  const std::vector<bl::Configuration> design = bl::bi_conditional_design(points, points, options);
  const bl::BiConditionalLikelihood bicl(points, design, bl::LagLayout{}, exec, bl::kLagCacheBytes);
  expect("bi-CL", total(bicl, covariance) + bicl.configurations(), -1070.16907716);
  const bl::Links near = bl::links_to_neighbors(bl::nearest_neighbors(points, 3), points);
  const bl::Links links = bl::links_within(points, {0.4}, 1, exec);
  double sum = bl::estimate_pair_count(points, {0.4}) + bicl.configuration(0).links.size();
  for (const auto kind :
       {bl::PairKind::marginal, bl::PairKind::conditional, bl::PairKind::difference})
    sum += total(bl::PairwiseLikelihood(points, near, kind), covariance);
  expect("pairs", sum, -405.48783258);
  const bl::Partition blocks = bl::balanced_clusters(points, 4);
  const bl::Links joined = bl::links_within(bl::block_centres(points, blocks), {});
  sum = total(bl::ExactLikelihood(points, true), covariance) + total(OwnLikelihood(), covariance);
  for (const auto& terms : {bl::block_terms(blocks),
                            bl::block_pair_terms(blocks, joined),
                            bl::vecchia_terms(points, bl::VecchiaOptions{6, 2, 1}),
                            {bl::Terms{2, 1, {0, 1}, {2}, true, {}}}})
    sum += total(bl::TermLikelihood(points, terms), covariance);
  expect("terms", sum + bl::kLargestLaneTerm, -272.873858868);
  const bl::TaperedLikelihood tapered(points, links,
                                      bl::Isotropic(bl::make_profile(bl::Bohman{}), 0.4));
  expect("tapers", total(tapered, covariance) + tapered.score_forms(covariance).sum(),
         17.7134005472);

  const bl::RowMatrix table = (-bl::Table::nodes(5)).array().exp();
  sum = total(bicl, {0.2, 1, std::make_shared<OwnCorrelation>()});
  for (const auto& each : std::vector<std::shared_ptr<const bl::Profile>>{
           bl::make_profile(bl::Matern32{}), bl::make_profile(bl::Matern52{}),
           bl::make_profile(bl::Cauchy{}), bl::make_profile(bl::Wave{}),
           bl::make_profile(bl::Gaussian{}), bl::make_profile(bl::Spherical{}),
           bl::make_profile(bl::Wendland{}), bl::make_profile(bl::PoweredExponential{1.5}),
           bl::make_profile(bl::GeneralizedCauchy{1, 2}), bl::make_matern(0.8, true),
           bl::make_profile(bl::Table(5, table)), std::make_shared<OwnProfile>()})
    sum += bl::correlation_matrix(points, points, bl::Anisotropic(each, 0.3, 20, 0.5), 1).sum();
  for (const auto& each : std::vector<std::shared_ptr<const bl::Correlation>>{
           std::make_shared<bl::Product>(correlation, profile, 2),
           std::make_shared<bl::Gneiting>(0.2, 2, 0.5, std::array{1.0, 1.0}, std::array{0.1, 0.0}),
           std::make_shared<bl::SpaceTimeWendland>(0.2, 2, 0.5)})
    sum += total(bl::PairwiseLikelihood(timed, near, bl::PairKind::marginal, each->layout()),
                 {0.2, 1, each});
  expect("models", sum, 13662.135823);

  const bl::RowMatrix sums = bl::variogram_sums(points, z.data(), bl::VariogramBins{{0.2, 0.4}});
  const Eigen::VectorXd pairs = sums.col(bl::kPairs), squares = sums.col(bl::kSquares);
  const bl::RowMatrix lags = sums.col(bl::kDistances).cwiseQuotient(pairs);
  expect("variogram",
         bl::variogram_criterion(lags, squares.cwiseQuotient(2 * pairs), pairs, covariance).value,
         -12.9696061509);

  const bl::NeighborTable around = bl::SurroundingNeighbors(points).find(given, 6, bl::kNoSite);
  const bl::Conditionals kriged = bl::conditionals(points, given, around, covariance);
  const bl::VecchiaFactor factor(points, points, covariance, 5);
  const bl::RowMatrix ones = bl::RowMatrix::Ones(factor.size(), 1);
  const std::vector<bl::Index> order = bl::max_min_order(points);
  sum = kriged.weights.sum() + kriged.variance.sum() + factor.steps().variance.sum() +
        factor.color(factor.color_transposed(ones)).sum() +
        factor.whiten(factor.whiten_transposed(ones)).sum() + factor.neighbors().sum() +
        bl::ordered_neighbors(points, order, points, order, 2).sum() +
        bl::covariance_product(points, covariance, Eigen::MatrixXd(ones)).sum();
  expect("prediction", sum, 6130.4549848);
  return failures;
}
