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
      : Correlation({false, false, false, true}, 1 + differentiate) {
    const int variables = int(scale.rows());
    if (!variables || scale.cols() != variables || smoothness.rows() != variables ||
        smoothness.cols() != variables)
      throw std::invalid_argument("PairedMatern: give two square matrices of one size");
    for (int a = 0; a < variables; ++a) {
      for (int b = 0; b <= a; ++b) {
        rates_.push_back(1 / detail::positive(scale(a, b), "the scale must be positive"));
        one_rate_ &= rates_.back() == rates_[0];
        Table own = detail::matern_table(smoothness(a, b), differentiate);
        if (tables_) {
          tables_->append(own);
        } else {
          tables_ = std::move(own);
        }
      }
    }
  }

  BLOCKLIK_DETAIL_FLATTEN void evaluate(const Lane* lags, std::size_t count,
                                        Lane* out) const override {
    const auto query = [&](std::size_t i) {
      const Lane pair = detail::pair_of_variables(lags + 3 * i + 1);
      const Lane rate =
          one_rate_ ? rates_[0] : detail::gather(rates_.data(), detail::as_indices(pair));
      return Table::Query{lags[3 * i], rate, pair};
    };
    tables_->evaluate(query, count, out, outputs());
  }

 private:
  std::vector<double> rates_;
  bool one_rate_ = true;
  std::optional<Table> tables_;
};

}  // namespace blocklik
