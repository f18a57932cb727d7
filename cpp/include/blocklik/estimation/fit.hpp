// Fisher scoring within bounds: from a likelihood to an estimate.
#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <optional>
#include <stdexcept>
#include <utility>
#include <vector>

#include "blocklik/estimation/information.hpp"

namespace blocklik {

/// A parameter's start and inclusive bounds. Equal bounds fix it.
struct Parameter {
  double start, lower = 0, upper = HUGE_VAL;

  static Parameter fixed(double value) { return {value, value, value}; }
};

/// The covariance at given values of its parameters, in the order of its gradient. It may refuse
/// values by throwing std::invalid_argument, as the library's models do for a scale of 0.
using Model = std::function<CovarianceFunction(const Eigen::VectorXd&)>;

struct FitOptions {
  bool estimate_mean = true;  ///< If not, the values have mean 0.
  int max_iterations = 200;
  double tolerance = 1e-8;  ///< Stop when a step promises to gain less log-likelihood than this.
};

struct Estimate {
  Eigen::VectorXd parameters;    ///< of the covariance
  Eigen::VectorXd coefficients;  ///< the intercept, then one for each covariate
  double value = 0;              ///< of the likelihood
  Eigen::MatrixXd information;   ///< at the estimate, in the parameters and then the coefficients
  int iterations = 0;
  bool converged = false;
};

namespace detail {

/// The solution of information * step = score in the `free` coordinates, or nothing if that is
/// singular even with `ridge` added to the unit diagonal.
inline std::optional<Eigen::VectorXd> scoring_step(const Eigen::MatrixXd& information,
                                                   const Eigen::VectorXd& score,
                                                   const std::vector<bool>& free, double ridge) {
  const int size = int(score.size());
  Eigen::VectorXd scale(size);
  for (int k = 0; k < size; ++k)
    scale[k] = free[k] && information(k, k) > 0 ? 1 / std::sqrt(information(k, k)) : 0;
  Eigen::MatrixXd unit = scale.asDiagonal() * information * scale.asDiagonal();
  unit.diagonal().setConstant(1 + ridge);
  if (cholesky(unit, {1}) != kNoSite) return {};
  Eigen::MatrixXd step = scale.cwiseProduct(score);
  solve(unit, step, false, {1});
  return scale.cwiseProduct(step.col(0));
}

/// The search over one vector: the covariance's parameters, then the mean's coefficients.
class FisherScoring {
 public:
  using Information = std::function<Eigen::MatrixXd(const CovarianceFunction&)>;

  FisherScoring(const GaussianLikelihood& likelihood, Information information, const Model& model,
                std::vector<Parameter> parameters, const Observations& data, const Execution& exec)
      : likelihood_(likelihood),
        information_(std::move(information)),
        model_(model),
        count_(int(parameters.size())),
        bounds_(std::move(parameters)),
        data_(data),
        exec_(exec) {}

  Estimate run(const FitOptions& options) {
    Point at = start(options.estimate_mean);
    Estimate out;
    for (;; ++out.iterations) {
      out.information = information_(model_(at.x.head(count_)));
      // Residuals about a poor mean would mislead the covariance's first step.
      if (out.iterations == 0 && options.estimate_mean) at = with_best_mean(at, out.information);
      const Eigen::VectorXd step = feasible_step(at, out.information);
      out.converged = 0.5 * at.score.dot(step) < options.tolerance;
      if (out.converged || out.iterations >= options.max_iterations) break;
      std::optional<Point> next = line_search(at, step, out.information);
      if (!next) break;
      at = std::move(*next);
    }
    out.parameters = at.x.head(count_);
    out.coefficients = at.x.tail(1 + data_.covariate_count);
    out.value = at.value;
    return out;
  }

 private:
  struct Point {
    Eigen::VectorXd x, score;
    double value;
  };

  Point start(bool estimate_mean) {
    for (const Parameter& p : bounds_)
      if (!(p.lower <= p.start && p.start <= p.upper))
        throw std::invalid_argument("fit: a start is outside its bounds");
    const Index n = likelihood_.sites();
    const double average = Eigen::VectorXd::Map(data_.residuals, n).mean();
    for (int k = 0; k <= data_.covariate_count; ++k)
      bounds_.push_back(estimate_mean ? Parameter{k == 0 ? average : 0, -HUGE_VAL}
                                      : Parameter::fixed(0));
    Eigen::VectorXd x(bounds_.size());
    for (int k = 0; k < x.size(); ++k) x[k] = bounds_[k].start;
    if (model_(x.head(count_)).parameters() != count_)
      throw std::invalid_argument("fit: give a Parameter for each of the covariance's");
    if (std::optional<Point> at = evaluate(x)) return *at;
    throw std::domain_error(
        "fit: the likelihood is not finite at the start; check the data, or start from a larger "
        "nugget");
  }

  std::optional<Point> evaluate(const Eigen::VectorXd& x) const {
    const int q = data_.covariate_count;
    std::vector<double> residuals(data_.residuals, data_.residuals + likelihood_.sites());
    for (std::size_t i = 0; i < residuals.size(); ++i) {
      residuals[i] -= x[count_];
      for (int k = 0; k < q; ++k) residuals[i] -= x[count_ + 1 + k] * data_.covariates[i * q + k];
    }
    const Evaluation at = likelihood_.evaluate(model_(x.head(count_)),
                                               {residuals.data(), data_.covariates, q}, exec_);
    if (!at.ok() || !std::isfinite(at.value) || !at.gradient.allFinite()) return {};
    Point out{x, x, at.value};
    out.score << at.gradient, at.mean_score;
    return out;
  }

  Point with_best_mean(const Point& at, const Eigen::MatrixXd& information) const {
    std::vector<bool> free(at.x.size(), true);
    std::fill_n(free.begin(), count_, false);
    const std::optional<Eigen::VectorXd> step = scoring_step(information, at.score, free, -1e-12);
    if (!step) throw std::invalid_argument("fit: the intercept and the covariates are collinear");
    return evaluate(at.x + *step).value_or(at);
  }

  /// How far coordinate k may move in the given direction.
  double room(const Point& at, int k, double direction) const {
    return direction < 0 ? at.x[k] - bounds_[k].lower : bounds_[k].upper - at.x[k];
  }

  /// The scoring step, with each coordinate held that it would push through the bound it is on.
  Eigen::VectorXd feasible_step(const Point& at, const Eigen::MatrixXd& information) const {
    std::vector<bool> free(at.x.size());
    for (int k = 0; k < at.x.size(); ++k) free[k] = room(at, k, at.score[k]) > 0;
    for (;;) {
      const std::optional<Eigen::VectorXd> step = scoring_step(information, at.score, free, 1e-10);
      if (!step) throw std::domain_error("fit: the information is not positive definite");
      int k = 0;
      while (k < at.x.size() && ((*step)[k] == 0 || room(at, k, (*step)[k]) > 0)) ++k;
      if (k == at.x.size()) return *step;
      free[k] = false;
    }
  }

  std::optional<Point> line_search(const Point& at, const Eigen::VectorXd& step,
                                   const Eigen::MatrixXd& information) const {
    // A step lands on a bound only from within a standard error of it. A variance sent to 0 from
    // afar would take with it all information on the scale.
    double length = 1;
    for (int k = 0; k < count_; ++k) {
      const double distance = room(at, k, step[k]);
      const double share = distance * distance * information(k, k) < 1 ? 1 + 1e-9 : 0.75;
      if (step[k] != 0) length = std::min(length, share * distance / std::abs(step[k]));
    }
    for (int halvings = 0; halvings < 40; ++halvings, length /= 2) {
      Eigen::VectorXd x = at.x + length * step;
      for (int k = 0; k < count_; ++k) x[k] = std::clamp(x[k], bounds_[k].lower, bounds_[k].upper);
      try {
        std::optional<Point> next = evaluate(x);
        const bool gains = next && next->value >= at.value - 1e-13 * std::abs(at.value);
        if (gains && next->score.dot(step) > -0.5 * at.score.dot(step)) return next;
      } catch (const std::invalid_argument&) {  // outside the model's domain
      }
    }
    return {};
  }

  const GaussianLikelihood& likelihood_;
  Information information_;
  const Model& model_;
  int count_;
  std::vector<Parameter> bounds_;
  Observations data_;
  const Execution& exec_;
};

}  // namespace detail

/// Maximises any of the library's likelihoods over the covariance and the mean. The `residuals` of
/// `data` are here the values themselves. It climbs from the starts to a local maximum.
template <class AnyLikelihood>
Estimate fit(const AnyLikelihood& likelihood, const Model& model,
             const std::vector<Parameter>& parameters, const Observations& data,
             const FitOptions& options = {}, const Execution& exec = {}) {
  const auto information_at = [&](const CovarianceFunction& covariance) {
    return information(likelihood, covariance, data, exec);
  };
  return detail::FisherScoring(likelihood, information_at, model, parameters, data, exec)
      .run(options);
}

}  // namespace blocklik
