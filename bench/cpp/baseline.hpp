// The stated baseline: bi-CL's value as Alegria (2024) computes it. A scalar double loop visits
// every ordered pair of blocks, takes the distance of their first sites with hypot, and adds the
// conditional density of the pairs within the cutoff.
#pragma once

#include <blocklik/geometry/points.hpp>
#include <cmath>
#include <vector>

inline double scalar_double_loop(const blocklik::Points& points,
                                 const std::vector<blocklik::Index>& blocks, const double* z,
                                 double cutoff, double nugget, double variance, double scale) {
  const auto distance = [&](int i, int j) {
    return std::hypot(points[i][0] - points[j][0], points[i][1] - points[j][1]);
  };
  double total = 0;
  for (std::size_t a = 0; a < blocks.size(); a += 2) {
    for (std::size_t b = 0; b < blocks.size(); b += 2) {
      if (a == b || distance(blocks[a], blocks[b]) > cutoff) continue;
      // Sweeping out the given block's sites leaves the conditional covariance and the errors.
      const int site[4] = {blocks[b], blocks[b + 1], blocks[a], blocks[a + 1]};
      double sigma[4][4], error[4];
      for (int i = 0; i < 4; ++i) {
        error[i] = z[site[i]];
        sigma[i][i] = nugget + variance;
        for (int j = 0; j < i; ++j)
          sigma[i][j] = variance * std::exp(-distance(site[i], site[j]) / scale);
      }
      for (int k = 0; k < 3; ++k) {
        for (int i = k + 1; i < 4; ++i) {
          const double slope = sigma[i][k] / sigma[k][k];
          error[i] -= slope * error[k];
          for (int j = k + 1; j <= i; ++j) sigma[i][j] -= slope * sigma[j][k];
        }
      }
      total -= std::log(2 * std::acos(-1.0)) + 0.5 * std::log(sigma[2][2] * sigma[3][3]) +
               0.5 * (error[2] * error[2] / sigma[2][2] + error[3] * error[3] / sigma[3][3]);
    }
  }
  return total;
}
