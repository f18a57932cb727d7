// Products with the score's quadratic forms.
#pragma once

#include <cstdint>

#include "blocklik/support/parallel.hpp"

namespace blocklik::detail {

/// A view of symmetric sparse matrices with one pattern, in compressed rows.
struct Forms {
  const std::int64_t* starts;
  const Index* columns;
  const double* values;  ///< (entries, stride); the first `count` of a row are in use
  int stride, count;
};

/// Some columns of a row-major matrix with a row for each site.
struct Operand {
  const double* rows;
  std::size_t width, stride = width;
};

/// Writes one row of kCount matrices times `x`, a matrix every `step`.
/// They share each load of `x`, and their sums stay in registers, kRun lanes at a time.
template <int kCount, int kRun>
BLOCKLIK_DETAIL_FLATTEN void row_products(const Forms& forms, int first, Index row, Operand x,
                                          double* out, std::size_t step) {
  const std::int64_t begin = forms.starts[row], end = forms.starts[row + 1];
  for (std::size_t c = 0; c < x.width; c += kRun * kLanes) {
    Lane sums[kCount][kRun];
    for (auto& run : sums)
      for (Lane& sum : run) sum = 0;
    for (std::int64_t at = begin; at < end; ++at) {
      const double* values = forms.values + at * forms.stride + first;
      const double* from = x.rows + forms.columns[at] * x.stride + c;
      for (int k = 0; k < kRun; ++k)
        for (int m = 0; m < kCount; ++m) sums[m][k] += values[m] * Lane::load(from + k * kLanes);
    }
    for (int m = 0; m < kCount; ++m)
      for (int k = 0; k < kRun; ++k) sums[m][k].store(out + m * step + c + k * kLanes);
  }
}

/// The same, for all the matrices in use.
template <int kRun>
void row_products(const Forms& forms, Index row, Operand x, double* out, std::size_t step) {
  int m = 0;
  for (; m + 3 <= forms.count; m += 3)
    row_products<3, kRun>(forms, m, row, x, out + m * step, step);
  for (; m < forms.count; ++m) row_products<1, kRun>(forms, m, row, x, out + m * step, step);
}

/// Row-major operands, and room for each A_p times x and for Q times y.
struct FormProducts {
  const double *x, *y;
  std::size_t x_width, y_width;  ///< multiples of 2 * kLanes and of kLanes
  double* ax;                    ///< (sites, parameters, x_width)
  double* qy;                    ///< (sites, y_width)
};

/// The forms in use are the A_p, and Q comes after them.
inline void multiply_forms(const Forms& forms, Index sites, const FormProducts& products,
                           const Execution& exec) {
  const std::size_t x = products.x_width, y = products.y_width;
  parallel_ranges(exec, {std::size_t(sites), 1024}, [&](std::size_t begin, std::size_t end) {
    for (Index row = Index(begin); row < Index(end); ++row) {
      row_products<2>(forms, row, {products.x, x}, products.ax + row * x * forms.count, x);
      row_products<1, 1>(forms, forms.count, row, {products.y, y}, products.qy + row * y, 0);
    }
  });
}

}  // namespace blocklik::detail
