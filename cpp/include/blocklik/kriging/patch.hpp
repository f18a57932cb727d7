// One dense kriging system, which many targets share.
#pragma once

#include <algorithm>
#include <array>
#include <vector>

#include "blocklik/kriging/observed.hpp"

namespace blocklik::detail {

/// The shares of the variance that are added in turn to a matrix that rounding has made singular
inline constexpr std::array<double, 5> kJitters{0, 1e-12, 1e-10, 1e-8, 1e-6};

/// Simple kriging from some inputs, whose covariance matrix is L L'. To *whiten* is to multiply by
/// the inverse of L.
class Patch {
 public:
  explicit Patch(const Observed& observed)
      : covariance_(observed.points, observed.covariance), fields_(observed.fields()) {}

  const std::vector<const Input*>& inputs() const { return inputs_; }
  int size() const { return int(inputs_.size()); }
  /// That of a panel. Its entries beyond size() are 0.
  int length() const { return whole_lanes(size()); }
  int fields() const { return fields_; }

  /// Takes `count` inputs, input_of(i), which must outlive its use. Unless it is `strict`, a matrix
  /// that rounding has made singular is mended.
  template <class InputOf>
  void factorize(int count, InputOf input_of, bool strict, const Execution& exec) {
    // A patch that grows keeps the rows of L for the first inputs that stay.
    int same = 0;
    while (same < std::min(count, reusable_) && inputs_[same] == &input_of(same)) ++same;
    inputs_.resize(count), sites_.resize(count), least_.resize(count), factor_.resize(count);
    for (int i = same; i < count; ++i) inputs_[i] = &input_of(i), sites_[i] = inputs_[i]->site;
    reusable_ = 0;
    for (const double jitter : kJitters) {
      const Index failed = factorize_from(jitter == 0 ? same / kBand : 0,
                                          strict ? 0 : std::max(jitter, kRounding), exec);
      if (failed == kNoSite) return void(reusable_ = jitter == 0 ? count : 0);
      if (strict || jitter == kJitters.back()) throw SingularSites(rows_up_to(failed));
    }
  }

  /// The same inputs with this share of their variance added, and no values solved
  Patch jittered(double jitter, const Execution& exec) const {
    Patch out = *this;
    if (const Index failed = out.factorize_from(0, jitter, exec); failed != kNoSite)
      throw SingularSites(rows_up_to(failed));
    out.reusable_ = 0, out.values_ = {};
    return out;
  }

  /// Whitens the inputs' values.
  void whiten_values() {
    values_ = buffer_.of(value_panels(), length());
    std::fill_n(values_.first, value_panels() * length(), Lane(0));
    for (int j = 0; j < size(); ++j)
      for (int f = 0; f < fields_; ++f) values_[f / kLanes][j][f % kLanes] = inputs_[j]->values[f];
    whiten(values_, value_panels());
  }
  /// Goes on to multiply them by the inverse of L', as `predict` needs.
  void solve_values() {
    for (int p = 0; p < value_panels(); ++p) factor_.solve_transposed(values_[p], length());
  }
  /// Adds the products of the whitened values of the inputs from the `first` on.
  void add_products(int first, Eigen::MatrixXd& sums) const {
    for (int j = first; j < size(); ++j)
      for (int a = 0; a < fields_; ++a)
        for (int b = 0; b < fields_; ++b) sums(b, a) += solved(j, a) * solved(j, b);
  }
  double solved(int input, int field) const {
    return values_[field / kLanes][input][field % kLanes];
  }

  /// Fills panels with the `wanted` covariance between `count` targets and the inputs.
  Panels covariances(const SiteCovariance& wanted, const Site* targets, int count,
                     PanelBuffer& buffer) const {
    const Panels out = buffer.of(kBandPanels * ceil_div(count, kBand), length());
    for (int t = 0; t < count; t += kLanes) {
      wanted.fill_panel(targets + t, count - t, sites_.data(), size(), out[t / kLanes]);
      std::fill(out[t / kLanes] + size(), out[t / kLanes] + length(), Lane(0));
    }
    return out;
  }

  void whiten(Panels panels, int count, int zeros = 0) const {
    factor_.solve(panels, count, length(), zeros - zeros % kLanes);
  }

  /// One field's predictions, from a panel of covariances
  Lane predict(const Lane* panel, int field) const {
    return sum(0, [&](int j) { return panel[j] * solved(j, field); });
  }
  /// The variance that the inputs from the `first` on explain, beyond what the earlier ones do.
  Lane explained(const Lane* white, int first = 0) const {
    return sum(first, [&](int j) { return white[j].square(); });
  }

  /// Writes the covariance matrix of the errors at some sites, from their `covariances`.
  void error_covariance(const SiteCovariance& wanted, const Site* sites, int count, Panels white,
                        PanelCholesky& out, const Execution& exec) const {
    out.resize(count);
    const int used = int(ceil_div(count, kLanes));
    std::fill(white[used], white[kBandPanels * out.bands()], Lane(0));
    parallel_ranges(
        exec, {std::size_t(used), kBandPanels},
        [&](std::size_t begin, std::size_t end) { whiten(white.from(begin), int(end - begin)); });
    parallel_for(exec, out.bands(), [&](std::size_t b) {
      wanted.fill_band(sites, int(b), out);
      out.subtract_gram(int(b), white, size());
    });
  }

 private:
  /// Without so much jitter, a matrix that is singular may yet factorise, and give wild weights.
  static constexpr double kRounding = 1e-13;

  int value_panels() const { return int(ceil_div(fields_, kLanes)); }

  Index factorize_from(int band, double jitter, const Execution& exec) {
    parallel_for(exec, factor_.bands() - band, [&](std::size_t b) {
      covariance_.fill_band(sites_.data(), band + int(b), factor_);
    });
    for (int i = band * kBand; i < size(); ++i) {
      const double variance = covariance_.signal(sites_[i]) + inputs_[i]->noise;
      factor_(i, i) = (1 + jitter) * variance, least_[i] = kSingular * variance;
    }
    return factor_.factorize(least_.data(), exec, band);
  }

  template <class Term>
  BLOCKLIK_DETAIL_FLATTEN Lane sum(int j, Term term) const {
    Lane chains[4] = {0, 0, 0, 0};
    for (; j + 4 <= size(); j += 4)
      for (int c = 0; c < 4; ++c) chains[c] += term(j + c);
    for (; j < size(); ++j) chains[0] += term(j);
    return (chains[0] + chains[1]) + (chains[2] + chains[3]);
  }

  std::vector<Index> rows_up_to(Index last) const {
    std::vector<Index> rows;
    for (Index i = 0; i <= last; ++i)
      if (inputs_[i]->row != kNoSite) rows.push_back(inputs_[i]->row);
    return rows;
  }

  SiteCovariance covariance_;
  int fields_, reusable_ = 0;
  std::vector<const Input*> inputs_;
  std::vector<Site> sites_;
  std::vector<double> least_;
  PanelCholesky factor_;
  PanelBuffer buffer_;
  Panels values_{};
};

}  // namespace blocklik::detail
