// The SIMD value type. Kernels give each lane its own term and write their algebra once.
#pragma once

#include <Eigen/Core>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <initializer_list>

// FLATTEN inlines all that a hot loop calls, which compilers otherwise give up on in large
// functions. OUTLINE exempts what is seldom run, so that it is compiled only once.
#if defined(__GNUC__)
#define BLOCKLIK_DETAIL_FLATTEN __attribute__((flatten))
#define BLOCKLIK_DETAIL_OUTLINE __attribute__((noinline))
#else
#define BLOCKLIK_DETAIL_FLATTEN
#define BLOCKLIK_DETAIL_OUTLINE
#endif

namespace blocklik {
namespace detail {

inline constexpr double kPi = 3.14159265358979323846;

namespace simd = Eigen::internal;
using Packet = simd::packet_traits<double>::type;

}  // namespace detail

/// The doubles in one register of the instruction set that is being compiled for.
inline constexpr int kLanes = detail::simd::packet_traits<double>::size;

/// One double in each lane, with the arithmetic of a double. It wraps Eigen's packet functions
/// directly: a small Eigen::Array gives the same code, and takes several times as long to compile.
class Lane {
 public:
  /// The result of a < b in each lane.
  class Mask {
   public:
#if defined(EIGEN_VECTORIZE_AVX512)  // Eigen would pass the mask register through a vector.
    Mask(const Lane& a, const Lane& b)
        : bits_(_mm512_cmp_pd_mask(a.value_, b.value_, _CMP_LT_OQ)) {}
    Lane select(const Lane& yes, const Lane& no) const {
      return of(_mm512_mask_blend_pd(bits_, no.value_, yes.value_));
    }
    bool any() const { return bits_ != 0; }
    bool all() const { return bits_ == 0xff; }

   private:
    __mmask8 bits_;
#else
    Mask(const Lane& a, const Lane& b) : bits_(detail::simd::pcmp_lt(a.value_, b.value_)) {}
    Lane select(const Lane& yes, const Lane& no) const {
      return of(detail::simd::pselect(bits_, yes.value_, no.value_));
    }
    bool any() const { return detail::simd::predux_any(bits_); }
    bool all() const {
      return !detail::simd::predux_any(detail::simd::pandnot(detail::simd::ptrue(bits_), bits_));
    }

   private:
    detail::Packet bits_;
#endif
  };

  Lane() = default;
  Lane(double x) : value_(detail::simd::pset1<detail::Packet>(x)) {}

  static Lane load(const double* from) { return of(detail::simd::ploadu<detail::Packet>(from)); }
  void store(double* to) const { detail::simd::pstoreu(to, value_); }
  double* data() { return reinterpret_cast<double*>(&value_); }
  const double* data() const { return reinterpret_cast<const double*>(&value_); }
  double& operator[](std::size_t lane) { return data()[lane]; }
  double operator[](std::size_t lane) const { return data()[lane]; }

  friend Lane operator+(const Lane& a, const Lane& b) {
    return of(detail::simd::padd(a.value_, b.value_));
  }
  friend Lane operator-(const Lane& a, const Lane& b) {
    return of(detail::simd::psub(a.value_, b.value_));
  }
  friend Lane operator*(const Lane& a, const Lane& b) {
    return of(detail::simd::pmul(a.value_, b.value_));
  }
  friend Lane operator/(const Lane& a, const Lane& b) {
    return of(detail::simd::pdiv(a.value_, b.value_));
  }
  friend Mask operator<(const Lane& a, const Lane& b) { return {a, b}; }
  friend Mask operator>(const Lane& a, const Lane& b) { return b < a; }
  Lane operator-() const { return 0 - *this; }
  Lane& operator+=(const Lane& other) { return *this = *this + other; }
  Lane& operator-=(const Lane& other) { return *this = *this - other; }
  Lane& operator*=(const Lane& other) { return *this = *this * other; }

  Lane square() const { return *this * *this; }
  Lane cube() const { return square() * *this; }
  Lane inverse() const { return 1 / *this; }
  Lane min(const Lane& other) const { return of(detail::simd::pmin(value_, other.value_)); }
  Lane max(const Lane& other) const { return of(detail::simd::pmax(value_, other.value_)); }
  Lane abs() const { return of(detail::simd::pabs(value_)); }
  Lane floor() const { return of(detail::simd::pfloor(value_)); }
  Lane sqrt() const { return of(detail::simd::psqrt(value_)); }
  Lane exp() const { return of(detail::simd::pexp(value_)); }
  Lane log() const { return of(detail::simd::plog(value_)); }
#if defined(EIGEN_VECTORIZE_AVX) && !defined(EIGEN_VECTORIZE_AVX2)  // Eigen's need AVX2's integers.
  Lane sin() const {
    return each([](double x) { return std::sin(x); });
  }
  Lane cos() const {
    return each([](double x) { return std::cos(x); });
  }
#else
  Lane sin() const { return of(detail::simd::psin(value_)); }
  Lane cos() const { return of(detail::simd::pcos(value_)); }
#endif
  double sum() const { return detail::simd::predux(value_); }

 private:
  static Lane of(detail::Packet packet) {
    Lane out;
    out.value_ = packet;
    return out;
  }
  template <class Function>
  Lane each(Function function) const {
    Lane out;
    for (int l = 0; l < kLanes; ++l) out[l] = function((*this)[l]);
    return out;
  }

  detail::Packet value_;
};

namespace detail {

/// exp(-x) for x >= 0, to 2 ulp. Below 4e-44 it gives 0, because products of such numbers turn
/// denormal and slow. With no division and no special cases it is faster than Lane::exp.
inline Lane decay(const Lane& x) {
  // Adding 1.5 * 2^52 rounds to an integer k, and leaves k + 1023, an exponent, in the low bits.
  constexpr double kRound = 0x1.8p52 + 1023, kLog2High = 0x1.62e42fee00000p-1;
  constexpr double kLog2Low = 0x1.a39ef35793c76p-33, kPerLog2 = 0x1.71547652b82fep0;
  const Lane shifted = kRound - x * kPerLog2, k = kRound - shifted;
  const Lane r = (k * kLog2High - x) + k * kLog2Low, r2 = r.square();

  // The Taylor series to r^13, in two chains that overlap.
  Lane even = 1.0 / 479001600, odd = 1.0 / 6227020800;
  for (const double c : {1.0 / 3628800, 1.0 / 40320, 1.0 / 720, 1.0 / 24, 0.5})
    even = even * r2 + c;
  for (const double c : {1.0 / 39916800, 1.0 / 362880, 1.0 / 5040, 1.0 / 120, 1.0 / 6})
    odd = odd * r2 + c;
  const Lane series = 1 + (r + r2 * (even + r * odd));

  std::uint64_t bits[kLanes];
  std::memcpy(bits, shifted.data(), sizeof bits);
  for (std::uint64_t& word : bits) word <<= 52;
  Lane power;
  std::memcpy(power.data(), bits, sizeof bits);
  return (x < 100).select(series * power, 0);
}

}  // namespace detail
}  // namespace blocklik
