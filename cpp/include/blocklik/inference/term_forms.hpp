// The score of a small term as a quadratic form in the data.
#pragma once

#include <stdexcept>
#include <vector>

#include "blocklik/likelihood/small_terms.hpp"

namespace blocklik::detail {

struct SingularTerm : std::domain_error {
  SingularTerm() : std::domain_error("a term's covariance matrix is singular") {}
};

inline void require_regular(const std::vector<Index>& singular) {
  if (!singular.empty()) throw SingularTerm();
}

/// For one response with contrast u and one parameter, let d = dSigma u and b = regress(d) + (u'd)
/// u/2. The score is z'(u b' + b u')z / 2 less its mean, and parameters p and q have sensitivity
/// b_p'd_q.
class ResponseForms {
 public:
  ResponseForms(const CovarianceFunction& covariance, int size)
      : u(size),
        parameters_(covariance.parameters()),
        size_(size),
        d_(size * covariance.parameters()),
        b_(size * covariance.parameters()) {}

  /// All vectors are on the data's own scale, with entries 0 .. r.
  std::vector<Lane> u;
  const Lane* d(int p) const { return &d_[p * size_]; }
  const Lane* b(int p) const { return &b_[p * size_]; }

  BLOCKLIK_DETAIL_FLATTEN void compute(const TermBatch& batch, int r) {
    batch.contrast(r, u.data());
    for (int p = 0; p < parameters_; ++p) {
      Lane *d = &d_[p * size_], *b = &b_[p * size_];
      batch.times_slope(p, r, u.data(), d);
      batch.regress(r, d, b);
      const Lane half = 0.5 * TermBatch::dot(u.data(), d, r + 1);
      for (int i = 0; i <= r; ++i) {
        b[i] = (b[i] + half * u[i]) * batch.inverse_deviation(i);
        d[i] *= batch.deviation(i);
      }
    }
    for (int i = 0; i <= r; ++i) u[i] *= batch.inverse_deviation(i);
  }

 private:
  int parameters_, size_;
  std::vector<Lane> d_, b_;
};

/// The expected negative Hessian of the terms, in the covariance parameters and then the mean's
/// coefficients. Only the covariates of `data` are read.
inline Eigen::MatrixXd sensitivity(const Points& points, const Terms& terms,
                                   const CovarianceFunction& covariance, const Observations& data,
                                   const Execution& exec) {
  const int parameters = covariance.parameters(), q = data.covariate_count;
  const int all = parameters + 1 + q;
  const Chunks tasks = term_tasks(terms.count(), terms.size);
  const Eigen::MatrixXd zero = Eigen::MatrixXd::Zero(all, all);
  const Eigen::MatrixXd lower = ordered_sum(exec, tasks.count(), zero, [&] {
    return [&, batch = TermBatch(points, covariance, terms.size, terms.difference),
            forms = ResponseForms(covariance, terms.size)](std::size_t t) mutable {
      std::vector<Lane> sums(all * all, Lane(0)), x(1 + q);
      for (std::size_t first = tasks.begin(t); first < tasks.end(t); first += kLanes) {
        require_regular(batch.load(terms.sites.data(), first, terms.count()));
        const Lane weight = load_weights(terms.weights.data(), first, terms.count());
        for (int r = terms.size - terms.responses; r < terms.size; ++r) {
          forms.compute(batch, r);
          for (int a = 0; a < parameters; ++a)
            for (int b = 0; b <= a; ++b)
              sums[a * all + b] += weight * TermBatch::dot(forms.b(a), forms.d(b), r + 1);
          std::fill(x.begin(), x.end(), Lane(0));
          for (int i = 0; i <= r; ++i) {
            x[0] += forms.u[i];
            for (int k = 0; k < q; ++k)
              x[1 + k] += forms.u[i] * gather(data.covariates + k, batch.sites[i], q);
          }
          for (int a = 0; a <= q; ++a)
            for (int b = 0; b <= a; ++b)
              sums[(parameters + a) * all + parameters + b] += weight * x[a] * x[b];
        }
      }
      Eigen::MatrixXd part = zero;
      for (int k = 0; k < all * all; ++k) part(k / all, k % all) = sums[k].sum();
      return part;
    };
  });
  return lower.selfadjointView<Eigen::Lower>();
}

/// Each term's own weighted score: a row for each term, and columns as in `sensitivity`.
inline RowMatrix term_scores(const Points& points, const Terms& terms,
                             const CovarianceFunction& covariance, const Observations& data,
                             const Execution& exec) {
  RowMatrix scores(terms.count(), covariance.parameters() + 1 + data.covariate_count);
  parallel_ranges(exec, term_tasks(terms.count(), terms.size),
                  [&](std::size_t begin, std::size_t end) {
                    SmallTermKernel kernel(points, terms, covariance, data);
                    for (std::size_t first = begin; first < end; first += kLanes) {
                      LaneSums sums(covariance, data, covariance.varies(points));
                      require_regular(kernel.add(first, sums));
                      const std::size_t used = std::min<std::size_t>(kLanes, end - first);
                      for (int p = 0; p < scores.cols(); ++p) {
                        const Lane score = sums.score(p);
                        for (std::size_t l = 0; l < used; ++l) scores(first + l, p) = score[l];
                      }
                    }
                  });
  return scores;
}

}  // namespace blocklik::detail
