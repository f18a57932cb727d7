// Products with the score's quadratic forms, and the exact variance of the score.
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "blocklik/covariance/matrix.hpp"

namespace blocklik::detail {

/// A view of symmetric sparse matrices with one pattern, in compressed rows.
struct Forms {
  const std::int64_t* starts;
  const Index* columns;
  const double* values;  ///< (entries, stride); the first `count` of a row are in use
  int stride, count;
};

/// The columns of a dense operand that one pass handles, all in registers.
inline constexpr int kPanel = 32;
using PanelRow = Eigen::Array<double, kPanel, 1>;

/// Row `row` of matrix `m` times a panel; panel_row(entry) is the panel's row for a stored entry.
template <class GetRow>
PanelRow times_panel(const Forms& forms, int m, Index row, GetRow panel_row) {
  PanelRow sum = PanelRow::Zero();
  for (std::int64_t at = forms.starts[row]; at < forms.starts[row + 1]; ++at)
    sum += forms.values[at * forms.stride + m] * PanelRow::Map(panel_row(at));
  return sum;
}

/// Matrix `m` times `x`, which is (sites, a multiple of kPanel).
inline RowMatrix multiply_form(const Forms& forms, int m, const Eigen::Ref<const RowMatrix>& x,
                               const Execution& exec) {
  RowMatrix out(x.rows(), x.cols());
  parallel_ranges(exec, {std::size_t(x.rows()), 1024}, [&](std::size_t begin, std::size_t end) {
    for (Index row = Index(begin); row < Index(end); ++row)
      for (Eigen::Index c = 0; c < x.cols(); c += kPanel)
        PanelRow::Map(&out(row, c)) = times_panel(
            forms, m, row, [&](std::int64_t at) { return x.row(forms.columns[at]).data() + c; });
  });
  return out;
}

/// A range of rows of the forms, with the few columns that they reach.
class FormTile {
 public:
  FormTile(const Forms& forms, Index begin, Index end)
      : forms_(forms),
        begin_(begin),
        end_(end),
        reached_(forms.columns + forms.starts[begin], forms.columns + forms.starts[end]),
        local_(reached_) {
    std::sort(reached_.begin(), reached_.end());
    reached_.erase(std::unique(reached_.begin(), reached_.end()), reached_.end());
    for (Index& column : local_)
      column = Index(std::lower_bound(reached_.begin(), reached_.end(), column) - reached_.begin());
  }

  /// The tile (A_m Sigma)[these rows, other's rows] of each matrix m, side by side.
  RowMatrix times_covariance(const FormTile& other, const Points& points,
                             const CovarianceFunction& covariance) const {
    const Eigen::Index width = ceil_div(other.size(), kPanel) * kPanel;
    RowMatrix sigma = RowMatrix::Zero(reached_.size(), width), out(size(), forms_.count * width);
    CovarianceColumn column(points, consecutive(other.begin_, other.end_), covariance);
    for (std::size_t k = 0; k < reached_.size(); ++k) {
      const Index site = reached_[k];
      column.evaluate(points, site);
      column.write(covariance.entry(), &sigma(k, 0));
      if (site >= other.begin_ && site < other.end_)
        sigma(k, site - other.begin_) = covariance.variance(points, site);
    }
    const std::int64_t offset = forms_.starts[begin_];
    for (Eigen::Index c = 0; c < width; c += kPanel)
      for (Index row = begin_; row < end_; ++row)
        for (int m = 0; m < forms_.count; ++m)
          PanelRow::Map(&out(row - begin_, m * width + c)) = times_panel(
              forms_, m, row, [&](std::int64_t at) { return &sigma(local_[at - offset], c); });
    return out;
  }

  Index size() const { return end_ - begin_; }

 private:
  const Forms& forms_;
  Index begin_, end_;
  std::vector<Index> reached_, local_;
};

/// J_pq = tr(A_p Sigma A_q Sigma) / 2, a pair of tiles at a time, in O(sites * entries) time.
inline Eigen::MatrixXd exact_variability(const Points& points, const CovarianceFunction& covariance,
                                         const Forms& forms, const Execution& exec) {
  const Chunks ranges{std::size_t(points.size()), 128};
  std::vector<FormTile> tiles;
  for (std::size_t t = 0; t < ranges.count(); ++t)
    tiles.emplace_back(forms, Index(ranges.begin(t)), Index(ranges.end(t)));
  const Eigen::MatrixXd zero = Eigen::MatrixXd::Zero(forms.count, forms.count);
  const Eigen::MatrixXd half = ordered_sum(exec, tiles.size(), zero, [&] {
    return [&](std::size_t s) {
      Eigen::MatrixXd sum = zero;
      for (std::size_t t = s; t < tiles.size(); ++t) {
        exec.poll();
        const Index rows = tiles[s].size(), columns = tiles[t].size();
        const RowMatrix across = tiles[s].times_covariance(tiles[t], points, covariance);
        const RowMatrix back = tiles[t].times_covariance(tiles[s], points, covariance);
        for (int q = 0; q < forms.count; ++q) {
          const RowMatrix turned = back.middleCols(q * back.cols() / forms.count, rows).transpose();
          for (int p = 0; p < forms.count; ++p)
            sum(p, q) +=
                (s == t ? 0.25 : 0.5) * across.middleCols(p * across.cols() / forms.count, columns)
                                            .cwiseProduct(turned)
                                            .sum();
        }
      }
      return sum;
    };
  });
  return half + half.transpose();
}

}  // namespace blocklik::detail
