// The SIMD value type. Kernels give each lane its own term and write their algebra once.
#pragma once

#include <Eigen/Core>
#include <cmath>
#include <cstddef>

// FLATTEN inlines all that a hot loop calls, which compilers otherwise give up on in large
// functions. OUTLINE exempts what is seldom run, so that it is compiled only once. UNROLL keeps a
// short loop's arrays in registers.
#if defined(__GNUC__)
#define BLOCKLIK_DETAIL_UNROLL _Pragma("GCC unroll 8")
#define BLOCKLIK_DETAIL_FLATTEN __attribute__((flatten))
#define BLOCKLIK_DETAIL_OUTLINE __attribute__((noinline))
#else
#define BLOCKLIK_DETAIL_UNROLL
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
    unsigned bits() const { return bits_; }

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
    /// Bit l is that of lane l.
    unsigned bits() const {
#if defined(EIGEN_VECTORIZE_AVX)
      return _mm256_movemask_pd(bits_);
#elif defined(EIGEN_VECTORIZE_SSE2)
      return _mm_movemask_pd(bits_);
#else
      const Lane ones = select(1, 0);
      unsigned word = 0;
      for (int l = 0; l < kLanes; ++l) word |= unsigned(ones[l]) << l;
      return word;
#endif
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

}  // namespace blocklik
