// A profile interpolated from its values, for functions that are costly or not written in C++.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <stdexcept>
#include <vector>

#include "blocklik/covariance/profiles.hpp"

namespace blocklik {

/// A formula for make_profile: quintic pieces through Chebyshev nodes, 16 to each doubling of x, so
/// that the bits of x name its piece. Below 2^-24, 1 - f continues as a power of x; above the
/// table, f keeps its last value.
class Table {
 public:
  /// The x at which a table that reaches 2^top needs its function.
  static Eigen::VectorXd nodes(int top) {
    Eigen::VectorXd x(pieces(top) * kOrder);
    for (int piece = 0; piece < pieces(top); ++piece) {
      const double width = std::ldexp(1.0 / kPerOctave, kBottom + piece / kPerOctave);
      for (int k = 0; k < kOrder; ++k)
        x[piece * kOrder + k] = width * (kPerOctave + piece % kPerOctave + 0.5 + kChebyshev[k]);
    }
    return x;
  }

  /// `values` is (nodes(top), 1 + shapes): f, then its derivative in each shape parameter.
  Table(int top, const Eigen::Ref<const RowMatrix>& values)
      : shapes(static_cast<int>(values.cols()) - 1),
        pieces_(pieces(top)),
        stride_(kOrder * values.cols()),
        highest_(std::nextafter(std::ldexp(1.0, top), 0.0)),
        coefficients_(pieces(top) * stride_ + detail::kGatherPadding) {
    if (shapes < 0 || shapes > kMaxShapes || values.rows() != pieces(top) * kOrder)
      throw std::invalid_argument("Table: give a row for each node, and at most 8 shapes");
    for (int piece = 0; piece < pieces(top); ++piece) {
      for (int f = 0; f <= shapes; ++f) {
        double* c = &coefficients_[piece * stride_ + f * kOrder];
        for (int k = 0; k < kOrder; ++k) c[k] = values(piece * kOrder + k, f);
        interpolate(c);
      }
    }
  }

  int shapes;

  /// Adds another function, with the same top and shapes, for lanes to choose by its number.
  void append(const Table& other) {
    if (other.pieces_ != pieces_ || other.shapes != shapes)
      throw std::invalid_argument("Table: the tables differ in their nodes or shapes");
    coefficients_.resize(coefficients_.size() - detail::kGatherPadding);
    coefficients_.insert(coefficients_.end(), other.coefficients_.begin(),
                         other.coefficients_.end());
  }

  void operator()(const Lane& x, Lane* out, const detail::LaneIndex& function = {}) const {
    const Lane inside = x.max(kLowest).min(highest_);
    std::uint64_t bits[kLanes];
    std::memcpy(bits, inside.data(), sizeof bits);
    detail::LaneIndex piece;
    std::uint64_t mantissa[kLanes];
    for (int l = 0; l < kLanes; ++l) {
      piece[l] = Index(bits[l] >> 48) - (1023 + kBottom) * kPerOctave + function[l] * pieces_;
      mantissa[l] = (bits[l] & 0xfffffffffffff) | (std::uint64_t(1023 + 4) << 52);
    }
    Lane widths;  // x in units of its piece's width: 16 to 32
    std::memcpy(widths.data(), mantissa, sizeof mantissa);
    const Lane t = widths - widths.floor() - 0.5;

    Lane c[kOrder * (1 + kMaxShapes) + detail::kGatherPadding];
    for (std::size_t k = 0; k < stride_; k += 4)
      detail::gather4(coefficients_.data() + k, piece.data(), stride_, c + k);
    out[0] = polynomial(c, t);
    out[1] = -widths * derivative(c, t);
    for (int s = 1; s <= shapes; ++s) out[1 + s] = polynomial(c + s * kOrder, t);
    if (!(x < kLowest).any()) return;
    for (int k = 0; k < 2 + shapes; ++k) out[k] = (x < kLowest).select(k == 0, out[k]);
    if (((x < kLowest).select(x, 0) > 0).any()) continue_to_zero(x, function, out);
  }

 private:
  static constexpr int kOrder = 6, kPerOctave = 16, kBottom = -24, kMaxShapes = 8;
  static constexpr double kLowest = 0x1p-24;

  static int pieces(int top) { return std::max(2, top - kBottom) * kPerOctave; }

  /// -cos((k + 1/2) pi / kOrder) / 2
  static constexpr double kChebyshev[kOrder] = {-0.48296291314453416, -0.3535533905932738,
                                                -0.12940952255126037, 0.12940952255126037,
                                                0.3535533905932738,   0.48296291314453416};

  /// Turns values at the nodes into divided differences, and those into coefficients of powers.
  static void interpolate(double* c) {
    for (int order = 1; order < kOrder; ++order)
      for (int k = kOrder - 1; k >= order; --k)
        c[k] = (c[k] - c[k - 1]) / (kChebyshev[k] - kChebyshev[k - order]);
    for (int node = kOrder - 2; node >= 0; --node)
      for (int k = node; k < kOrder - 1; ++k) c[k] -= kChebyshev[node] * c[k + 1];
  }

  static Lane polynomial(const Lane* c, const Lane& t) {
    return c[0] + t * (c[1] + t * (c[2] + t * (c[3] + t * (c[4] + t * c[5]))));
  }
  static Lane derivative(const Lane* c, const Lane& t) {
    return c[1] + t * (2 * c[2] + t * (3 * c[3] + t * (4 * c[4] + t * (5 * c[5]))));
  }

  /// Output f of the table (0: the function itself) at the start of a piece.
  double at_start(int piece, int f) const {
    const double* c = &coefficients_[piece * stride_ + f * kOrder];
    double sum = 0;
    for (int k = kOrder - 1; k >= 0; --k) sum = c[k] - 0.5 * sum;
    return sum;
  }

  /// Corrects the lanes below the table. The power is that of the table's lowest octave.
  BLOCKLIK_DETAIL_OUTLINE void continue_to_zero(const Lane& x, const detail::LaneIndex& function,
                                                Lane* out) const {
    for (int l = 0; l < kLanes; ++l) {
      if (x[l] >= kLowest) continue;
      const int lowest = function[l] * pieces_, next = lowest + kPerOctave;
      const double drop = x[l] > 0 ? 1 - at_start(lowest, 0) : 0;
      if (drop < 1e-13) continue;
      const double next_drop = 1 - at_start(next, 0), octaves = std::log2(x[l] / kLowest);
      const double growth = std::clamp(next_drop / drop, 1.0, 4.0);
      const double own_drop = drop * std::pow(growth, octaves);
      out[0][l] = 1 - own_drop;
      out[1][l] = std::log2(growth) * own_drop;
      for (int s = 1; s <= shapes; ++s)
        out[1 + s][l] = own_drop * ((1 - octaves) * at_start(lowest, s) / drop +
                                    octaves * at_start(next, s) / next_drop);
    }
  }

  int pieces_;
  std::size_t stride_;
  double highest_;
  std::vector<double> coefficients_;
};

}  // namespace blocklik
