#include <Eigen/Cholesky>
#include <blocklik/covariance/matrix.hpp>
#include <blocklik/prediction/latent_kriging.hpp>

#include "testing.hpp"

// With so few sites every neighbourhood holds them all, so the results are those of dense algebra.
TEST(latent_kriging_of_few_sites_is_exact) {
  std::vector<bl::Index> rows = bl::detail::consecutive(0, 16);
  rows.insert(rows.end(), {2, 2, 5});  // Repeated places
  const bl::Points places = random_points(16).take(rows);
  for (const bl::Points& points : {places, with_marks(places, false), with_marks(places, true)}) {
    const bl::CovarianceFunction covariance = covariance_for(points);
    const bl::Points targets =
        bl::Points(uniforms(10, 7).data(), 5, 2).marked({points.marks().variable});
    Eigen::VectorXd values(19);
    for (int i = 0; i < 19; ++i) values[i] = unit_of(points, i) * uniforms(19, 2)[i];
    const Eigen::MatrixXd inverse =
        dense_covariance(points).llt().solve(Eigen::MatrixXd::Identity(19, 19));
    const Eigen::MatrixXd cross = bl::cross_covariance(targets, points, covariance);
    const Eigen::VectorXd solved = inverse * values;

    const bl::LatentKriging kriging(points, points, covariance);
    const bl::RowMatrix means = kriging.solve(values);
    const bl::LatentPrediction found = kriging.predict(targets, targets, means);
    for (int t = 0; t < 5; ++t) {
      const double rest =
          covariance.variance(targets, t) - cross.row(t) * inverse * cross.row(t).transpose();
      CHECK(close(found.mean(t, 0) / unit_of(targets, t),
                  cross.row(t).dot(solved) / unit_of(targets, t), 1e-8));
      CHECK(close(found.variance[t] / rest, 1, 0.01));  // Negligible terms are dropped.
    }
    const bl::LatentPrediction left_out = kriging.leave_one_out(values, means);
    for (int i = 0; i < 19; ++i) {
      CHECK(close((values[i] - left_out.mean(i, 0)) * inverse(i, i) / solved[i], 1, 1e-6));
      CHECK(close(left_out.variance[i] * inverse(i, i), 1, 1e-8));
    }
    CHECK(close(kriging.whiten(values, means).squaredNorm(), values.dot(solved), 1e-8));
    CHECK(throws<std::invalid_argument>([&] { kriging.solve(values.head(3)); }));
  }
}
