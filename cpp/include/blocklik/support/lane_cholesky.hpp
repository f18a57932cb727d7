// Cholesky factors of small matrices, a matrix to a lane.
#pragma once

#include <algorithm>
#include <vector>

#include "blocklik/support/lane.hpp"

namespace blocklik::detail {

/// L, with L L' = A, computed in place a row at a time.
///
/// Rows are stored in bands of kBand, column by column. Products then work on squares that stay in
/// registers, and read each earlier band as one stream.
class LaneCholesky {
 public:
  static constexpr int kBand = 4;

  explicit LaneCholesky(int size)
      : size_(size), entries_(band_start((size + kBand - 1) / kBand), Lane(0)), inverse_(size) {}

  /// Row i: its entry in column j is at [j * kBand]. Write A's, up to the diagonal, before
  /// eliminating the last row of the band above.
  Lane* row(int i) { return &entries_[band_start(i / kBand) + i % kBand]; }
  const Lane* row(int i) const { return &entries_[band_start(i / kBand) + i % kBand]; }

  /// What is left of A's diagonal entry j, once the rows before it are eliminated.
  const Lane& pivot(int j) const { return row(j)[j * kBand]; }
  const Lane& inverse_pivot(int j) const { return inverse_[j]; }

  /// Eliminates row j, given 1 / sqrt(pivot(j)). Zero leaves the row out of the matrix.
  void eliminate(int j, const Lane& inverse_pivot) {
    inverse_[j] = inverse_pivot;
    const int own = j % kBand, rows = std::min(kBand, size_ - (j - own));
    Lane* column = row(j - own) + j * kBand;
    for (int r = own + 1; r < rows; ++r) {
      column[r] *= inverse_pivot;
      for (int c = own + 1; c <= r; ++c) column[(c - own) * kBand + r] -= column[r] * column[c];
    }
    if (own + 1 < kBand || j + 1 == size_) return;
    switch (size_ - j - 1) {
      case 1:
        return enter_band<1>(j + 1);
      case 2:
        return enter_band<2>(j + 1);
      case 3:
        return enter_band<3>(j + 1);
      default:
        return enter_band<kBand>(j + 1);
    }
  }

  /// x <- L^-1 x, over the first `count` rows.
  BLOCKLIK_DETAIL_OUTLINE void solve_lower(int count, Lane* x) const {
    for (int top = 0; top < count; top += kBand) {
      const Lane* band = row(top);
      Lane sum[kBand] = {0, 0, 0, 0};
      for (int k = 0; k < top; ++k, band += kBand)
        for (int r = 0; r < kBand; ++r) sum[r] += band[r] * x[k];
      for (int c = 0; c < kBand; ++c, band += kBand) {
        if (top + c == count) return;
        const Lane solved = x[top + c] = (x[top + c] - sum[c]) * inverse_[top + c];
        for (int r = c + 1; r < kBand; ++r) sum[r] += band[r] * solved;
      }
    }
  }

  /// x <- L^-T x, over the first `count` rows.
  BLOCKLIK_DETAIL_OUTLINE void solve_upper(int count, Lane* x) const {
    int top = count;
    for (; top % kBand != 0; --top) substitute_upwards<1>(top - 1, x);
    for (; top > 0; top -= kBand) substitute_upwards<kBand>(top - kBand, x);
  }

 private:
  static constexpr int kRegisters = EIGEN_ARCH_DEFAULT_NUMBER_OF_REGISTERS;

  static std::size_t band_start(std::size_t band) { return kBand * kBand * band * (band + 1) / 2; }

  /// Solves for kRows rows of the band from row `top`, in the columns before it.
  template <int kRows>
  void solve_rows(int top, Lane* band) const {
    for (int left = 0; left < top; left += kBand) {
      const Lane* above = row(left);
      Lane *const square = band + left * kBand, sum[kBand][kRows];
      for (int c = 0; c < kBand; ++c)
        for (int r = 0; r < kRows; ++r) sum[c][r] = square[c * kBand + r];
      for (const Lane* own = band; own != square; own += kBand, above += kBand)
        for (int c = 0; c < kBand; ++c)
          for (int r = 0; r < kRows; ++r) sum[c][r] -= own[r] * above[c];
      for (int c = 0; c < kBand; ++c, above += kBand) {
        for (int r = 0; r < kRows; ++r) square[c * kBand + r] = sum[c][r] *= inverse_[left + c];
        for (int later = c + 1; later < kBand; ++later)
          for (int r = 0; r < kRows; ++r) sum[later][r] -= sum[c][r] * above[later];
      }
    }
  }

  /// Brings the band from row `top` up to date with all the rows above it.
  template <int kRows>
  BLOCKLIK_DETAIL_FLATTEN BLOCKLIK_DETAIL_OUTLINE void enter_band(int top) {
    Lane *const band = row(top), sum[kBand][kRows];
    if constexpr (kRows * kBand < kRegisters) {
      solve_rows<kRows>(top, band);
    } else {  // The sums of a whole square would spill.
      for (int half = 0; half < kRows; half += kRows / 2) solve_rows<kRows / 2>(top, band + half);
    }
    Lane* const square = band + top * kBand;
    for (int c = 0; c < kRows; ++c)
      for (int r = c; r < kRows; ++r) sum[c][r] = square[c * kBand + r];
    for (const Lane* own = band; own != square; own += kBand)
      for (int c = 0; c < kRows; ++c)
        for (int r = c; r < kRows; ++r) sum[c][r] -= own[r] * own[c];
    for (int c = 0; c < kRows; ++c)
      for (int r = c; r < kRows; ++r) square[c * kBand + r] = sum[c][r];
  }

  /// Solves for kRows rows of one band, from `top`, and takes them out of the rows above.
  template <int kRows>
  void substitute_upwards(int top, Lane* x) const {
    const Lane* const band = row(top);
    Lane solved[kRows];
    for (int c = kRows - 1; c >= 0; --c) {
      Lane rest = x[top + c];
      for (int r = kRows - 1; r > c; --r) rest -= band[(top + c) * kBand + r] * solved[r];
      x[top + c] = solved[c] = rest * inverse_[top + c];
    }
    for (int k = top - 1; k >= 0; --k) {
      Lane rest = x[k];
      for (int r = kRows - 1; r >= 0; --r) rest -= band[k * kBand + r] * solved[r];
      x[k] = rest;
    }
  }

  int size_;
  std::vector<Lane> entries_, inverse_;
};

}  // namespace blocklik::detail
