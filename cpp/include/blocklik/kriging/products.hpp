// The algebra of small matrices of sums of products, such as X' X.
#pragma once

#include <Eigen/Core>
#include <cmath>
#include <stdexcept>

#include "blocklik/support/cholesky.hpp"

namespace blocklik::detail {

/// x' x
inline Eigen::MatrixXd plain_products(const RowMatrix& x) {
  Eigen::MatrixXd out = Eigen::MatrixXd::Zero(x.cols(), x.cols());
  for (Eigen::Index row = 0; row < x.rows(); ++row)
    for (Eigen::Index a = 0; a < x.cols(); ++a)
      for (Eigen::Index b = 0; b < x.cols(); ++b) out(b, a) += x(row, a) * x(row, b);
  return out;
}

/// a' M b
inline double bilinear(const double* a, const Eigen::MatrixXd& matrix, const double* b) {
  double sum = 0;
  for (Eigen::Index j = 0; j < matrix.cols(); ++j)
    for (Eigen::Index i = 0; i < matrix.rows(); ++i) sum += a[i] * matrix(i, j) * b[j];
  return sum;
}

/// Subtracts from some products what one term explains of them. Returns r, of which that is r r'.
inline Eigen::VectorXd take_out(Eigen::MatrixXd& products, Eigen::Index term) {
  const double own = products(term, term);
  const Eigen::VectorXd root = products.col(term) * (own > 0 ? 1 / std::sqrt(own) : 0);
  products -= root.lazyProduct(root.transpose());
  products.row(term).setZero(), products.col(term).setZero();
  return root;
}

/// R with R R' = some products, which may be singular, and whose terms may differ in scale.
inline Eigen::MatrixXd square_root(Eigen::MatrixXd products) {
  const Eigen::VectorXd whole = products.diagonal().cwiseMax(1e-300);
  Eigen::MatrixXd out = Eigen::MatrixXd::Zero(products.rows(), products.cols());
  for (Eigen::Index j = 0, pivot; j < out.cols(); ++j)
    if (products.diagonal().cwiseQuotient(whole).maxCoeff(&pivot) > kSingular)
      out.col(j) = take_out(products, pivot);
  return out;
}

/// By Gauss and Jordan's elimination. A `ridge` is a share of the diagonal, and is added to it.
inline Eigen::MatrixXd inverse_products(Eigen::MatrixXd a, double ridge = 0) {
  for (Eigen::Index j = 0; j < a.rows() && ridge > 0; ++j)
    a(j, j) = a(j, j) > 0 ? (1 + ridge) * a(j, j) : 1;
  const Eigen::VectorXd whole = a.diagonal();
  for (Eigen::Index j = 0; j < a.rows(); ++j) {
    const double pivot = a(j, j);
    if (!(pivot > kSingular * whole[j]))
      throw std::invalid_argument("the trend's columns depend on each other; leave one out");
    a(j, j) = 1, a.col(j) /= pivot;
    for (Eigen::Index k = 0; k < a.cols(); ++k)
      if (const double entry = a(j, k); k != j) a(j, k) = 0, a.col(k) -= entry * a.col(j);
  }
  return a;
}

}  // namespace blocklik::detail
