// Covariances that are weighted sums of correlations: nested structures, and several variables.
#pragma once

#include <algorithm>
#include <memory>
#include <stdexcept>
#include <utility>
#include <vector>

#include "blocklik/covariance/function.hpp"
#include "blocklik/support/gather.hpp"

namespace blocklik {

/// One output of a part, times a factor that depends on the variables at the two ends of the lag.
struct Contribution {
  int part, output;
  Eigen::MatrixXd factor;  ///< (variables, variables), symmetric
};
using Contributions = std::vector<Contribution>;
using Correlations = std::vector<std::shared_ptr<const Correlation>>;

namespace detail {

/// The place of two variables in a lower triangle that is counted by rows.
inline Lane pair_of_variables(const Lane* two) {
  const Lane row = two[0].max(two[1]);
  return (0.5 * row) * (row + 1) + two[0].min(two[1]);
}

inline LaneIndex as_indices(const Lane& whole) {
  LaneIndex out;
  for (int l = 0; l < kLanes; ++l) out[l] = Index(whole[l]);
  return out;
}

/// Each output is a sum of contributions. The parts are evaluated once for all of them.
class Combination final : public LagFunction {
 public:
  Combination(Correlations parts, int variables, const std::vector<Contributions>& outputs)
      : LagFunction(common_layout(parts, variables), int(outputs.size())),
        parts_(std::move(parts)),
        variables_(variables) {
    for (const auto& part : parts_) widest_ = std::max(widest_, part->outputs());
    for (int k = 0; k < int(parts_.size()); ++k) {
      all_.push_back(routes_from(k, outputs, outputs.size()));
      values_.push_back(routes_from(k, outputs, 1));
    }
  }

  void evaluate(const Lane* lags, std::size_t count, Lane* out) const override {
    combine(lags, count, true, out);
  }
  void evaluate_values(const Lane* lags, std::size_t count, Lane* out) const override {
    combine(lags, count, false, out);
  }

 private:
  /// From an output of a part to one of the whole, whose sum it perhaps begins.
  struct Step {
    int from, to;
    bool begins;
  };
  /// Where the outputs of one part go. `factors` is (pairs of variables, steps).
  struct Routes {
    std::vector<Step> steps;
    std::vector<double> factors;
  };

  static LagLayout common_layout(const Correlations& parts, int variables) {
    LagLayout all{false, false, false, variables > 1};
    for (const auto& part : parts) {
      all.directional |= part->layout().directional;
      all.temporal |= part->layout().temporal;
      all.vertical |= part->layout().vertical;
    }
    for (const auto& part : parts)
      if (const LagLayout own = part->layout();
          (own.directional && own.vertical != all.vertical) || own.variables > all.variables)
        throw std::invalid_argument("combine: the parts differ in their axes or variables");
    return all;
  }

  Routes routes_from(int part, const std::vector<Contributions>& outputs, std::size_t count) const {
    Routes routes;
    std::vector<const double*> factors;
    for (std::size_t k = 0; k < count; ++k) {
      bool begins = true;
      for (const Contribution& one : outputs[k]) begins &= one.part >= part;
      for (const Contribution& one : outputs[k]) {
        if (one.part != part) continue;
        routes.steps.push_back({one.output, int(k), std::exchange(begins, false)});
        factors.push_back(one.factor.data());
      }
    }
    for (int a = 0; a < variables_; ++a)
      for (int b = 0; b <= a; ++b)
        for (const double* factor : factors) routes.factors.push_back(factor[a + b * variables_]);
    routes.factors.resize(routes.factors.size() + kGatherPadding);
    return routes;
  }

  void combine(const Lane* lags, std::size_t count, bool slopes, Lane* out) const {
    const int components = layout().components(), stride = slopes ? outputs() : 1;
    in_runs(count, components + widest_, [&](std::size_t first, std::size_t run, Lane* scratch) {
      const Lane* given = lags + first * components;
      Lane *own = scratch + run * components, *sums = out + first * stride;
      for (std::size_t k = 0; k < parts_.size(); ++k) {
        if (all_[k].steps.empty()) continue;
        const Correlation& part = *parts_[k];
        const Lane* seen = narrowed(given, run, part.layout(), scratch);
        if (slopes) {
          part.evaluate(seen, run, own);
          add(all_[k], given, run, own, part.outputs(), sums, stride);
        } else {
          part.evaluate_values(seen, run, own);
          add(values_[k], given, run, own, 1, sums, 1);
        }
      }
    });
  }

  /// The lags with only the components that a part reads.
  const Lane* narrowed(const Lane* lags, std::size_t count, LagLayout wanted, Lane* scratch) const {
    const LagLayout given = layout();
    if (wanted == given) return lags;
    const int spatial = given.spatial_components(), components = given.components();
    for (Lane* out = scratch; count--; lags += components) {
      *out++ = lags[0];
      if (wanted.directional) {
        *out++ = lags[1];
        if (wanted.vertical) *out++ = lags[2];
      } else if (given.directional) {
        const Lane level = lags[0].square() + lags[1].square();
        out[-1] = root(given.vertical ? level + lags[2].square() : level);
      }
      if (wanted.temporal) *out++ = lags[spatial];
      if (wanted.variables) *out++ = lags[components - 2], *out++ = lags[components - 1];
    }
    return scratch;
  }

  BLOCKLIK_DETAIL_FLATTEN void add(const Routes& routes, const Lane* lags, std::size_t count,
                                   const Lane* own, int width, Lane* sums, int stride) const {
    const std::size_t size = routes.steps.size(), components = layout().components();
    const double* factors = routes.factors.data();
    const auto put = [&](const Step step, std::size_t i, const Lane& factor) {
      const Lane term = factor * own[i * width + step.from];
      Lane& sum = sums[i * stride + step.to];
      sum = step.begins ? term : sum + term;
    };
    const auto variables = [&](std::size_t i) { return lags + (i + 1) * components - 2; };
    if (variables_ > 2) {
      for (std::size_t i = 0; i < count; ++i) {
        const LaneIndex pair = as_indices(pair_of_variables(variables(i)));
        for (std::size_t r = 0; r < size; r += 4) {
          Lane four[4];
          gather4(factors + r, pair.data(), size, four);
          for (std::size_t k = 0; k < 4; ++k)
            if (r + k < size) put(routes.steps[r + k], i, four[k]);
        }
      }
      return;
    }
    for (std::size_t r = 0; r < size; ++r) {
      const Step step = routes.steps[r];
      const Lane first = factors[r];
      if (variables_ == 1) {
        for (std::size_t i = 0; i < count; ++i) put(step, i, first);
        continue;
      }
      // Choosing among three costs less than looking one up.
      const Lane mixed = factors[size + r], second = factors[2 * size + r];
      for (std::size_t i = 0; i < count; ++i) {
        const Lane pair = variables(i)[0] + variables(i)[1];
        put(step, i, (pair < 0.5).select(first, (pair < 1.5).select(mixed, second)));
      }
    }
  }

  Correlations parts_;
  int variables_, widest_ = 1;
  std::vector<Routes> all_, values_;
};

}  // namespace detail

/// The covariance whose entry is the sum of the contributions in `entry`, which are of output 0.
/// Its parameters are a nugget for each variable, then one for each list in `slopes`.
///
/// For v1 r1 + v2 r2, the entry is {{0, 0, v1}, {1, 0, v2}}; the slope in v1 is {{0, 0, 1}}, and
/// that in the scale of r1 is {{0, 1, v1}}. That the whole is positive definite is the caller's
/// promise.
inline CovarianceFunction combine(Correlations parts, const std::vector<double>& nuggets,
                                  Contributions entry, std::vector<Contributions> slopes) {
  const int variables = int(nuggets.size());
  const auto check = [](bool fits) {
    if (!fits) throw std::invalid_argument("combine: a contribution does not suit the parts");
  };
  check(variables > 0);
  for (const auto& part : parts) check(part != nullptr);
  for (const Contribution& one : entry) check(one.output == 0);
  std::vector<Contributions>& outputs = slopes;
  outputs.insert(outputs.begin(), std::move(entry));
  for (const Contributions& output : outputs) check(!output.empty());
  for (const Contributions& output : outputs)
    for (const Contribution& one : output)
      check(one.part >= 0 && one.part < int(parts.size()) && one.output >= 0 &&
            one.output < parts[one.part]->outputs() && one.factor.rows() == variables &&
            one.factor.cols() == variables);

  // At lag zero a correlation is 1, and its derivatives are 0.
  const auto at_zero = [](const Contributions& output, int v) {
    double sum = 0;
    for (const Contribution& one : output) sum += one.output == 0 ? one.factor(v, v) : 0;
    return sum;
  };
  std::vector<CovarianceFunction::Multiple> multiples(variables);
  for (int k = 1; k < int(outputs.size()); ++k) multiples.push_back({k, 1});
  std::vector<CovarianceFunction::Diagonal> diagonals;
  for (int v = 0; v < variables; ++v) {
    std::vector<double> own(variables);
    own[v] = 1;
    for (std::size_t k = 1; k < outputs.size(); ++k) own.push_back(at_zero(outputs[k], v));
    diagonals.push_back({at_zero(outputs[0], v), nuggets[v], std::move(own)});
  }
  return {std::make_shared<detail::Combination>(std::move(parts), variables, outputs), 1,
          std::move(multiples), std::move(diagonals)};
}

}  // namespace blocklik
