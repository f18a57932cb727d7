// A triangular solve for a handful of targets, which is bound by reading the factor.
#pragma once

#include <algorithm>
#include <cstddef>

#include "blocklik/support/parallel.hpp"

namespace blocklik::detail {

/// Rows [begin, end) of b, less their products with the kCount columns of the factor from `first`.
template <std::size_t kCount>
BLOCKLIK_DETAIL_FLATTEN void subtract_columns(const double* factor, std::size_t size,
                                              std::size_t first, std::size_t begin, std::size_t end,
                                              double* b, std::size_t count) {
  const double* const columns = factor + first * size;
  const std::size_t ahead = first + 2 * kCount <= size ? kCount * size : 0;
  std::size_t i = begin;
  for (; i + kLanes <= end; i += kLanes) {
    Lane entries[kCount];
    for (std::size_t s = 0; s < kCount; ++s) {
      entries[s] = Lane::load(columns + s * size + i);
      simd::prefetch(columns + ahead + s * size + i);
    }
    for (double* x = b; x != b + count * size; x += size) {
      Lane rest = Lane::load(x + i);
      for (std::size_t s = 0; s < kCount; ++s) rest -= entries[s] * x[first + s];
      rest.store(x + i);
    }
  }
  for (; i < end; ++i)
    for (double* x = b; x != b + count * size; x += size)
      for (std::size_t s = 0; s < kCount; ++s) x[i] -= columns[s * size + i] * x[first + s];
}

/// b <- L^-1 b, where `factor` is (size, size) and `b` is (size, count), both column-major. The
/// factor is read once and in place, and the threads share its rows.
inline void whiten_few(const double* factor, std::size_t size, double* b, std::size_t count,
                       const Execution& exec) {
  constexpr std::size_t kColumns = 128, kRows = 256, kStreams = 8;
  for (std::size_t left = 0; left < size; left += kColumns) {
    const std::size_t right = std::min(size, left + kColumns);
    for (std::size_t j = left; j < right; ++j) {
      for (std::size_t c = 0; c < count; ++c) b[c * size + j] /= factor[j * size + j];
      subtract_columns<1>(factor, size, j, j + 1, right, b, count);
    }
    parallel_ranges(exec, {size - right, kRows}, [&](std::size_t begin, std::size_t end) {
      for (std::size_t j = left; j < right; j += kStreams)
        subtract_columns<kStreams>(factor, size, j, right + begin, right + end, b, count);
    });
  }
}

}  // namespace blocklik::detail
