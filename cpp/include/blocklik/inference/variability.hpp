// The exact variance of the score.
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "blocklik/covariance/matrix.hpp"
#include "blocklik/inference/form_products.hpp"

namespace blocklik::detail {

/// The products of the forms and the covariance matrix that involve a strip of consecutive sites.
/// Most of the time goes into covariances, so each is computed once for the strip.
class Strip {
 public:
  static constexpr std::size_t kWidth = 256;

  Strip(const Points& points, const CovarianceFunction& covariance, const Forms& forms)
      : points_(points),
        covariance_(covariance),
        forms_(forms),
        with_strip_(aligned((points.size() + kPanel) * kStride)),
        across_(aligned(forms.count * kBlock)),
        back_(aligned(forms.count * kBlock)),
        turned_(aligned(kBlock)) {}

  /// The strip's share of the variability, for itself and the sites after it, less its transpose.
  Eigen::MatrixXd sum(Index begin, Index end, const Eigen::Ref<const RowMatrix>& weights,
                      const Execution& exec) {
    begin_ = begin, end_ = end;
    find_halo();
    fill_strip(exec);
    CovarianceColumn with_halo(points_, halo_, covariance_);
    const Eigen::Index size = forms_.count + weights.cols();
    Eigen::MatrixXd total = Eigen::MatrixXd::Zero(size, size);
    for (Index top = begin; top < points_.size(); top += kPanel) {
      exec.poll();
      const int height = std::min<int>(kPanel, points_.size() - top);
      const double share = top < end ? 0.5 : 1;
      multiply(top, height, with_halo);
      for (int q = 0; q < forms_.count; ++q) {
        turn(data(back_) + q * kBlock, kWidth, kWidth, data(turned_));
        for (int p = 0; p < forms_.count; ++p) total(p, q) += share / 2 * dot_with_turned(p);
      }
      add_linear(top, height, share, weights, total);
    }
    return total;
  }

 private:
  static constexpr int kPanel = 32;  ///< other sites at a time
  static constexpr std::size_t kBlock = kWidth * kPanel;
  static constexpr std::size_t kStride = kWidth + 8;  ///< spreads rows over the cache's sets
  using Buffer = std::vector<Lane>;

  static Buffer aligned(std::size_t doubles) { return Buffer(doubles / kLanes, Lane(0)); }
  static double* data(Buffer& buffer) { return reinterpret_cast<double*>(buffer.data()); }

  /// Writes the transpose of (kPanel, count) values. The count is a multiple of four.
  BLOCKLIK_DETAIL_FLATTEN static void turn(const double* from, std::size_t stride,
                                           std::size_t count, double* to) {
    constexpr Index kRows[] = {0, 1, 2, 3, 4, 5, 6, 7};
    for (int top = 0; top < kPanel; top += kLanes) {
      for (std::size_t k = 0; k < count; k += 4) {
        Lane columns[4];
        gather4(from + top * stride + k, kRows, stride, columns);
        for (int c = 0; c < 4; ++c) columns[c].store(to + (k + c) * kPanel + top);
      }
    }
  }

  /// The other sites that the strip's rows reach, and those rows with the strip's sites first.
  void find_halo() {
    const auto inside = [&](Index site) { return site >= begin_ && site < end_; };
    const std::int64_t offset = forms_.starts[begin_];
    columns_.assign(forms_.columns + offset, forms_.columns + forms_.starts[end_]);
    halo_ = columns_;
    halo_.erase(std::remove_if(halo_.begin(), halo_.end(), inside), halo_.end());
    std::sort(halo_.begin(), halo_.end());
    halo_.erase(std::unique(halo_.begin(), halo_.end()), halo_.end());
    for (Index& site : columns_)
      site = inside(site) ? site - begin_ : Index(kWidth + place_in_halo(site));
    starts_.clear();
    for (Index row = begin_; row <= end_; ++row) starts_.push_back(forms_.starts[row] - offset);
    halo_width_ = ceil_div(halo_.size(), 8) * 8;
    by_site_ = aligned(kPanel * halo_width_);
    reached_ = aligned((kWidth + halo_width_) * kPanel);
  }

  std::size_t place_in_halo(Index site) const {
    return std::lower_bound(halo_.begin(), halo_.end(), site) - halo_.begin();
  }

  /// The strip's covariances with every site that its own or a later row reaches.
  void fill_strip(const Execution& exec) {
    CovarianceColumn column(points_, consecutive(begin_, end_), covariance_);
    for (Index site = 0; site < points_.size(); ++site) {
      if (site % 1024 == 0) exec.poll();
      if (site < begin_ &&
          std::none_of(
              forms_.columns + forms_.starts[site], forms_.columns + forms_.starts[site + 1],
              [&](Index other) { return other >= begin_; }))
        continue;
      double* row = data(with_strip_) + site * kStride;
      column.evaluate(points_, site);
      column.write(covariance_.entry(), row);
      if (site >= begin_ && site < end_) row[site - begin_] = covariance_.variance(points_, site);
    }
  }

  /// The blocks (A Sigma)[strip, panel] and (A Sigma)[panel, strip] of each form. The second is 0
  /// past the last site.
  void multiply(Index top, int height, CovarianceColumn& with_halo) {
    const std::size_t own = end_ - begin_;
    for (int i = 0; i < height && !halo_.empty(); ++i) {
      double* row = data(by_site_) + i * halo_width_;
      with_halo.evaluate(points_, top + i);
      with_halo.write(covariance_.entry(), row);
      if (const std::size_t k = place_in_halo(top + i); k < halo_.size() && halo_[k] == top + i)
        row[k] = covariance_.variance(points_, top + i);
    }
    turn(data(with_strip_) + top * kStride, kStride, kWidth, data(reached_));
    turn(data(by_site_), halo_width_, halo_width_, data(reached_) + kWidth * kPanel);
    const Forms rows{starts_.data(), columns_.data(),
                     forms_.values + forms_.starts[begin_] * forms_.stride, forms_.stride,
                     forms_.count};
    for (std::size_t k = 0; k < own; ++k)
      row_products<4>(rows, Index(k), {data(reached_), kPanel}, data(across_) + k * kPanel, kBlock);
    if (height < kPanel) std::fill(back_.begin(), back_.end(), Lane(0));
    for (std::size_t c = 0; c < own; c += kPanel)
      for (int i = 0; i < height; ++i)
        row_products<4>(forms_, top + i, {data(with_strip_) + c, kPanel, kStride},
                        data(back_) + i * kWidth + c, kBlock);
  }

  double dot_with_turned(int p) const {
    const Lane* across = &across_[p * kBlock / kLanes];
    Lane even = 0, odd = 0;
    for (std::size_t k = 0; k < std::size_t(end_ - begin_) * kPanel / kLanes; k += 2)
      even += across[k] * turned_[k], odd += across[k + 1] * turned_[k + 1];
    return (even + odd).sum();
  }

  /// Adds the block's share of W' Sigma W.
  void add_linear(Index top, int height, double share, const Eigen::Ref<const RowMatrix>& weights,
                  Eigen::MatrixXd& total) {
    for (Eigen::Index a = 0; a < weights.cols(); ++a) {
      double sums[kPanel] = {};
      for (Index k = 0; k < end_ - begin_; ++k)
        for (int i = 0; i < kPanel; ++i)
          sums[i] += weights(begin_ + k, a) * data(reached_)[k * kPanel + i];
      for (Eigen::Index b = 0; b < weights.cols(); ++b)
        for (int i = 0; i < height; ++i)
          total(forms_.count + a, forms_.count + b) += share * sums[i] * weights(top + i, b);
    }
  }

  const Points& points_;
  const CovarianceFunction& covariance_;
  const Forms& forms_;
  Index begin_ = 0, end_ = 0;
  std::vector<Index> halo_, columns_;
  std::vector<std::int64_t> starts_;
  std::size_t halo_width_ = 0;
  Buffer by_site_;     ///< (panel, halo)
  Buffer with_strip_;  ///< (sites, kStride)
  Buffer reached_;     ///< (strip then halo, kPanel)
  Buffer across_, back_, turned_;
};

/// The variance of the forms' scores, tr(A_p Sigma A_q Sigma) / 2, and then of the linear scores
/// W'r. It takes O(sites * entries) time and O(sites) memory.
inline Eigen::MatrixXd exact_variability(const Points& points, const CovarianceFunction& covariance,
                                         const Forms& forms,
                                         const Eigen::Ref<const RowMatrix>& weights,
                                         const Execution& exec) {
  const Chunks strips{std::size_t(points.size()), Strip::kWidth};
  const Eigen::Index size = forms.count + weights.cols();
  const Eigen::MatrixXd zero = Eigen::MatrixXd::Zero(size, size);
  const Eigen::MatrixXd half = ordered_sum(exec, strips.count(), zero, [&] {
    return [&, strip = Strip(points, covariance, forms)](std::size_t s) mutable {
      return strip.sum(Index(strips.begin(s)), Index(strips.end(s)), weights, exec);
    };
  });
  return half + half.transpose();
}

}  // namespace blocklik::detail
