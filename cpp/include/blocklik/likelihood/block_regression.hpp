// The density of one block of two sites given another, in closed form, a term to a lane.
#pragma once

#include "blocklik/likelihood/lane_sums.hpp"
#include "blocklik/support/cholesky.hpp"

namespace blocklik::detail {

/// What a block keeps for its links: its two residuals and its outputs; then, where the diagonal
/// varies, its two variances; then, if there are several, its two variables.
struct BlockRecord {
  static constexpr std::size_t width(std::size_t outputs, bool varies, bool variables) {
    return 2 * (1 + ceil_div(outputs, 2) + varies + variables);
  }

  /// `record` needs room for the variables, whether or not its width counts them.
  template <bool kVaries>
  static void write(const StandardSite& one, const StandardSite& two, const Lane* outputs,
                    std::size_t count, Lane* record) {
    *record++ = one.residual, *record++ = two.residual;
    for (std::size_t k = 0; k < count; ++k) *record++ = outputs[k];
    if constexpr (!kVaries) return;
    *record++ = one.variance, *record++ = two.variance;
    *record++ = one.variable, *record++ = two.variable;
  }
};

/// What is known of blocks A and B: their records, and in `cross` the outputs of (A1, B1),
/// (A1, B2), (A2, B1) and (A2, B2), `stride` apart. Sites count A1, A2, B1, B2.
template <bool kVaries>
struct LinkEntries {
  const Lane *a, *b, *cross;
  std::size_t stride;

  Lane times_variance(const Lane& x, int site) const { return kVaries ? x * *variance(site) : x; }
  const Lane* variance(int site) const { return (site < 2 ? a : b) + 2 + stride + site % 2; }
  const Lane* variable(int site) const { return variance(site) + 2; }
};

/// With C the cross covariance, the regression of A on B is P = C B^-1, and what it leaves has the
/// covariance W = A - P C'.
class BlockRegression {
 public:
  /// Returns a margin, which is not positive where W is singular.
  template <bool kVaries>
  Lane compute(const LinkEntries<kVaries>& link, double share) {
    const auto cross = [&](int k) { return share * link.cross[k * link.stride]; };
    const auto by = [&](int site, const Lane& x) { return link.times_variance(x, site); };
    const Lane a = share * link.a[2], b = share * link.b[2];
    const Lane c11 = cross(0), c12 = cross(1), c21 = cross(2), c22 = cross(3);

    // P and W first carry a factor det B, so that one division serves both inverses.
    const Lane det_b = by(2, by(3, 1)) - b.square(), a1 = by(0, det_b), a2 = by(1, det_b);
    const Lane p11 = by(3, c11) - b * c12, p12 = by(2, c12) - b * c11;
    const Lane p21 = by(3, c21) - b * c22, p22 = by(2, c22) - b * c21;
    const Lane w11 = a1 - p11 * c11 - p12 * c12, w22 = a2 - p21 * c21 - p22 * c22;
    const Lane w12 = det_b * a - p11 * c21 - p12 * c22;
    const Lane det_w = w11 * w22 - w12.square(), both = (det_b * det_w).inverse();
    const Lane over_b = both * det_w, over_w = both * det_b.square();
    p11_ = p11 * over_b, p12_ = p12 * over_b, p21_ = p21 * over_b, p22_ = p22 * over_b;
    q11_ = w22 * over_w, q22_ = w11 * over_w, minus_q12_ = w12 * over_w;
    gamma1_ = over_b * (by(3, link.b[0]) - b * link.b[1]);
    gamma2_ = over_b * (by(2, link.b[1]) - b * link.b[0]);
    determinant_ = det_w * over_b.square();
    return (w11 - kSingular * a1).min(det_w - kSingular * a2 * w11);
  }

  const Lane& determinant() const { return determinant_; }

  /// Adds all of weight * log f(A | B) but its determinant. get_sites(k) gives A1, A2, B1 or B2.
  template <std::size_t kOutputs, bool kVaries, class GetSites>
  void add_score(const LinkEntries<kVaries>& link, const Lane& weight, LaneSums& sums,
                 GetSites get_sites) const {
    const Lane e1 = link.a[0] - p11_ * link.b[0] - p12_ * link.b[1];
    const Lane e2 = link.a[1] - p21_ * link.b[0] - p22_ * link.b[1];
    const Lane alpha1 = q11_ * e1 - minus_q12_ * e2, alpha2 = q22_ * e2 - minus_q12_ * e1;
    const Lane x1 = weight * alpha1, x2 = weight * alpha2;
    sums.quadratic += x1 * e1 + x2 * e2;
    sums.count += 2 * weight;

    // With M = alpha alpha' - W^-1, the derivatives are M / 2 in A, G = alpha gamma' - M P in C,
    // and -P' (G + alpha gamma') / 2 in B.
    const Lane m11 = x1 * alpha1 - weight * q11_, m22 = x2 * alpha2 - weight * q22_;
    const Lane m12 = x1 * alpha2 + weight * minus_q12_;
    const Lane g11 = x1 * gamma1_ - m11 * p11_ - m12 * p21_;
    const Lane g12 = x1 * gamma2_ - m11 * p12_ - m12 * p22_;
    const Lane g21 = x2 * gamma1_ - m12 * p11_ - m22 * p21_;
    const Lane g22 = x2 * gamma2_ - m12 * p12_ - m22 * p22_;
    const Lane back1 = -(p11_ * x1 + p21_ * x2), back2 = -(p12_ * x1 + p22_ * x2);
    const Lane in_b = back2 * gamma1_ - p11_ * g12 - p21_ * g22;
    const Lane* cross = link.cross;
    sums.add_entries<kOutputs>({in_b, g11, g12, g21, g22, m12},
                               {link.b + 2, cross, cross + link.stride, cross + 2 * link.stride,
                                cross + 3 * link.stride, link.a + 2});
    sums.add_mean({x1, x2, back1, back2}, get_sites);
    if constexpr (kVaries)
      sums.add_diagonal({m11, m22, back1 * gamma1_ - p11_ * g11 - p21_ * g21,
                         back2 * gamma2_ - p12_ * g12 - p22_ * g22},
                        {link.variable(0), link.variable(1), link.variable(2), link.variable(3)});
  }

 private:
  Lane p11_, p12_, p21_, p22_;
  Lane q11_, minus_q12_, q22_;  // W^-1
  Lane gamma1_, gamma2_;        // B^-1 z_B
  Lane determinant_;
};

}  // namespace blocklik::detail
