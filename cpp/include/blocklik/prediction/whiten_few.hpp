// A triangular solve for a handful of targets, which is bound by reading the factor.
#pragma once

#include <algorithm>
#include <cstddef>

#include "blocklik/support/parallel.hpp"

namespace blocklik::detail {

/// b <- L^-1 b, where `factor` is (size, size) and `b` is (size, count), both column-major. The
/// factor is read once and in place, and the threads share its rows.
inline void whiten_few(const double* factor, std::size_t size, double* b, std::size_t count,
                       const Execution& exec) {
  constexpr std::size_t kColumns = 256, kRows = 1024, kStreams = 8;
  const auto subtract = [&](std::size_t j, std::size_t begin, std::size_t end) {
    for (double* x = b; x != b + count * size; x += size)
      for (std::size_t i = begin; i < end; ++i) x[i] -= factor[j * size + i] * x[j];
  };
  for (std::size_t left = 0; left < size; left += kColumns) {
    const std::size_t right = std::min(size, left + kColumns);
    for (std::size_t j = left; j < right; ++j) {
      for (std::size_t c = 0; c < count; ++c) b[c * size + j] /= factor[j * size + j];
      subtract(j, j + 1, right);
    }
    parallel_ranges(exec, {size - right, kRows}, [&](std::size_t begin, std::size_t end) {
      std::size_t i = 0;
      for (std::size_t j = left; j < right; j += kStreams) {
        for (i = right + begin; i + kLanes <= right + end; i += kLanes) {
          Lane entries[kStreams];
          for (std::size_t s = 0; s < kStreams; ++s)
            entries[s] = Lane::load(factor + (j + s) * size + i);
          for (double* x = b; x != b + count * size; x += size) {
            Lane rest = Lane::load(x + i);
            for (std::size_t s = 0; s < kStreams; ++s) rest -= entries[s] * x[j + s];
            rest.store(x + i);
          }
        }
      }
      for (std::size_t j = left; j < right; ++j) subtract(j, i, right + end);
    });
  }
}

}  // namespace blocklik::detail
