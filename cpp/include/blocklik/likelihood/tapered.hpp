// The tapered likelihoods of Kaufman, Schervish and Nychka (2008).
#pragma once

#include <Eigen/SparseCholesky>
#include <algorithm>
#include <cmath>
#include <mutex>
#include <utility>
#include <vector>

#include "blocklik/covariance/tabulate.hpp"
#include "blocklik/design/links.hpp"
#include "blocklik/likelihood/likelihood.hpp"
#include "blocklik/likelihood/selected_inverse.hpp"
#include "blocklik/support/background.hpp"
#include "blocklik/support/cholesky.hpp"

namespace blocklik {

/// With T the taper and Z = (Sigma o T)^-1, the log-likelihood's quadratic form is r' Z r for one
/// taper, and r' (Z o T) r for two, which makes the score unbiased.
/// Symmetric matrices on the taper's pattern are vectors here: the diagonal, then the links.
class TaperedLikelihood final : public Likelihood {
 public:
  /// `links` are the pairs at which `taper` is not zero. The symbolic factorisation is done here.
  TaperedLikelihood(Points points, Links links, const Correlation& taper, bool unbiased = true,
                    const Execution& exec = {})
      : points_(std::move(points)), links_(std::move(links)), unbiased_(unbiased) {
    detail::check_links(links_, points_.size(), false);
    taper_.resize(n() + links_.size());
    taper_ << Eigen::VectorXd::Ones(n()), correlate(taper, exec).col(0);
    std::vector<Eigen::Triplet<double, std::int64_t>> entries;
    for (Eigen::Index k = 0; k < taper_.size(); ++k) {
      const auto [i, j] = entry(k);
      entries.emplace_back(std::max(i, j), std::min(i, j), double(k));
    }
    places_.resize(n(), n());
    places_.setFromTriplets(entries.begin(), entries.end());
    if (places_.nonZeros() != taper_.size())
      throw std::invalid_argument("TaperedLikelihood: a pair is linked twice");
    solver_.update(exec, [pattern = places_](Solver& solver) { solver.analyzePattern(pattern); });
  }

  Index sites() const override { return points_.size(); }
  const Links& links() const { return links_; }
  /// The entries of the Cholesky factor, which an evaluation holds five times over.
  std::int64_t factor_size() const { return solver_->size(); }

  Evaluation evaluate(const Covariance& covariance, const Observations& data,
                      const Execution& exec = {}) const override {
    const std::lock_guard<std::mutex> lock(mutex_);
    const Eigen::MatrixXd slopes = tapered_slopes(covariance, exec);
    if (auto singular = factorize(covariance, slopes, exec); !singular.empty())
      return Evaluation::failure(std::move(singular));
    const detail::SelectedInverse inverse(solver_->factor(), solver_->vectorD(), exec);
    const Eigen::VectorXd z = read(inverse.inverse());
    const Eigen::Map<const Eigen::VectorXd> r(data.residuals, n());

    // `alpha` is the quadratic form's matrix times r; `fit` is minus the form's derivative.
    Eigen::VectorXd alpha, fit;
    if (unbiased_) {
      alpha = multiply(z.cwiseProduct(taper_), r);
      fit = sandwich(inverse, outer(r).cwiseProduct(taper_), exec);
    } else {
      alpha = solver_->solve(r);
      fit = outer(alpha);
    }
    Eigen::VectorXd pull = fit - z;
    pull.head(n()) *= 0.5;

    Evaluation out(covariance, data);
    const double log_det = solver_->vectorD().array().log().sum();
    out.value = -0.5 * (log_det + r.dot(alpha) + n() * std::log(2 * detail::kPi));
    out.gradient = slopes.transpose() * pull;
    const Eigen::Map<const RowMatrix> x(data.covariates, n(), data.covariate_count);
    out.mean_score << alpha.sum(), x.transpose() * alpha;
    return out;
  }

  /// The two-taper score's quadratic forms, a column for each parameter, then the column Z o T.
  /// Empty if the tapered matrix is singular.
  Eigen::MatrixXd score_forms(const Covariance& covariance, const Execution& exec = {}) const {
    const std::lock_guard<std::mutex> lock(mutex_);
    const Eigen::MatrixXd slopes = tapered_slopes(covariance, exec);
    if (!factorize(covariance, slopes, exec).empty()) return {};
    const detail::SelectedInverse inverse(solver_->factor(), solver_->vectorD(), exec);
    Eigen::MatrixXd forms(slopes.rows(), slopes.cols() + 1);
    detail::parallel_for(exec, slopes.cols(), [&](std::size_t p) {
      forms.col(p) = sandwich(inverse, slopes.col(p), exec).cwiseProduct(taper_);
    });
    forms.rightCols(1) = read(inverse.inverse()).cwiseProduct(taper_);
    return forms;
  }

 private:
  struct Solver : Eigen::SimplicialLDLT<detail::SparseMatrix> {
    const detail::SparseMatrix& factor() const { return m_matrix; }
    std::int64_t size() const { return m_matrix.data().size(); }
    const Eigen::VectorXd& pivots() const { return m_diag; }
  };

  Index n() const { return points_.size(); }

  std::pair<Index, Index> entry(Eigen::Index k) const {
    if (k < n()) return {Index(k), Index(k)};
    return {links_.first[k - n()], links_.second[k - n()]};
  }

  Eigen::MatrixXd correlate(const Correlation& correlation, const Execution& exec) const {
    return detail::correlate_pairs(points_, links_.first.data(), links_.second.data(),
                                   links_.size(), correlation, exec);
  }

  /// dSigma o T, a column for each parameter.
  Eigen::MatrixXd tapered_slopes(const Covariance& covariance, const Execution& exec) const {
    detail::check_covariance(points_, covariance);
    Eigen::MatrixXd slopes = Eigen::MatrixXd::Zero(taper_.size(), covariance.parameters());
    slopes.topLeftCorner(n(), 2).setOnes();
    slopes.bottomRightCorner(links_.size(), slopes.cols() - 1) =
        taper_.tail(links_.size()).asDiagonal() * correlate(*covariance.correlation, exec);
    slopes.rightCols(slopes.cols() - 2) *= covariance.variance;
    return slopes;
  }

  /// Returns, on failure, the first dependent site after the sites linked to it.
  std::vector<Index> factorize(const Covariance& covariance, const Eigen::MatrixXd& slopes,
                               const Execution& exec) const {
    detail::SparseMatrix matrix = places_.unaryExpr([&](double place) {
      const auto k = Eigen::Index(place);
      return covariance.nugget * slopes(k, 0) + covariance.variance * slopes(k, 1);
    });
    solver_.update(exec,
                   [matrix = std::move(matrix)](Solver& solver) { solver.factorize(matrix); });
    for (Index j = 0; j < n(); ++j) {
      if (solver_->pivots()[j] > detail::kSingular * covariance.sill()) continue;
      const Index site = Index(solver_->permutationPinv().indices()[j]);
      std::vector<Index> singular;
      for (std::size_t k = 0; k < links_.size(); ++k)
        if (links_.first[k] == site || links_.second[k] == site)
          singular.push_back(links_.first[k] + links_.second[k] - site);
      singular.push_back(site);
      return singular;
    }
    if (slot_.empty()) locate_entries();
    return {};
  }

  /// Eigen fills in the factor's row indices only when it first factorises.
  void locate_entries() const {
    const auto& position = solver_->permutationP().indices();
    const std::int64_t *rows = solver_->factor().innerIndexPtr(),
                       *starts = solver_->factor().outerIndexPtr();
    slot_.assign(position.begin(), position.end());
    for (std::size_t k = 0; k < links_.size(); ++k) {
      const auto [column, row] = std::minmax(position[links_.first[k]], position[links_.second[k]]);
      slot_.push_back(std::lower_bound(rows + starts[column], rows + starts[column + 1], row) -
                      rows);
    }
  }

  Eigen::VectorXd read(const detail::OnPattern& m) const {
    Eigen::VectorXd out(taper_.size());
    for (Eigen::Index k = 0; k < out.size(); ++k)
      out[k] = (k < n() ? m.diagonal : m.below)[slot_[k]];
    return out;
  }

  Eigen::VectorXd sandwich(const detail::SelectedInverse& inverse, const Eigen::VectorXd& middle,
                           const Execution& exec) const {
    detail::OnPattern m = inverse.zeros();
    for (Eigen::Index k = 0; k < middle.size(); ++k)
      (k < n() ? m.diagonal : m.below)[slot_[k]] = middle[k];
    return read(inverse.sandwich(std::move(m), exec));
  }

  Eigen::VectorXd outer(const Eigen::VectorXd& x) const {
    Eigen::VectorXd out(taper_.size());
    for (Eigen::Index k = 0; k < out.size(); ++k) out[k] = x[entry(k).first] * x[entry(k).second];
    return out;
  }

  Eigen::VectorXd multiply(const Eigen::VectorXd& m, const Eigen::VectorXd& x) const {
    Eigen::VectorXd out = m.head(n()).cwiseProduct(x);
    for (Eigen::Index k = n(); k < m.size(); ++k) {
      const auto [i, j] = entry(k);
      out[i] += m[k] * x[j];
      out[j] += m[k] * x[i];
    }
    return out;
  }

  Points points_;
  Links links_;
  bool unbiased_;
  Eigen::VectorXd taper_;
  detail::SparseMatrix places_;  ///< The lower triangle; each entry holds its place in a vector.

  // The solver keeps its symbolic and numeric steps together, so evaluations take turns.
  mutable std::mutex mutex_;
  mutable detail::Background<Solver> solver_;
  mutable std::vector<std::int64_t> slot_;  ///< For each place in a vector, that in the factor.
};

}  // namespace blocklik
