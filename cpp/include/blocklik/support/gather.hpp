// Moving data between tables of sites and lanes.
#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <vector>

#include "blocklik/support/lane_math.hpp"

namespace blocklik {

/// The position of a site. 32 bits halve the memory of a design.
using Index = std::int32_t;

/// Marks an empty slot in a table of sites.
inline constexpr Index kNoSite = -1;

using RowMatrix = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

namespace detail {

using LaneIndex = std::array<Index, kLanes>;

constexpr std::size_t ceil_div(std::size_t a, std::size_t b) { return (a + b - 1) / b; }

inline std::vector<Index> consecutive(std::size_t begin, std::size_t end) {
  std::vector<Index> sites(end - begin);
  std::iota(sites.begin(), sites.end(), Index(begin));
  return sites;
}

/// Entries [first, first + kLanes) of a strided list of `count`; lanes past its end repeat the
/// last.
inline LaneIndex load_indices(const Index* list, std::size_t first, std::size_t count,
                              std::size_t stride = 1) {
  LaneIndex out;
  if (first + kLanes <= count) {
    for (int l = 0; l < kLanes; ++l) out[l] = list[(first + l) * stride];
  } else {
    for (int l = 0; l < kLanes; ++l) out[l] = list[std::min(first + l, count - 1) * stride];
  }
  return out;
}

/// The weights that go with load_indices: zero past the end, so repeated lanes count for nothing.
inline Lane load_weights(const float* list, std::size_t first, std::size_t count) {
  Lane out;
  if (first + kLanes <= count) {
    for (int l = 0; l < kLanes; ++l) out[l] = list[first + l];
  } else {
    for (int l = 0; l < kLanes; ++l) out[l] = first + l < count ? list[first + l] : 0.0;
  }
  return out;
}

template <class Number>
Lane gather(const Number* table, const LaneIndex& rows, std::size_t stride = 1) {
  Lane out;
  for (int l = 0; l < kLanes; ++l) out[l] = table[rows[l] * stride];
  return out;
}

/// Where two lanes of whole numbers, such as variables, agree.
inline Lane::Mask same_label(const Lane& a, const Lane& b) { return (a - b).abs() < 0.5; }

/// Cuts [0, count) into runs, and calls body(first, run, scratch) with `width` lanes of scratch for
/// each member of the run. The scratch is on the stack, unless a single member's is too large.
template <class Body>
void in_runs(std::size_t count, std::size_t width, Body body) {
  constexpr std::size_t kStack = 128;
  Lane stack[kStack];
  std::vector<Lane> heap(width > kStack ? width : 0);
  const std::size_t run = std::max<std::size_t>(1, kStack / width);
  for (std::size_t first = 0; first < count; first += run)
    body(first, std::min(run, count - first), heap.empty() ? stack : heap.data());
}

/// The first lane that is not above zero.
inline int first_failed_lane(const Lane& margin) {
  int lane = 0;
  while (lane + 1 < kLanes && margin[lane] > 0) ++lane;
  return lane;
}

/// How far gather4 may read past a table whose rows are shorter than four.
inline constexpr std::size_t kGatherPadding = 3;

/// Two adjacent columns of the given rows, for the price of one.
inline void gather2(const double* table, const Index* rows, std::size_t stride, Lane* out) {
  const auto row = [&](int l) { return table + rows[l] * stride; };
#if defined(EIGEN_VECTORIZE_AVX512)
  const auto every_other = [&](int first) {
    __m512 four = _mm512_castps128_ps512(_mm_castpd_ps(_mm_loadu_pd(row(first))));
    for (int k = 1; k < 4; ++k)
      four = _mm512_mask_broadcast_f32x4(four, 0xf << 4 * k,
                                         _mm_castpd_ps(_mm_loadu_pd(row(first + 2 * k))));
    return _mm512_castps_pd(four);
  };
  const __m512d even = every_other(0), odd = every_other(1);
  _mm512_storeu_pd(out[0].data(), _mm512_unpacklo_pd(even, odd));
  _mm512_storeu_pd(out[1].data(), _mm512_unpackhi_pd(even, odd));
#elif defined(EIGEN_VECTORIZE_AVX)
  const __m256d even = _mm256_loadu2_m128d(row(2), row(0)),
                odd = _mm256_loadu2_m128d(row(3), row(1));
  _mm256_storeu_pd(out[0].data(), _mm256_unpacklo_pd(even, odd));
  _mm256_storeu_pd(out[1].data(), _mm256_unpackhi_pd(even, odd));
#else
  for (int c = 0; c < 2; ++c)
    for (int l = 0; l < kLanes; ++l) out[c][l] = row(l)[c];
#endif
}

/// Four adjacent columns of the given rows. Loading rows and transposing beats four gathers.
inline void gather4(const double* table, const Index* rows, std::size_t stride, Lane* out) {
#if defined(EIGEN_VECTORIZE_AVX512)
  const auto row = [&](int l) { return table + rows[l] * stride; };
  const auto two = [&](int low, int high) {
    const __m512d both = _mm512_castpd256_pd512(_mm256_loadu_pd(row(low)));
    return _mm512_mask_broadcast_f64x4(both, 0xf0, _mm256_loadu_pd(row(high)));
  };
  const __m512d r02 = two(0, 2), r13 = two(1, 3), r46 = two(4, 6), r57 = two(5, 7);
  const __m512d even_low = _mm512_unpacklo_pd(r02, r13), even_high = _mm512_unpacklo_pd(r46, r57);
  const __m512d odd_low = _mm512_unpackhi_pd(r02, r13), odd_high = _mm512_unpackhi_pd(r46, r57);
  _mm512_storeu_pd(out[0].data(), _mm512_shuffle_f64x2(even_low, even_high, 0x88));
  _mm512_storeu_pd(out[1].data(), _mm512_shuffle_f64x2(odd_low, odd_high, 0x88));
  _mm512_storeu_pd(out[2].data(), _mm512_shuffle_f64x2(even_low, even_high, 0xdd));
  _mm512_storeu_pd(out[3].data(), _mm512_shuffle_f64x2(odd_low, odd_high, 0xdd));
#else
  for (int c = 0; c < 4; c += 2) gather2(table + c, rows, stride, out + c);
#endif
}

/// Starts to fetch list[begin, end) into the cache.
template <class T>
void prefetch(const T* list, std::size_t begin, std::size_t end) {
  for (std::size_t k = begin; k < end; k += 64 / sizeof(T)) simd::prefetch(list + k);
}

/// The inverse of gather4, to kLanes consecutive rows.
inline void store4(const Lane* columns, double* table, std::size_t stride) {
#if defined(EIGEN_VECTORIZE_AVX512)
  const auto column = [&](int c) { return _mm512_loadu_pd(columns[c].data()); };
  const __m512i front = _mm512_setr_epi64(0, 1, 8, 9, 2, 3, 10, 11);
  const __m512i back = _mm512_setr_epi64(4, 5, 12, 13, 6, 7, 14, 15);
  const auto rows = [&](int l, __m512d left, __m512d right) {  // l, l + 2, l + 4 and l + 6
    for (int half = 0; half < 2; ++half, l += 4) {
      const __m512d two = _mm512_permutex2var_pd(left, half ? back : front, right);
      _mm256_storeu_pd(table + l * stride, _mm512_castpd512_pd256(two));
      _mm256_storeu_pd(table + (l + 2) * stride, _mm512_extractf64x4_pd(two, 1));
    }
  };
  rows(0, _mm512_unpacklo_pd(column(0), column(1)), _mm512_unpacklo_pd(column(2), column(3)));
  rows(1, _mm512_unpackhi_pd(column(0), column(1)), _mm512_unpackhi_pd(column(2), column(3)));
#else
  for (int l = 0; l < kLanes; ++l)
    for (int c = 0; c < 4; ++c) table[l * stride + c] = columns[c][l];
#endif
}

/// The whole of the given rows, whose `width` is even.
inline void gather_rows(const double* table, const Index* rows, std::size_t width, Lane* out) {
  Index own[kLanes];  // A copy, which the compiler knows that the stores leave alone.
  for (int l = 0; l < kLanes; ++l) own[l] = rows[l];
  std::size_t c = 0;
  for (; c + 4 <= width; c += 4) gather4(table + c, own, width, out + c);
  if (c < width) gather2(table + c, own, width, out + c);
}

/// The inverse of gather_rows, to kLanes consecutive rows.
inline void store_rows(const Lane* columns, std::size_t width, double* table) {
  std::size_t c = 0;
  for (; c + 4 <= width; c += 4) store4(columns + c, table + c, width);
  for (int l = 0; l < kLanes && c < width; ++l)
    for (int k = 0; k < 2; ++k) table[l * width + c + k] = columns[c + k][l];
}

}  // namespace detail
}  // namespace blocklik
