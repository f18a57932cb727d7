// The dense kernel of kriging: a Cholesky factor that many right-hand sides pass through at once.
//
// A *panel* is kLanes vectors side by side: its element j holds their j-th entries. The rows of the
// factor are held in panels too, so factorising and solving are one loop, tiled in registers.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "blocklik/support/cholesky.hpp"

namespace blocklik::detail {

/// So many panels at a time fill the registers. They are a *band*.
inline constexpr int kBandPanels = 3, kBand = kBandPanels * kLanes;

/// The least multiple of kLanes that is not below `count`
inline int whole_lanes(int count) { return kLanes * int(ceil_div(count, kLanes)); }

/// Panels that lie `stride` apart.
struct Panels {
  Lane* first;
  std::size_t stride;

  Lane* operator[](std::size_t panel) const { return first + panel * stride; }
  Panels from(std::size_t panel) const { return {(*this)[panel], stride}; }
};

/// Panels that keep their memory from one use to the next.
class PanelBuffer {
 public:
  Panels of(std::size_t count, std::size_t length) {
    if (lanes_.size() < count * length) lanes_ = std::vector<Lane>(count * length);
    return {lanes_.data(), length};
  }

 private:
  std::vector<Lane> lanes_;
};

/// The entries from `top` to `top` + kLanes of `kCount` panels, in registers.
template <int kCount>
struct Tile {
  Lane entry[kLanes][kCount];

  Tile(Panels panels, int top) {
    BLOCKLIK_DETAIL_UNROLL
    for (int r = 0; r < kLanes; ++r)
      for (int p = 0; p < kCount; ++p) entry[r][p] = panels[p][top + r];
  }
  void store(Panels panels, int top) const {
    BLOCKLIK_DETAIL_UNROLL
    for (int r = 0; r < kLanes; ++r)
      for (int p = 0; p < kCount; ++p) panels[p][top + r] = entry[r][p];
  }

  /// Subtracts the inner products of the vectors in `rows` with those in `panels`.
  void subtract_products(const Lane* rows, Panels panels, int length) {
    for (int j = 0; j < length; ++j) {
      Lane column[kCount];
      for (int p = 0; p < kCount; ++p) column[p] = panels[p][j];
      BLOCKLIK_DETAIL_UNROLL
      for (int r = 0; r < kLanes; ++r)
        for (int p = 0; p < kCount; ++p) entry[r][p] -= rows[j][r] * column[p];
    }
  }

  /// Finishes entry r, and takes it out of the later ones. `column` is the factor's, in these rows.
  void eliminate(int r, const Lane& column, double inverse_pivot) {
    for (int p = 0; p < kCount; ++p) entry[r][p] *= inverse_pivot;
    BLOCKLIK_DETAIL_UNROLL
    for (int later = 1; later < kLanes; ++later)
      for (int p = 0; p < kCount; ++p)
        if (later > r) entry[later][p] -= column[later] * entry[r][p];
  }
};

/// The lower triangle of a symmetric matrix, and then of its factor L.
class PanelCholesky {
 public:
  /// Whole bands that it had stay as they are, and other entries are left unset.
  void resize(int size) {
    size_ = size;
    const std::size_t needed = offset(bands());
    if (lanes_.size() < needed) lanes_.resize(needed);
    inverse_pivots_.resize(padded());
  }

  int size() const { return size_; }
  int bands() const { return int(ceil_div(size_, kBand)); }
  /// The length of a right-hand side. Beyond size(), the matrix is the identity.
  int padded() const { return bands() * kBand; }
  static double bytes(double size) { return 4 * (size + kBand) * (size + 2 * kBand); }

  /// The rows of a band. Each reaches to the band's last column.
  Panels band(int b) const {
    return {const_cast<Lane*>(lanes_.data()) + offset(b), std::size_t(b + 1) * kBand};
  }
  /// The panel with the rows from `top`, a multiple of kLanes.
  Lane* rows(int top) const { return band(top / kBand)[top % kBand / kLanes]; }
  double& operator()(int i, int j) const { return rows(i - i % kLanes)[j][i % kLanes]; }

  /// Subtracts W' W, where the panels hold the columns of W, each of this `length`.
  BLOCKLIK_DETAIL_FLATTEN void subtract_gram(int b, Panels w, int length) {
    for (int top = 0; top < (b + 1) * kBand; top += kLanes) {
      Tile<kBandPanels> tile(band(b), top);
      tile.subtract_products(w[top / kLanes], w.from(b * kBandPanels), length);
      tile.store(band(b), top);
    }
  }

  /// Returns the first row whose pivot is not above its `least`, or kNoSite on success. The
  /// first `kept` bands are the factor's already.
  Index factorize(const double* least, const Execution& exec, int kept = 0) {
    pad();
    // The threads take a band each past the rows that are done, which is nearly all the work.
    const int threads = int(thread_count(exec)), together = threads > 1 ? 4 * threads : 1;
    for (int first = kept; first < bands(); first += together) {
      const int count = std::min(together, bands() - first), done = first * kBand;
      parallel_for(exec, count,
                   [&](std::size_t b) { substitute<kBandPanels>(band(first + int(b)), 0, done); });
      for (int b = first; b < first + count; ++b) {
        substitute<kBandPanels>(band(b), done, b * kBand);
        const Index failed = factorize_corner<kBandPanels>(b, least);
        if (failed != kNoSite) return failed;
      }
    }
    return kNoSite;
  }

  /// Multiplies `count` panels by the inverse of L's first `length` rows. Their first `zeros`
  /// entries are 0. Both are multiples of kLanes.
  void solve(Panels panels, int count, int length, int zeros = 0) const {
    int p = 0;
    for (; p + kBandPanels <= count; p += kBandPanels)
      substitute<kBandPanels>(panels.from(p), zeros, length, zeros);
    if (count - p == 2) substitute<2>(panels.from(p), zeros, length, zeros);
    if (count - p == 1) substitute<1>(panels.from(p), zeros, length, zeros);
  }

  /// The same by the inverse of L', for one panel.
  BLOCKLIK_DETAIL_FLATTEN void solve_transposed(Lane* x, int length) const {
    for (int top = length - kLanes; top >= 0; top -= kLanes) {
      const Lane* own = rows(top);
      Lane solved[kLanes];
      BLOCKLIK_DETAIL_UNROLL
      for (int r = kLanes - 1; r >= 0; --r) {
        solved[r] = x[top + r];
        for (int later = r + 1; later < kLanes; ++later)
          solved[r] -= own[top + r][later] * solved[later];
        x[top + r] = solved[r] *= inverse_pivots_[top + r];
      }
      for (int j = 0; j < top; ++j) {
        Lane rest = x[j];
        for (int r = 0; r < kLanes; ++r) rest -= own[j][r] * solved[r];
        x[j] = rest;
      }
    }
  }

  /// Multiplies one panel by L, in the entries from `begin`, rounded down to a multiple of kLanes.
  BLOCKLIK_DETAIL_FLATTEN void multiply(Lane* x, int begin) const {
    for (int top = (size_ - 1) / kLanes * kLanes; top + kLanes > begin; top -= kLanes) {
      const Lane* own = rows(top);
      Lane sums[kLanes];
      for (int r = 0; r < kLanes; ++r) sums[r] = 0;
      for (int j = 0; j < top; ++j)
        for (int r = 0; r < kLanes; ++r) sums[r] += own[j][r] * x[j];
      for (int r = 0; r < kLanes; ++r)
        for (int j = top; j <= top + r; ++j) sums[r] += own[j][r] * x[j];
      std::copy_n(sums, kLanes, x + top);
    }
  }

  /// Multiplies one panel, whose entries before `begin` are 0, by L'.
  BLOCKLIK_DETAIL_FLATTEN void multiply_transposed(Lane* x, int begin) const {
    for (int top = begin - begin % kLanes; top < size_; top += kLanes) {
      const Lane* own = rows(top);
      Lane given[kLanes];
      for (int r = 0; r < kLanes; ++r) given[r] = std::exchange(x[top + r], 0);
      for (int j = 0; j < top + kLanes; ++j)
        for (int r = 0; r < kLanes; ++r)
          if (j <= top + r) x[j] += own[j][r] * given[r];
    }
  }

 private:
  static std::size_t offset(std::size_t band) {
    return kBandPanels * kBand * band * (band + 1) / 2;
  }

  void pad() {
    for (int i = size_; i < padded(); ++i) {
      for (int j = 0; j < padded() - kBand; ++j) (*this)(i, j) = 0;
      for (int j = padded() - kBand; j < padded(); ++j) (*this)(i, j) = (*this)(j, i) = i == j;
    }
  }

  /// Forward substitution through the rows from `begin` to `end`.
  template <int kCount>
  BLOCKLIK_DETAIL_FLATTEN BLOCKLIK_DETAIL_OUTLINE void substitute(Panels panels, int begin, int end,
                                                                  int zeros = 0) const {
    for (int top = begin; top < end; top += kLanes) {
      const Lane* own = rows(top);
      Tile<kCount> tile(panels, top);
      tile.subtract_products(own + zeros, {panels.first + zeros, panels.stride}, top - zeros);
      BLOCKLIK_DETAIL_UNROLL
      for (int r = 0; r < kLanes; ++r) tile.eliminate(r, own[top + r], inverse_pivots_[top + r]);
      tile.store(panels, top);
    }
  }

  /// The square of a band that lies on the diagonal, from panel kBandPanels - kCount on.
  template <int kCount>
  BLOCKLIK_DETAIL_FLATTEN BLOCKLIK_DETAIL_OUTLINE Index factorize_corner(int b,
                                                                         const double* least) {
    const Panels panels = band(b).from(kBandPanels - kCount);
    const int top = (b + 1) * kBand - kCount * kLanes;
    Tile<kCount> tile(panels, top);
    tile.subtract_products(panels[0], panels, top);
    BLOCKLIK_DETAIL_UNROLL
    for (int r = 0; r < kLanes; ++r) {
      const Lane column = tile.entry[r][0];
      if (top + r < size_ && !(column[r] > least[top + r])) return top + r;
      const double inverse = inverse_pivots_[top + r] = 1 / std::sqrt(column[r]);
      tile.eliminate(r, column * inverse, inverse);
    }
    tile.store(panels, top);
    if constexpr (kCount > 1) return factorize_corner<kCount - 1>(b, least);
    return kNoSite;
  }

  int size_ = 0;
  std::vector<Lane> lanes_;
  std::vector<double> inverse_pivots_;
};

}  // namespace blocklik::detail
