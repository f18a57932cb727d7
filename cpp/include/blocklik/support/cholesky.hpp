// Dense Cholesky factorisation and solves by tiles: threaded, interruptible, and the same to the
// last bit on any number of threads, which a threaded LAPACK does not promise.
#pragma once

#include <Eigen/Core>
#include <cmath>
#include <cstddef>

#include "blocklik/support/parallel.hpp"

namespace blocklik::detail {

/// A conditional variance below this share of the variance is rounding error.
inline constexpr double kSingular = 1e-14;

inline constexpr std::size_t kTile = 256;

using MatrixRef = Eigen::Ref<Eigen::MatrixXd>;
using ConstMatrixRef = Eigen::Ref<const Eigen::MatrixXd>;

enum class Transposed { neither, left, right };

/// c -= a b. All products come here, because each new kind of operand costs seconds to compile.
inline void subtract_product(MatrixRef c, const ConstMatrixRef& a, const ConstMatrixRef& b,
                             Transposed which) {
  if (which == Transposed::neither) c.noalias() -= a * b;
  if (which == Transposed::left) c.noalias() -= a.transpose() * b;
  if (which == Transposed::right) c.noalias() -= a * b.transpose();
}

inline Index factor_tile(MatrixRef a, const double* variances) {
  for (Eigen::Index j = 0; j < a.rows(); ++j) {
    const Eigen::Index rest = a.rows() - j;
    subtract_product(a.block(j, j, rest, 1), a.block(j, 0, rest, j), a.block(j, 0, 1, j),
                     Transposed::right);
    if (!(a(j, j) > kSingular * std::abs(variances[j]))) return static_cast<Index>(j);
    a.col(j).tail(rest) /= std::sqrt(a(j, j));
  }
  return kNoSite;
}

/// Overwrites the lower triangle of `a` with its factor L.
/// Returns the first row that depends linearly on the earlier ones, or kNoSite on success.
inline Index cholesky(MatrixRef a, const Execution& exec) {
  const Eigen::VectorXd variances = a.diagonal();
  const Chunks tiles{static_cast<std::size_t>(a.rows()), kTile};
  const auto tile = [&](std::size_t i, std::size_t j) {
    return MatrixRef(a.block(tiles.begin(i), tiles.begin(j), tiles.size(i), tiles.size(j)));
  };
  for (std::size_t k = 0; k < tiles.count(); ++k) {
    const Index failed = factor_tile(tile(k, k), &variances[tiles.begin(k)]);
    if (failed != kNoSite) return static_cast<Index>(tiles.begin(k)) + failed;
    const std::size_t later = tiles.count() - k - 1;
    parallel_for(exec, later, [&](std::size_t t) {
      const MatrixRef diagonal = tile(k, k);
      MatrixRef panel = tile(k + 1 + t, k);
      diagonal.transpose().triangularView<Eigen::Upper>().solveInPlace<Eigen::OnTheRight>(panel);
    });
    parallel_for(exec, later, [&](std::size_t t) {
      const std::size_t j = k + 1 + t, top = tiles.begin(j), rows = tiles.total - top;
      subtract_product(a.block(top, top, rows, tiles.size(j)),
                       a.block(top, tiles.begin(k), rows, kTile), tile(j, k), Transposed::right);
    });
  }
  return kNoSite;
}

/// b <- L^-1 b, on the calling thread.
inline void solve_lower(ConstMatrixRef factor, MatrixRef b, const Execution& exec) {
  const Chunks tiles{static_cast<std::size_t>(factor.rows()), kTile};
  for (std::size_t k = 0; k < tiles.count(); ++k) {
    exec.poll();
    const std::size_t top = tiles.begin(k), size = tiles.size(k), rest = tiles.total - tiles.end(k);
    MatrixRef solved = b.middleRows(top, size);
    factor.block(top, top, size, size).triangularView<Eigen::Lower>().solveInPlace(solved);
    subtract_product(b.bottomRows(rest), factor.block(top + size, top, rest, size), solved,
                     Transposed::neither);
  }
}

/// b <- L^-T b, on the calling thread.
inline void solve_upper(ConstMatrixRef factor, MatrixRef b, const Execution& exec) {
  const Chunks tiles{static_cast<std::size_t>(factor.rows()), kTile};
  for (std::size_t k = tiles.count(); k-- > 0;) {
    exec.poll();
    const std::size_t top = tiles.begin(k), size = tiles.size(k), rest = tiles.total - tiles.end(k);
    MatrixRef solved = b.middleRows(top, size);
    subtract_product(solved, factor.block(top + size, top, rest, size), b.bottomRows(rest),
                     Transposed::left);
    factor.block(top, top, size, size)
        .transpose()
        .triangularView<Eigen::Upper>()
        .solveInPlace(solved);
  }
}

/// b <- L^-1 b when `half`, else (L L^T)^-1 b, with the columns shared among threads.
inline void solve(ConstMatrixRef factor, MatrixRef b, bool half, const Execution& exec) {
  const Chunks columns{static_cast<std::size_t>(b.cols()), kTile};
  parallel_ranges(exec, columns, [&](std::size_t begin, std::size_t end) {
    solve_lower(factor, b.middleCols(begin, end - begin), exec);
    if (!half) solve_upper(factor, b.middleCols(begin, end - begin), exec);
  });
}

}  // namespace blocklik::detail
