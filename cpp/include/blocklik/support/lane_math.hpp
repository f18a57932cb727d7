// The elementary functions that the kernels spend their time in, without the special cases that
// they never meet.
#pragma once

#include <cstdint>
#include <cstring>
#include <initializer_list>

#include "blocklik/support/lane.hpp"

namespace blocklik::detail {

inline constexpr double kLog2 = 0x1.62e42fefa39efp-1, kPerLog2 = 0x1.71547652b82fep0;
/// log 2 in two parts, of which the first is short enough for its multiples to be exact.
inline constexpr double kLog2High = 0x1.62e42fee00000p-1, kLog2Low = 0x1.a39ef35793c76p-33;

/// exp(-x) for x >= 0, to 2 ulp, by a series alone. See `decay`.
inline Lane decay_by_series(const Lane& x) {
  // Adding 1.5 * 2^52 rounds to an integer k, and leaves k + 1023, an exponent, in the low bits.
  constexpr double kRound = 0x1.8p52 + 1023;
  const Lane shifted = kRound - x * kPerLog2, k = kRound - shifted;
  const Lane r = (k * kLog2High - x) + k * kLog2Low, r2 = r.square();

  // The Taylor series, economised to r^11, in two chains that overlap.
  Lane even = 0x1.289184013c6bbp-22, odd = 0x1.af4de76a90952p-26;
  for (const double c :
       {0x1.a019b90e3c799p-16, 0x1.6c16c1788b9a4p-10, 0x1.5555555553d63p-5, 0x1.0000000000001p-1})
    even = even * r2 + c;
  for (const double c :
       {0x1.71de023288d0bp-19, 0x1.a01a01abe7b65p-13, 0x1.11111111100dcp-7, 0x1.5555555555557p-3})
    odd = odd * r2 + c;
  const Lane series = (1 + r) + r2 * (even + r * odd);

  std::uint64_t bits[kLanes];
  std::memcpy(bits, shifted.data(), sizeof bits);
  for (std::uint64_t& word : bits) word <<= 52;
  Lane power;
  std::memcpy(power.data(), bits, sizeof bits);
  return (x < 100).select(series * power, 0);
}

#if defined(EIGEN_VECTORIZE_AVX512)

inline __m512d packet_of(const Lane& x) { return _mm512_load_pd(x.data()); }
inline Lane lane_of(__m512d packet) {
  Lane out;
  _mm512_store_pd(out.data(), packet);
  return out;
}

/// table[the low four bits of `index`]
inline Lane look_up(const double (&table)[16], __m512i index) {
  return lane_of(_mm512_permutex2var_pd(_mm512_load_pd(table), index, _mm512_load_pd(table + 8)));
}

/// exp(-x) for x >= 0, to 2 ulp. Below 4e-44 it gives 0, because products
/// of such numbers turn denormal and slow. A table that fits in two registers halves the series.
inline Lane decay(const Lane& x) {
  alignas(64) static constexpr double kSixteenthPowersOfTwo[16] = {
      0x1.0000000000000p+0, 0x1.0b5586cf9890fp+0, 0x1.172b83c7d517bp+0, 0x1.2387a6e756238p+0,
      0x1.306fe0a31b715p+0, 0x1.3dea64c123422p+0, 0x1.4bfdad5362a27p+0, 0x1.5ab07dd485429p+0,
      0x1.6a09e667f3bcdp+0, 0x1.7a11473eb0187p+0, 0x1.8ace5422aa0dbp+0, 0x1.9c49182a3f090p+0,
      0x1.ae89f995ad3adp+0, 0x1.c199bdd85529cp+0, 0x1.d5818dcfba487p+0, 0x1.ea4afa2a490dap+0};
  // Adding 1.5 * 2^48 rounds to k, in sixteenths, and leaves their number in the low bits.
  constexpr double kRound = 0x1.8p48;
  const Lane shifted = kRound - x * kPerLog2, k = shifted - kRound;
  const Lane r = (k * -kLog2High - x) - k * kLog2Low;

  // The Taylor series to r^7, its last term spread over the others by Chebyshev's economisation.
  constexpr double kReach2 = kLog2 * kLog2 / 1024, kLast = 7 * kReach2 / 5040;
  Lane series = 1.0 / 720;
  for (const double c : {1.0 / 120 + kLast / 4, 1.0 / 24, 1.0 / 6 - kLast * kReach2 / 8, 0.5,
                         1 + kLast * kReach2 * kReach2 / 64, 1.0})
    series = series * r + c;

  const Lane fraction = look_up(kSixteenthPowersOfTwo, _mm512_castpd_si512(packet_of(shifted)));
  const __mmask8 large = _mm512_cmp_pd_mask(packet_of(x), _mm512_set1_pd(100), _CMP_LT_OQ);
  return lane_of(_mm512_maskz_scalef_pd(large, packet_of(fraction * series), packet_of(k)));
}

/// log(x) for a finite x > 0, to within 2e-16 (1 + |log x|), which is all that a sum of them needs.
inline Lane logarithm(const Lane& x) {
  // The leading four bits of the mantissa choose a factor that brings it within 1/32 of 1.
  alignas(64) static constexpr double kFactors[16] = {
      0.9697265625, 0.9140625,    0.865234375,  0.8203125,    0.7802734375, 0.744140625,
      0.7109375,    0.6806640625, 0.6533203125, 0.6279296875, 0.603515625,  0.58203125,
      0.5615234375, 0.5419921875, 0.5244140625, 0.5078125};
  alignas(64) static constexpr double kMinusTheirLogs[16] = {
      0x1.f7a9b16782856p-6, 0x1.700d30aeac0e1p-4, 0x1.28753bc11aba5p-3, 0x1.95a5adcf7017fp-3,
      0x1.fc218be620a5ep-3, 0x1.2e9e2bce12286p-2, 0x1.5d5bddf595f30p-2, 0x1.89eb3af432874p-2,
      0x1.b3e77d046d727p-2, 0x1.dc7eb3d1919ebp-2, 0x1.028d2d6a963f4p-1, 0x1.151c3f6f29612p-1,
      0x1.2779e1ec93ecap-1, 0x1.399a157a603e7p-1, 0x1.4a7b87bf1fa82p-1, 0x1.5af405c3649e0p-1};
  const __m512d mantissa = _mm512_getmant_pd(packet_of(x), _MM_MANT_NORM_1_2, _MM_MANT_SIGN_zero);
  const __m512i piece = _mm512_srli_epi64(_mm512_castpd_si512(mantissa), 48);
  const Lane r = lane_of(mantissa) * look_up(kFactors, piece) - 1, r2 = r.square();
  Lane even = -1.0 / 10, odd = 1.0 / 9;
  for (const double c : {-1.0 / 8, -1.0 / 6, -1.0 / 4, -1.0 / 2}) even = even * r2 + c;
  for (const double c : {1.0 / 7, 1.0 / 5, 1.0 / 3, 1.0}) odd = odd * r2 + c;
  const Lane whole =
      lane_of(_mm512_getexp_pd(packet_of(x))) * kLog2 + look_up(kMinusTheirLogs, piece);
  return whole + r * (odd + r * even);
}

/// `start` times (1 - error)^(-1/2), for an error below 2^-13.
inline Lane refined_root(const Lane& start, const Lane& error) {
  return start + start * error * (0.5 + error * (0.375 + error * 0.3125));
}

/// sqrt(x) to 1 ulp, for a finite x >= 0: in half the time of Lane::sqrt, which takes any x.
inline Lane root(const Lane& x) {
  const Lane estimate = lane_of(_mm512_rsqrt14_pd(packet_of(x.max(0x1p-1022)))),
             start = x * estimate;
  return refined_root(start, 1 - start * estimate);
}

/// 1 / sqrt(x), for a finite x > 0.
inline Lane inverse_root(const Lane& x) {
  const Lane estimate = lane_of(_mm512_rsqrt14_pd(packet_of(x)));
  return refined_root(estimate, 1 - x * estimate * estimate);
}

#else

inline Lane decay(const Lane& x) { return decay_by_series(x); }
inline Lane logarithm(const Lane& x) { return x.log(); }
inline Lane root(const Lane& x) { return x.sqrt(); }
inline Lane inverse_root(const Lane& x) { return x.sqrt().inverse(); }

#endif

/// asin(x) for x in [0, 1], to 2 ulp. Eigen has none for vectors of doubles.
inline Lane arcsine(const Lane& x) {
  const auto up_to_half = [](const Lane& s) {  // the Taylor series, economised, in two chains
    const Lane square = s.square(), fourth = square.square();
    Lane even = -0x1.65717d3785d18p-7, odd = 0x1.cf6d7d2572a46p-6;
    for (const double c : {0x1.fd4f1fa1ac91cp-8, 0x1.c86b17413a7b6p-7, 0x1.6e8b26f89d407p-6,
                           0x1.6db6db68067fep-5, 0x1.555555555554ep-3})
      even = even * fourth + c;
    for (const double c : {0x1.084522a849f25p-6, 0x1.8559b6cfd3c89p-7, 0x1.1c598c739143cp-6,
                           0x1.f1c71fb700f11p-6, 0x1.3333333337110p-4})
      odd = odd * fourth + c;
    return s + s * square * (even + square * odd);
  };
  const Lane::Mask large = x > 0.5;
  if (!large.any()) return up_to_half(x);
  const Lane angle = up_to_half(large.select(root((0.5 - 0.5 * x).max(0)), x));
  return large.select(kPi / 2 - 2 * angle, angle);
}

}  // namespace blocklik::detail
