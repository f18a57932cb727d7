// The quadratic forms of a whole design's score, as sparse matrices.
#pragma once

#include <algorithm>
#include <cstdint>
#include <utility>
#include <vector>

#include "blocklik/inference/term_forms.hpp"

namespace blocklik::detail {

/// Some consecutive rows of several symmetric matrices with one pattern, in compressed rows.
struct FormRows {
  std::vector<std::int64_t> starts{0};
  std::vector<Index> columns;
  RowMatrix values;  ///< (entries, matrices)
};

/// The terms that hold a site in [begin, end).
inline Terms terms_touching(const Terms& terms, Index begin, Index end) {
  Terms out{terms.size, terms.responses, {}, {}, terms.difference};
  for (std::size_t t = 0; t < terms.count(); ++t) {
    const Index *first = &terms.sites[t * terms.size], *last = first + terms.size;
    if (std::none_of(first, last, [&](Index site) { return site >= begin && site < end; }))
      continue;
    out.sites.insert(out.sites.end(), first, last);
    out.weights.push_back(terms.weights[t]);
  }
  return out;
}

/// The pattern of rows [begin, end): two sites have an entry when they share a term.
inline FormRows form_pattern(const std::vector<Terms>& design, Index begin, Index end, Index sites,
                             const Execution& exec) {
  std::vector<std::vector<std::pair<const Index*, int>>> holders(end - begin);
  for (const Terms& terms : design)
    for (std::size_t k = 0; k < terms.sites.size(); ++k)
      if (const Index site = terms.sites[k]; site >= begin && site < end)
        holders[site - begin].emplace_back(&terms.sites[k - k % terms.size], terms.size);
  FormRows rows;
  std::vector<Index> seen_in(sites, kNoSite);
  for (Index row = begin; row < end; ++row) {
    if (row % 256 == 0) exec.poll();
    for (const auto& [term, size] : holders[row - begin])
      for (int k = 0; k < size; ++k)
        if (std::exchange(seen_in[term[k]], row) != row) rows.columns.push_back(term[k]);
    std::sort(rows.columns.begin() + rows.starts.back(), rows.columns.end());
    rows.starts.push_back(std::int64_t(rows.columns.size()));
  }
  return rows;
}

/// Adds the terms' forms to `rows`, which start at row `begin`.
inline void add_forms(const Points& points, const Terms& terms,
                      const CovarianceFunction& covariance, const std::vector<int>& parameters,
                      Index begin, FormRows& rows, const Execution& exec) {
  const int size = terms.size, matrices = int(parameters.size()) + 1;
  const Index end = begin + Index(rows.starts.size()) - 1;
  TermBatch batch(points, covariance, size, terms.difference);
  ResponseForms forms(covariance, size);
  std::vector<Lane> entries(std::size_t(size) * size * matrices);
  const auto entry = [&](int i, int j) {
    return &entries[(std::size_t(std::max(i, j)) * size + std::min(i, j)) * matrices];
  };
  std::vector<int> by_site = consecutive(0, size);
  for (std::size_t first = 0; first < terms.count(); first += kLanes) {
    exec.poll();
    require_regular(batch.load(terms.sites.data(), first, terms.count()));
    std::fill(entries.begin(), entries.end(), Lane(0));
    for (int r = size - terms.responses; r < size; ++r) {
      forms.compute(batch, r);
      for (int i = 0; i <= r; ++i) {
        for (int j = 0; j <= i; ++j) {
          Lane* out = entry(i, j);
          for (const int p : parameters)
            *out++ += forms.u[i] * forms.b(p)[j] + forms.u[j] * forms.b(p)[i];
          *out += forms.u[i] * forms.u[j];
        }
      }
    }
    for (std::size_t t = first; t < std::min(first + kLanes, terms.count()); ++t) {
      const Index* sites = &terms.sites[t * size];
      const double weight = terms.weights[t];
      std::sort(by_site.begin(), by_site.end(), [&](int a, int b) { return sites[a] < sites[b]; });
      for (int i = 0; i < size; ++i) {
        if (sites[i] < begin || sites[i] >= end) continue;
        const Index* column = rows.columns.data() + rows.starts[sites[i] - begin];
        for (const int j : by_site) {
          while (*column != sites[j]) ++column;
          double* out = rows.values.row(column - rows.columns.data()).data();
          for (int m = 0; m < matrices; ++m) out[m] += weight * entry(i, j)[m][t - first];
        }
      }
    }
  }
}

/// The matrices A_p for the chosen parameters, with score_p = r' A_p r / 2 less its mean; then Q,
/// with which the mean's score is X' Q r. A task owns a range of rows and redoes the terms on its
/// border.
inline std::vector<FormRows> score_forms(const Points& points, const std::vector<Terms>& design,
                                         const CovarianceFunction& covariance,
                                         const std::vector<int>& parameters,
                                         const Execution& exec) {
  const std::size_t n = points.size();
  const Chunks ranges{n, std::max<std::size_t>(512, ceil_div(n, 32))};
  std::vector<FormRows> parts(ranges.count());
  parallel_for(exec, parts.size(), [&](std::size_t k) {
    const Index begin = Index(ranges.begin(k)), end = Index(ranges.end(k));
    std::vector<Terms> local;
    for (const Terms& terms : design) local.push_back(terms_touching(terms, begin, end));
    FormRows& rows = parts[k] = form_pattern(local, begin, end, points.size(), exec);
    rows.values.setZero(rows.columns.size(), parameters.size() + 1);
    for (const Terms& terms : local)
      add_forms(points, terms, covariance, parameters, begin, rows, exec);
  });
  return parts;
}

}  // namespace blocklik::detail
