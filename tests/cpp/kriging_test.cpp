#include <Eigen/Cholesky>
#include <blocklik/kriging/kriging.hpp>

#include "testing.hpp"

namespace {

/// Ordinary kriging the slow way: the targets' means, and the covariance matrix of their errors.
std::pair<Eigen::VectorXd, Eigen::MatrixXd> dense_kriging(const bl::Points& points,
                                                          const Eigen::VectorXd& values,
                                                          const bl::Points& targets) {
  const bl::CovarianceFunction covariance = covariance_for(points);
  const auto design = [&](const bl::Points& at) {
    Eigen::MatrixXd out = Eigen::MatrixXd::Zero(at.size(), covariance.variables());
    for (int i = 0; i < at.size(); ++i) out(i, covariance.variable(at, i)) = 1;
    return out;
  };
  const Eigen::LLT<Eigen::MatrixXd> factor(dense_covariance(points));
  const Eigen::MatrixXd cross = bl::cross_covariance(points, targets, covariance);
  const Eigen::MatrixXd x = design(points), weights = factor.solve(cross), solved = factor.solve(x);
  const Eigen::MatrixXd left = design(targets).transpose() - x.transpose() * weights;
  const Eigen::MatrixXd shift = (x.transpose() * solved).eval().llt().solve(left);
  return {(weights + solved * shift).transpose() * values,
          bl::cross_covariance(targets, targets, covariance) - cross.transpose() * weights +
              left.transpose() * shift};
}

Eigen::VectorXd values_at(const bl::Points& points) {
  Eigen::VectorXd out = Eigen::VectorXd::Map(uniforms(points.size(), 2).data(), points.size());
  for (int i = 0; i < points.size(); ++i) out[i] *= unit_of(points, i);
  return out;
}

/// Some are of each variable and replicate that the data have.
bl::Targets latent_targets(const bl::Points& data, int count) {
  const bl::Marks marks = data.marks();
  bl::Targets out(bl::Points(uniforms(2 * count, 7).data(), count, 2)
                      .marked({marks.variable, marks.replicate}));
  out.latent = true;
  return out;
}

bl::KrigingOptions by_patches() {
  bl::KrigingOptions options;
  options.most_exact = 0;
  return options;
}

}  // namespace

TEST(panel_cholesky_is_eigens) {
  for (const int size : {1, bl::detail::kBand, 2 * bl::detail::kBand + 3}) {
    const Eigen::MatrixXd matrix = dense_covariance(random_points(size));
    const Eigen::MatrixXd lower = matrix.llt().matrixL();
    bl::detail::PanelCholesky factor;
    factor.resize(size);
    for (int i = 0; i < factor.padded(); ++i)
      for (int j = 0; j < (i / bl::detail::kBand + 1) * bl::detail::kBand; ++j)
        factor(i, j) = i < size && j < size ? matrix(i, j) : 0;
    CHECK(factor.factorize(std::vector<double>(size, 0).data(), {2}) == bl::kNoSite);
    for (int i = 0; i < size; ++i)
      for (int j = 0; j <= i; ++j) CHECK(close(factor(i, j), lower(i, j)));
  }
}

TEST(kriging_is_that_of_dense_algebra) {
  const bl::Points places = random_points(150);
  for (const bl::Points& points :
       {places, with_marks(places, true), with_marks(places, false, true)}) {
    const Eigen::VectorXd values = values_at(points);
    const bl::Targets targets = latent_targets(points, 7);
    const auto [mean, covariance] = dense_kriging(points, values, targets.points);
    for (const bool exact : {true, false}) {
      const bl::Kriging kriging(points, values, covariance_for(points),
                                exact ? bl::KrigingOptions() : by_patches());
      CHECK((kriging.neighbors() == 0) == exact);
      const bl::Prediction found = kriging.predict(targets);
      for (int t = 0; t < 7; ++t) {
        CHECK(
            close((found.mean[t] - mean[t]) / std::sqrt(covariance(t, t)), 0, exact ? 1e-9 : 0.1));
        CHECK(close(found.variance[t] / covariance(t, t), 1, exact ? 1e-9 : 0.03));
      }
    }
  }
}

TEST(kriging_leaves_one_out) {
  std::vector<bl::Index> rows = bl::detail::consecutive(0, 60);
  rows.insert(rows.end(), {2, 2, 5});  // Repeated places are averaged, and must be divided out.
  const bl::Points points = random_points(60).take(rows);
  const Eigen::VectorXd values = values_at(points);
  const Eigen::MatrixXd inverse =
      dense_covariance(points).llt().solve(Eigen::MatrixXd::Identity(63, 63));
  const Eigen::VectorXd solved = inverse * values;
  for (bl::KrigingOptions options : {bl::KrigingOptions(), by_patches()}) {
    options.design = bl::RowMatrix(63, 0);
    const bl::Prediction found =
        bl::Kriging(points, values, exponential(), options).leave_one_out();
    for (int i = 0; i < 63; ++i) {
      CHECK(close(values[i] - found.mean[i], solved[i] / inverse(i, i), 1e-8));
      CHECK(close(found.variance[i] * inverse(i, i), 1, 1e-8));
    }
  }
}

TEST(kriging_of_sums_and_draws_is_joint) {
  const bl::Points points = random_points(100);
  const Eigen::VectorXd values = values_at(points);
  const bl::Targets targets = latent_targets(points, 50);
  const auto [mean, covariance] = dense_kriging(points, values, targets.points);
  bl::KrigingOptions counted;
  counted.neighbors = 60;
  for (const bl::KrigingOptions& options : {bl::KrigingOptions(), by_patches(), counted}) {
    const bl::Kriging kriging(points, values, exponential(), options);
    const bl::Prediction sum = kriging.average({targets, bl::RowMatrix::Ones(1, 50)});
    CHECK(close((sum.mean[0] - mean.sum()) / std::sqrt(covariance.sum()), 0, 0.1));
    CHECK(close(sum.variance[0] / covariance.sum(), 1, 0.05));
    const bl::RowMatrix draws = kriging.simulate(targets, 1001, 0, {2});
    const double spread = (draws.colwise().sum().array() - mean.sum()).square().mean();
    CHECK(close(spread / covariance.sum(), 1, 0.15));
    CHECK(draws == kriging.simulate(targets, 1001, 0, {1}));
  }
}

TEST(kriging_refuses_bad_input) {
  const bl::Points points = random_points(5);
  const Eigen::VectorXd values = values_at(points);
  const bl::Kriging kriging(points, values, exponential());
  using Error = std::invalid_argument;
  CHECK(throws<Error>([&] { bl::Kriging(points, values.head(3), exponential()); }));
  CHECK(throws<Error>([&] { bl::Kriging(points, values / 0.0, exponential()); }));
  CHECK(throws<Error>([&] { kriging.predict(random_points(2, 3)); }));
  CHECK(throws<Error>([&] { kriging.simulate(points, 0, 0); }));
  CHECK(throws<Error>([&] { kriging.average({points, bl::RowMatrix::Ones(1, 4)}); }));
  bl::KrigingOptions options;
  options.design = bl::RowMatrix::Ones(5, 2);
  CHECK(throws<Error>([&] { bl::Kriging(points, values, exponential(), options); }));
  options.design = bl::RowMatrix::Ones(5, 1);
  CHECK(
      throws<Error>([&] { bl::Kriging(points, values, exponential(), options).predict(points); }));
  options.strict = true;
  const bl::Points repeated = points.take({0, 1, 2, 3, 1});
  CHECK(throws<bl::SingularSites>([&] { bl::Kriging(repeated, values, exponential(0), options); }));
}
