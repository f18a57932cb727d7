// The quadratic forms of a whole design's score, as sparse matrices.
#pragma once

#include <algorithm>
#include <numeric>
#include <utility>
#include <vector>

#include "blocklik/inference/sparse_sum.hpp"
#include "blocklik/inference/term_forms.hpp"

namespace blocklik::detail {

/// Terms sorted into ranges by their last sites. Those of a range share most of their sites.
class TermsByRange {
 public:
  TermsByRange(const std::vector<const Terms*>& design, Chunks ranges) : design_(design) {
    for (const Terms* group : design) {
      const Terms& terms = *group;
      const auto range = [&](std::size_t t) {
        return terms.sites[(t + 1) * terms.size - 1] / Index(ranges.length);
      };
      auto& tops = tops_.emplace_back(ranges.count() + 2, 0);
      auto& order = orders_.emplace_back(terms.count());
      for (std::size_t t = 0; t < terms.count(); ++t) ++tops[range(t) + 2];
      std::partial_sum(tops.begin(), tops.end(), tops.begin());
      for (std::size_t t = 0; t < terms.count(); ++t) order[tops[range(t) + 1]++] = t;
    }
  }

  /// The design of one range, without its empty groups.
  std::vector<Terms> operator[](std::size_t range) const {
    std::vector<Terms> own;
    for (std::size_t group = 0; group < design_.size(); ++group) {
      const Terms& terms = *design_[group];
      const std::size_t top = tops_[group][range], count = tops_[group][range + 1] - top;
      if (count == 0) continue;
      Terms& out = own.emplace_back(Terms{terms.size, terms.responses,
                                          std::vector<Index>(count * terms.size),
                                          std::vector<float>(count), terms.difference});
      for (std::size_t t = 0; t < count; ++t) {
        const std::size_t chosen = orders_[group][top + t];
        out.weights[t] = terms.weights[chosen];
        for (int k = 0; k < terms.size; ++k)
          out.sites[t * terms.size + k] = terms.sites[chosen * terms.size + k];
      }
    }
    return own;
  }

 private:
  const std::vector<const Terms*>& design_;
  std::vector<std::vector<std::size_t>> tops_, orders_;
};

/// The weighted forms of each term on its own, a term to a lane.
class TermForms {
 public:
  TermForms(const Points& points, const Terms& terms, const CovarianceFunction& covariance,
            const std::vector<int>& parameters)
      : terms_(terms),
        parameters_(parameters),
        size_(terms.size),
        matrices_(int(parameters.size()) + 1),
        batch_(points, covariance, size_, terms.difference),
        response_(covariance, size_),
        lower_(std::size_t(size_) * (size_ + 1) / 2 * matrices_),
        information_(parameters.size() * parameters.size(), Lane(0)) {
    for (int i = 0; i < size_; ++i)
      for (int j = 0; j < size_; ++j)
        places_.push_back((std::max(i, j) * (std::max(i, j) + 1) / 2 + std::min(i, j)) * matrices_);
  }

  int size() const { return size_; }
  /// An entry of each matrix.
  const Lane* at(int i, int j) const { return lower_.data() + places_[i * size_ + j]; }

  /// Calls visit(*this, lane, sites) for every term.
  template <class Visit>
  void each(Visit visit, const Execution& exec) {
    for (std::size_t first = 0; first < terms_.count(); first += kLanes) {
      if (first % (16 * kLanes) == 0) exec.poll();
      compute(first);
      for (int lane = 0; lane < kLanes && first + lane < terms_.count(); ++lane)
        visit(*this, lane, &terms_.sites[(first + lane) * size_]);
    }
  }

  /// Adds the sensitivity of the terms that have been visited, as (parameters, parameters).
  void add_sensitivity(double* to) const {
    for (const Lane& sum : information_) *to++ += sum.sum();
  }

 private:
  void compute(std::size_t first) {
    require_regular(batch_.load(terms_.sites.data(), first, terms_.count()));
    const Lane weight = load_weights(terms_.weights.data(), first, terms_.count());
    std::fill(lower_.begin(), lower_.end(), Lane(0));
    for (int r = size_ - terms_.responses; r < size_; ++r) {
      response_.compute(batch_, r);
      Lane* sum = information_.data();
      for (const int p : parameters_)
        for (const int q : parameters_)
          *sum++ += weight * TermBatch::dot(response_.b(p), response_.d(q), r + 1);
      Lane* out = lower_.data();
      for (int i = 0; i <= r; ++i) {
        for (int j = 0; j <= i; ++j) {
          const Lane row = weight * response_.u[i], column = weight * response_.u[j];
          for (const int p : parameters_)
            *out++ += row * response_.b(p)[j] + column * response_.b(p)[i];
          *out++ += row * response_.u[j];
        }
      }
    }
  }

  const Terms& terms_;
  const std::vector<int>& parameters_;
  int size_, matrices_;
  TermBatch batch_;
  ResponseForms response_;
  std::vector<Lane> lower_, information_;
  std::vector<int> places_;
};

/// The matrices A_p for the chosen parameters, with score_p = r' A_p r / 2 less its mean; then Q,
/// with which the mean's score is X' Q r.
inline SparseSum score_forms(const Points& points, const std::vector<const Terms*>& design,
                             const CovarianceFunction& covariance,
                             const std::vector<int>& parameters, const Execution& exec) {
  const int matrices = int(parameters.size()) + 1;
  const Chunks ranges{std::size_t(points.size()), 512};
  const TermsByRange by_range(design, ranges);
  std::vector<Entries> parts(ranges.count());
  run_workers(exec, parts.size(), [&] {
    return [&, table = EntryTable(matrices)](std::size_t range) mutable {
      const auto add = [&](const TermForms& forms, int lane, const Index* sites) {
        for (int i = 0; i < forms.size(); ++i) {
          for (int j = 0; j <= i; ++j) {
            double* to = table.at(sites[i], sites[j]);
            for (int m = 0; m < matrices; ++m) to[m] += forms.at(i, j)[m][lane];
          }
        }
      };
      for (const Terms& terms : by_range[range])
        TermForms(points, terms, covariance, parameters).each(add, exec);
      parts[range] = table.take();
    };
  });
  return {std::move(parts), points.size(), matrices, exec};
}

}  // namespace blocklik::detail
