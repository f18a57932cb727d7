// The one call through which the kernels reach a model.
#pragma once

#include <cstddef>

#include "blocklik/geometry/lags.hpp"

namespace blocklik {

/// A function of the lag, with some derivatives. Kernels call it once for a whole run of lags, so
/// the virtual call costs nothing and no kernel is compiled once per model.
class LagFunction {
 public:
  virtual ~LagFunction() = default;

  LagLayout layout() const { return layout_; }
  /// The lanes that `evaluate` writes for each lag.
  int outputs() const { return outputs_; }

  /// `lags` is (count, layout().components()).
  /// `out` is (count, outputs()): the function, then its derivatives.
  virtual void evaluate(const Lane* lags, std::size_t count, Lane* out) const = 0;

  /// The function alone: `out` is (count). Override it where that saves work.
  virtual void evaluate_values(const Lane* lags, std::size_t count, Lane* out) const {
    detail::in_runs(count, outputs_, [&](std::size_t first, std::size_t run, Lane* all) {
      evaluate(lags + first * layout_.components(), run, all);
      for (std::size_t i = 0; i < run; ++i) out[first + i] = all[i * outputs_];
    });
  }

 protected:
  LagFunction(LagLayout layout, int outputs) : layout_(layout), outputs_(outputs) {}

 private:
  LagLayout layout_;
  int outputs_;
};

}  // namespace blocklik
