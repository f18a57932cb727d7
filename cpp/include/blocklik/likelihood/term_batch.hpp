// Small covariance matrices of any size, factorised a term to a lane.
#pragma once

#include <vector>

#include "blocklik/design/terms.hpp"
#include "blocklik/likelihood/standard_sites.hpp"
#include "blocklik/support/cholesky.hpp"

namespace blocklik::detail {

/// The matrices R = L L' of kLanes terms, with every observation at unit variance.
///
/// A term's density is a product over its responses r, each given all the sites before it. Values,
/// scores, information and kriging weights all follow from two solves: `contrast` and `regress`.
class TermBatch {
 public:
  /// Without `slopes`, only output 0 is computed.
  TermBatch(const Points& points, const CovarianceFunction& covariance, int size,
            bool difference = false, bool slopes = true)
      : sites(size),
        points_(points),
        covariance_(covariance),
        units_(covariance),
        size_(size),
        stride_(slopes ? covariance.entries().outputs() : 1),
        difference_(difference),
        places_(size),
        scales_(size, Lane(1)),
        deviations_(size, Lane(1)),
        lags_(size * covariance.layout().components()),
        outputs_(triangle(size) * stride_),
        factor_(triangle(size)),
        inverse_pivot_(size) {}

  std::vector<LaneIndex> sites;

  void place(int k, const Points& source, const LaneIndex& which) {
    sites[k] = which;
    places_[k] = LanePoint(source, which);
    varies_ |= covariance_.varies(source);
    if (!varies_) return;
    deviations_[k] = (variances(source, which, covariance_) * (1 / units_.variance)).sqrt();
    scales_[k] = deviations_[k].inverse();
  }

  /// Whether any site that has been placed had a scale of its own.
  bool varies() const { return varies_; }
  /// As in a StandardSite.
  const Lane& scale(int k) const { return scales_[k]; }
  const Lane& variable(int k) const { return places_[k].variable; }
  /// The standard deviation of site k on the data's own scale, and its inverse.
  Lane deviation(int k) const { return deviations_[k] * (units_.variance * units_.standardize); }
  Lane inverse_deviation(int k) const { return scales_[k] * units_.standardize; }

  /// Loads terms [first, first + kLanes) of a (count, size) list and factorises them.
  /// Returns the sites of a singular term, or nothing.
  std::vector<Index> load(const Index* list, std::size_t first, std::size_t count) {
    for (int k = 0; k < size_; ++k) place(k, points_, load_indices(list + k, first, count, size_));
    correlate();
    for (int j = 0; j < size_; ++j) {
      const Lane pivot = this->pivot(j);
      if (!(pivot > kSingular).all()) {
        const int lane = first_failed_lane(pivot - kSingular);
        std::vector<Index> singular;
        for (int k = 0; k <= j; ++k) singular.push_back(sites[k][lane]);
        return singular;
      }
      eliminate(j, pivot.sqrt().inverse());
    }
    return {};
  }

  BLOCKLIK_DETAIL_FLATTEN void correlate() {
    const LagFunction& entries = covariance_.entries();
    const LagLayout layout = entries.layout();
    for (int i = 1; i < size_; ++i) {
      for (int j = 0; j < i; ++j)
        write_lag(points_, layout, places_[i], places_[j], &lags_[j * layout.components()]);
      Lane* out = &outputs_[triangle(i) * stride_];
      if (stride_ > 1) {
        entries.evaluate(lags_.data(), i, out);
      } else {
        entries.evaluate_values(lags_.data(), i, out);
      }
      if (!varies_ && !points_.marks().replicate) continue;
      for (int j = 0; j < i; ++j) {
        const Lane both = same_label(places_[i].replicate, places_[j].replicate)
                              .select(scales_[i] * scales_[j], 0);
        for (std::size_t k = 0; k < stride_; ++k) *out++ *= both;
      }
    }
  }

  /// The outputs of sites i > j, times both their scales.
  const Lane* outputs(int i, int j) const { return &outputs_[(triangle(i) + j) * stride_]; }

  /// Writes out[0..r] = S x over the sites 0..r, where S is the slope of the covariance matrix in
  /// one parameter, divided by the standard deviations as R is.
  BLOCKLIK_DETAIL_FLATTEN void times_slope(int parameter, int r, const Lane* x, Lane* out) const {
    const auto [output, factor] = covariance_.slope(parameter);
    std::fill_n(out, r + 1, Lane(0));
    for (int i = 1; i <= r && factor != 0; ++i) {
      Lane sum = 0;
      for (int j = 0; j < i; ++j) {
        const Lane slope = outputs(i, j)[output];
        sum += slope * x[j];
        out[j] += slope * x[i];
      }
      out[i] = sum;
    }
    for (int i = 0; i <= r; ++i) {
      Lane own = covariance_.diagonal(0).slopes[parameter];
      for (int v = 1; v < covariance_.variables(); ++v)
        own = same_label(variable(i), v).select(covariance_.diagonal(v).slopes[parameter], own);
      out[i] = (factor * out[i] + own * scales_[i].square() * x[i]) * (1 / units_.variance);
    }
  }

  /// The variance of site j given those before it, once they are eliminated.
  Lane pivot(int j) const {
    Lane sum = 1;
    for (int k = 0; k < j; ++k) sum -= row(j)[k].square();
    return sum;
  }

  /// Fills column j of L. A zero `inverse_pivot` leaves site j out of its term.
  BLOCKLIK_DETAIL_FLATTEN void eliminate(int j, const Lane& inverse_pivot) {
    inverse_pivot_[j] = inverse_pivot;
    int i = j + 1;
    for (; i + 4 <= size_; i += 4) eliminate_rows<4>(i, j);
    for (; i < size_; ++i) eliminate_rows<1>(i, j);
  }

  /// Writes u[0..r]: u'z is the error of predicting site r from the earlier ones, at unit variance.
  /// Returns the inverse of that error's standard deviation.
  Lane contrast(int r, Lane* u) const {
    if (difference_) {
      const Lane slope = deviations_[0] * scales_[1];
      u[1] = ((1 - slope).square() + 2 * slope * (1 - row(1)[0])).sqrt().inverse();
      u[0] = -slope * u[1];
    } else {
      prediction_weights(r, u);
      for (int k = 0; k < r; ++k) u[k] *= -inverse_pivot_[r];
      u[r] = inverse_pivot_[r];
    }
    return u[r];
  }

  /// Writes the weights[0..r) of the best linear prediction of site r from the earlier ones.
  void prediction_weights(int r, Lane* weights) const {
    std::copy_n(row(r), r, weights);
    back_substitute(r, weights);
  }

  /// Writes out[0..r] = (R^-1 x over the first r sites, 0). A difference is conditioned on nothing.
  BLOCKLIK_DETAIL_FLATTEN void regress(int r, const Lane* x, Lane* out) const {
    std::fill_n(out, r + 1, Lane(0));
    if (difference_) return;
    for (int i = 0; i < r; ++i) out[i] = (x[i] - dot(row(i), out, i)) * inverse_pivot_[i];
    back_substitute(r, out);
  }

  static Lane dot(const Lane* a, const Lane* b, int count) {
    Lane even = 0, odd = 0;
    int k = 0;
    for (; k + 2 <= count; k += 2) even += a[k] * b[k], odd += a[k + 1] * b[k + 1];
    if (k < count) even += a[k] * b[k];
    return even + odd;
  }

 private:
  static std::size_t triangle(std::size_t rows) { return rows * (rows - 1) / 2; }
  const Lane* row(int i) const { return factor_.data() + triangle(i); }

  /// Several rows at once share the loads of row j and hide the latency of the sums.
  template <int kRows>
  void eliminate_rows(int i, int j) {
    Lane sum[kRows];
    for (int r = 0; r < kRows; ++r) sum[r] = units_.share * outputs(i + r, j)[0];
    for (int k = 0; k < j; ++k)
      for (int r = 0; r < kRows; ++r) sum[r] -= row(i + r)[k] * row(j)[k];
    for (int r = 0; r < kRows; ++r) factor_[triangle(i + r) + j] = sum[r] * inverse_pivot_[j];
  }

  BLOCKLIK_DETAIL_FLATTEN void back_substitute(int count, Lane* x) const {
    for (int i = count - 1; i >= 0; --i) {
      const Lane solved = x[i] *= inverse_pivot_[i];
      const Lane* coefficients = row(i);
      for (int k = 0; k < i; ++k) x[k] -= coefficients[k] * solved;
    }
  }

  const Points& points_;
  const CovarianceFunction& covariance_;
  Units units_;
  int size_;
  std::size_t stride_;
  bool difference_, varies_ = false;
  std::vector<LanePoint> places_;
  std::vector<Lane> scales_, deviations_, lags_, outputs_, factor_, inverse_pivot_;
};

/// Tasks of about equal work, in whole batches, for `count` terms of `size` sites.
inline Chunks term_tasks(std::size_t count, int size) {
  return {count, 8 * (1 + 8192 / (std::size_t(size) * size))};
}

}  // namespace blocklik::detail
