// The exact variance of the score.
#pragma once

#include <algorithm>
#include <cstdint>
#include <utility>
#include <vector>

#include "blocklik/covariance/matrix.hpp"
#include "blocklik/inference/form_products.hpp"

namespace blocklik::detail {

/// The products of the forms and the covariance matrix that involve a strip of consecutive sites.
/// Each covariance is computed once for the strip. The products are bound by the caches, so they
/// are made and used a small square tile at a time.
class Strip {
 public:
  static constexpr std::size_t kWidth = 256;

  Strip(const Points& points, const CovarianceFunction& covariance, const Forms& forms)
      : points_(points),
        covariance_(covariance),
        forms_(forms),
        listed_(points.size()),
        band_((points.size() + kSide) * kSide),
        with_strip_(aligned(kWidth / kSide * band_)),
        across_(aligned(forms.count * kTile)),
        back_(aligned(forms.count * kTile)),
        turned_(aligned(kTile)) {}

  /// The strip's share of the variability, for itself and the sites after it, less its transpose.
  Eigen::MatrixXd sum(Index begin, Index end, const Eigen::Ref<const RowMatrix>& weights,
                      const Execution& exec) {
    begin_ = begin, end_ = end;
    find_halo();
    fill_strip(exec);
    CovarianceColumn with_halo(points_, halo_, covariance_);
    const Eigen::Index size = forms_.count + weights.cols();
    Eigen::MatrixXd total = Eigen::MatrixXd::Zero(size, size);
    for (Index top = begin; top < points_.size(); top += kSide) {
      exec.poll();
      const int height = std::min<int>(kSide, points_.size() - top);
      const double share = top < end ? 0.5 : 1;
      fill_reached(top, height, with_halo);
      find_sites_of_panel(top, height);
      for (Index left = 0; left < end - begin; left += kSide) {
        multiply(top, height, left);
        for (int q = 0; q < forms_.count; ++q) {
          turn(data(back_) + q * kTile, kSide, kSide, kSide, data(turned_));
          for (int p = 0; p < forms_.count; ++p) total(p, q) += share / 2 * dot_with_turned(p);
        }
      }
      add_linear(top, height, share, weights, total);
    }
    return total;
  }

 private:
  static constexpr int kSide = 32;  ///< of a tile; a panel is so many of the other sites
  static constexpr std::size_t kTile = kSide * kSide;
  using Buffer = std::vector<Lane>;

  static Buffer aligned(std::size_t doubles) { return Buffer(doubles / kLanes, Lane(0)); }
  static double* data(Buffer& buffer) { return reinterpret_cast<double*>(buffer.data()); }

  /// Writes the transpose of (rows, count) values, whole lanes by fours, to rows of kSide.
  BLOCKLIK_DETAIL_FLATTEN static void turn(const double* from, std::size_t stride, int rows,
                                           std::size_t count, double* to) {
    constexpr Index kRows[] = {0, 1, 2, 3, 4, 5, 6, 7};
    for (int top = 0; top < rows; top += kLanes) {
      for (std::size_t k = 0; k < count; k += 4) {
        Lane columns[4];
        gather4(from + top * stride + k, kRows, stride, columns);
        for (int c = 0; c < 4; ++c) columns[c].store(to + (k + c) * kSide + top);
      }
    }
  }

  /// The covariances of a site with kSide of the strip's, from `left` on.
  double* with_strip(Index site, Index left) {
    return data(with_strip_) + left / kSide * band_ + std::size_t(site) * kSide;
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
    by_site_ = aligned(kLanes * halo_width_);
    reached_ = aligned((kWidth + halo_width_) * kSide);
  }

  /// Those that its rows reach, each once.
  void find_sites_of_panel(Index top, int height) {
    for (const Index site : of_panel_) listed_[site] = false;
    of_panel_.clear();
    for (std::int64_t at = forms_.starts[top]; at < forms_.starts[top + height]; ++at)
      if (!std::exchange(listed_[forms_.columns[at]], true))
        of_panel_.push_back(forms_.columns[at]);
  }

  std::size_t place_in_halo(Index site) const {
    return std::lower_bound(halo_.begin(), halo_.end(), site) - halo_.begin();
  }

  /// The strip's covariances with every site that its own or a later row reaches.
  void fill_strip(const Execution& exec) {
    CovarianceColumn column(points_, consecutive(begin_, end_), covariance_);
    double row[kWidth] = {};
    for (Index site = 0; site < points_.size(); ++site) {
      if (site % 1024 == 0) exec.poll();
      if (site < begin_ &&
          std::none_of(
              forms_.columns + forms_.starts[site], forms_.columns + forms_.starts[site + 1],
              [&](Index other) { return other >= begin_; }))
        continue;
      column.evaluate(points_, site);
      column.write(covariance_.entry(), row);
      if (site >= begin_ && site < end_) row[site - begin_] = covariance_.variance(points_, site);
      for (Index left = 0; left < end_ - begin_; left += kSide)
        for (int k = 0; k < kSide; k += kLanes)
          Lane::load(row + left + k).store(with_strip(site, left) + k);
    }
  }

  /// The panel's covariances with the strip and its halo.
  void fill_reached(Index top, int height, CovarianceColumn& with_halo) {
    for (Index left = 0; left < end_ - begin_; left += kSide)
      turn(with_strip(top, left), kSide, kSide, kSide, data(reached_) + left * kSide);
    for (int first = 0; first < height && !halo_.empty(); first += kLanes) {
      for (int i = 0; i < std::min(kLanes, height - first); ++i) {
        const Index site = top + first + i;
        double* row = data(by_site_) + i * halo_width_;
        with_halo.evaluate(points_, site);
        with_halo.write(covariance_.entry(), row);
        if (const std::size_t k = place_in_halo(site); k < halo_.size() && halo_[k] == site)
          row[k] = covariance_.variance(points_, site);
      }
      turn(data(by_site_), halo_width_, kLanes, halo_width_,
           data(reached_) + kWidth * kSide + first);
    }
  }

  /// The tiles (A Sigma)[strip, panel] and (A Sigma)[panel, strip] of each form. Each is 0 in the
  /// rows past the last.
  void multiply(Index top, int height, Index left) {
    const int width = std::min<int>(kSide, end_ - begin_ - left);
    const Forms rows{starts_.data(), columns_.data(),
                     forms_.values + forms_.starts[begin_] * forms_.stride, forms_.stride,
                     forms_.count};
    if (width < kSide) std::fill(across_.begin(), across_.end(), Lane(0));
    for (int k = 0; k < width; ++k) {
      for (std::size_t s = k; s < of_panel_.size(); s += kSide)  // for the second product
        prefetch(with_strip(of_panel_[s], left), 0, kSide);
      row_products<4>(rows, left + k, {data(reached_), kSide}, data(across_) + k * kSide, kTile);
    }
    if (height < kSide) std::fill(back_.begin(), back_.end(), Lane(0));
    for (int i = 0; i < height; ++i)
      row_products<4>(forms_, top + i, {with_strip(0, left), kSide}, data(back_) + i * kSide,
                      kTile);
  }

  double dot_with_turned(int p) const {
    const Lane* across = &across_[p * kTile / kLanes];
    Lane sums[4] = {0, 0, 0, 0};
    for (std::size_t k = 0; k < kTile / kLanes; k += 4)
      for (int c = 0; c < 4; ++c) sums[c] += across[k + c] * turned_[k + c];
    return (sums[0] + sums[1] + sums[2] + sums[3]).sum();
  }

  /// Adds the block's share of W' Sigma W.
  void add_linear(Index top, int height, double share, const Eigen::Ref<const RowMatrix>& weights,
                  Eigen::MatrixXd& total) {
    for (Eigen::Index a = 0; a < weights.cols(); ++a) {
      double sums[kSide] = {};
      for (Index k = 0; k < end_ - begin_; ++k)
        for (int i = 0; i < kSide; ++i)
          sums[i] += weights(begin_ + k, a) * data(reached_)[k * kSide + i];
      for (Eigen::Index b = 0; b < weights.cols(); ++b)
        for (int i = 0; i < height; ++i)
          total(forms_.count + a, forms_.count + b) += share * sums[i] * weights(top + i, b);
    }
  }

  const Points& points_;
  const CovarianceFunction& covariance_;
  const Forms& forms_;
  Index begin_ = 0, end_ = 0;
  std::vector<Index> halo_, columns_, of_panel_;
  std::vector<char> listed_;  ///< whether a site is in `of_panel_`
  std::vector<std::int64_t> starts_;
  std::size_t band_, halo_width_ = 0;
  Buffer by_site_;     ///< (kLanes, halo)
  Buffer with_strip_;  ///< (kWidth / kSide, sites, kSide)
  Buffer reached_;     ///< (strip then halo, kSide)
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
