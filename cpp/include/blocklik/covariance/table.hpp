// A profile interpolated from its values, for functions that are costly or not written in C++.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <memory>
#include <stdexcept>
#include <utility>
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
        fit(c);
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

  void operator()(const Lane& x, Lane* out) const {
    detail::LaneIndex piece;
    locate(x, 0, piece);
    interpolate(x, piece, out);
  }

  /// A lag, 1 / its scale, and the number of its function.
  struct Query {
    Lane lag, rate, function;
  };

  /// As Profile::evaluate, at query(0) to query(count - 1). A run's pieces are found before any is
  /// read, which keeps their numbers in vectors and hides the wait for them.
  template <class Queries>
  void evaluate(Queries query, std::size_t count, Lane* out, std::size_t stride) const {
    constexpr std::size_t kRun = 16;
    Lane x[kRun], rates[kRun];
    detail::LaneIndex pieces[kRun];
    for (std::size_t first = 0; first < count; first += kRun) {
      const std::size_t run = std::min(kRun, count - first);
      for (std::size_t i = 0; i < run; ++i) {
        const Query at = query(first + i);
        rates[i] = at.rate;
        locate(x[i] = at.lag.abs() * at.rate, at.function, pieces[i]);
      }
      for (std::size_t i = 0; i < run; ++i, out += stride) {
        interpolate(x[i], pieces[i], out);
        out[1] *= rates[i];
      }
    }
  }

 private:
  static constexpr int kOrder = 6, kPerOctave = 16, kBottom = -24, kMaxShapes = 8;
  static constexpr double kLowest = 0x1p-24;

  static int pieces(int top) { return std::max(2, top - kBottom) * kPerOctave; }

  /// -cos((k + 1/2) pi / kOrder) / 2
  static constexpr double kChebyshev[kOrder] = {-0.48296291314453416, -0.3535533905932738,
                                                -0.12940952255126037, 0.12940952255126037,
                                                0.3535533905932738,   0.48296291314453416};

  void locate(const Lane& x, const Lane& function, detail::LaneIndex& piece) const {
    // Adding 2^52 leaves a whole number in the low bits.
    const Lane inside = x.max(kLowest).min(highest_), first = function * pieces_ + 0x1p52;
    std::uint64_t bits[kLanes], firsts[kLanes];
    std::memcpy(bits, inside.data(), sizeof bits);
    std::memcpy(firsts, first.data(), sizeof firsts);
    for (int l = 0; l < kLanes; ++l)
      piece[l] = Index(std::uint32_t((bits[l] >> 48) - (1023 + kBottom) * kPerOctave + firsts[l]));
  }

  void interpolate(const Lane& x, const detail::LaneIndex& piece, Lane* out) const {
    Lane widths = x.max(kLowest).min(highest_);  // to be in units of its piece's width: 16 to 32
    std::uint64_t bits[kLanes];
    std::memcpy(bits, widths.data(), sizeof bits);
    for (std::uint64_t& word : bits)
      word = (word & 0xfffffffffffff) | (std::uint64_t(1023 + 4) << 52);
    std::memcpy(widths.data(), bits, sizeof bits);
    const Lane t = widths - widths.floor() - 0.5;

    // The first two cases stay in registers.
    if (shapes == 0) {
      polynomials<0>(piece, widths, t, out);
    } else if (shapes == 1) {
      polynomials<1>(piece, widths, t, out);
    } else {
      polynomials<kMaxShapes>(piece, widths, t, out);
    }
    if (!(x < kLowest).any()) return;
    for (int k = 0; k < 2 + shapes; ++k) out[k] = (x < kLowest).select(k == 0, out[k]);
    if (((x < kLowest).select(x, 0) > 0).any()) continue_to_zero(x, piece, out);
  }

  template <int kMost>
  void polynomials(const detail::LaneIndex& piece, const Lane& widths, const Lane& t,
                   Lane* out) const {
    const int count = 1 + (kMost > 1 ? shapes : kMost);
    Lane c[kOrder * (1 + kMost) + detail::kGatherPadding];
    for (int k = 0; k < kOrder * count; k += 4)
      detail::gather4(coefficients_.data() + k, piece.data(), kOrder * count, c + k);
    out[0] = polynomial(c, t);
    out[1] = -widths * derivative(c, t);
    for (int s = 1; s < count; ++s) out[1 + s] = polynomial(c + s * kOrder, t);
  }

  /// Turns values at the nodes into divided differences, and those into coefficients of powers.
  static void fit(double* c) {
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
  BLOCKLIK_DETAIL_OUTLINE void continue_to_zero(const Lane& x, const detail::LaneIndex& piece,
                                                Lane* out) const {
    for (int l = 0; l < kLanes; ++l) {
      if (x[l] >= kLowest) continue;
      const int lowest = piece[l], next = lowest + kPerOctave;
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

namespace detail {

class TableProfile final : public Profile {
 public:
  explicit TableProfile(Table table) : table_(std::move(table)) {}
  int shapes() const override { return table_.shapes; }

  BLOCKLIK_DETAIL_FLATTEN void evaluate(const Lane* lags, std::size_t lag_stride, std::size_t count,
                                        double scale, Lane* out,
                                        std::size_t out_stride) const override {
    const Lane rate = 1 / scale;
    table_.evaluate([&](std::size_t i) { return Table::Query{lags[i * lag_stride], rate, 0}; },
                    count, out, out_stride);
  }

 private:
  Table table_;
};

}  // namespace detail

inline std::shared_ptr<const Profile> make_profile(Table table) {
  return std::make_shared<detail::TableProfile>(std::move(table));
}

}  // namespace blocklik
