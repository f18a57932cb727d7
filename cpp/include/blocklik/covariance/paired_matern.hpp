// The correlations of the multivariate Matern model.
#pragma once

#include <optional>
#include <stdexcept>
#include <vector>

#include "blocklik/covariance/combination.hpp"
#include "blocklik/covariance/matern.hpp"

namespace blocklik {

/// A Matern correlation with a scale and a smoothness for each pair of variables. A lane looks up
/// its own pair's table, so the cost does not grow with their number.
/// Parameters: the pair's scale and, with `differentiate`, its smoothness.
class PairedMatern final : public Correlation {
 public:
  /// Both matrices are (variables, variables) and symmetric.
  PairedMatern(const Eigen::MatrixXd& scale, const Eigen::MatrixXd& smoothness, bool differentiate)
      : Correlation({false, false, false, true}, 1 + differentiate),
        variables_(int(scale.rows())),
        tables_of_pairs_(scale.size()) {
    if (!variables_ || scale.cols() != variables_ || smoothness.rows() != variables_ ||
        smoothness.cols() != variables_)
      throw std::invalid_argument("PairedMatern: give two square matrices of one size");
    for (Eigen::Index k = 0; k < scale.size(); ++k)
      rates_.push_back(1 / detail::positive(scale(k), "the scale must be positive"));
    for (int a = 0, made = 0; a < variables_; ++a) {
      for (int b = 0; b <= a; ++b, ++made) {
        Table own = detail::matern_table(smoothness(a, b), differentiate);
        if (tables_) {
          tables_->append(own);
        } else {
          tables_ = std::move(own);
        }
        tables_of_pairs_[a * variables_ + b] = tables_of_pairs_[b * variables_ + a] = made;
      }
    }
  }

  BLOCKLIK_DETAIL_FLATTEN void evaluate(const Lane* lags, std::size_t count,
                                        Lane* out) const override {
    for (const int stride = outputs(); count--; lags += 3, out += stride) {
      const detail::LaneIndex pair = detail::pair_of_variables(lags + 3, variables_);
      const Lane rate = detail::gather(rates_.data(), pair);
      detail::LaneIndex table;
      for (int l = 0; l < kLanes; ++l) table[l] = tables_of_pairs_[pair[l]];
      (*tables_)(lags[0].abs() * rate, out, table);
      out[1] *= rate;
    }
  }

 private:
  int variables_;
  std::vector<double> rates_;
  std::vector<Index> tables_of_pairs_;
  std::optional<Table> tables_;
};

}  // namespace blocklik
