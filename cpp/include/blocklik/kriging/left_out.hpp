// Simple kriging of each observation from all the others, with no new system to solve.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "blocklik/kriging/blending.hpp"

namespace blocklik::detail {

/// Leaves observations out of the patch that holds them.
class LeavingOut {
 public:
  explicit LeavingOut(const Patches& patches) : patches_(patches), observed_(patches.observed()) {}

  /// Writes the rows of `out` for the task's targets, which are positions in `rows`.
  void operator()(const Patch& patch, const Task& task, const std::vector<Index>& rows,
                  Kriged& out) {
    inputs_.clear(), alone_.clear(), pooled_.clear();
    for (int i = 0; i < patch.size(); ++i) inputs_.emplace_back(patch.inputs()[i]->row, i);
    std::sort(inputs_.begin(), inputs_.end());
    for (int i = 0; i < task.size; ++i) {
      const Index target = task.targets[i], row = rows[target];
      const auto found = std::lower_bound(inputs_.begin(), inputs_.end(), std::pair{row, 0});
      if (found == inputs_.end() || found->first != row) {
        pooled_.push_back(target);
      } else {
        alone_.emplace_back(found->second, target);
      }
    }
    std::sort(alone_.begin(), alone_.end());
    for (std::size_t i = 0; i < alone_.size(); i += kBand) from_inverse(patch, i, out);
    for (std::size_t i = 0; i < pooled_.size(); i += kBand) from_posterior(patch, i, rows, out);
  }

 private:
  /// An input's error is its solved value over its diagonal entry of the inverse (Dubrule, 1983).
  void from_inverse(const Patch& patch, std::size_t first, Kriged& out) {
    const int count = int(std::min<std::size_t>(kBand, alone_.size() - first));
    const Panels units = buffer_.of(kBandPanels, patch.length());
    std::fill_n(units.first, kBandPanels * patch.length(), Lane(0));
    for (int i = 0; i < count; ++i) units[i / kLanes][alone_[first + i].first][i % kLanes] = 1;
    patch.whiten(units, int(ceil_div(count, kLanes)), alone_[first].first);
    Lane precision = 0;
    for (int i = 0; i < count; ++i) {
      if (i % kLanes == 0) precision = patch.explained(units[i / kLanes]);
      const auto [input, target] = alone_[first + i];
      const double variance = out.variance[target] = 1 / precision[i % kLanes];
      for (int f = 0; f < patch.fields(); ++f)
        out.values(target, f) =
            patch.inputs()[input]->values[f] - variance * patch.solved(input, f);
    }
  }

  /// An observation that is part of an average is divided out of the field's posterior at its site.
  void from_posterior(const Patch& patch, std::size_t first, const std::vector<Index>& rows,
                      Kriged& out) {
    const int count = int(std::min<std::size_t>(kBand, pooled_.size() - first));
    const int fields = patch.fields();
    Site sites[kBand];
    for (int i = 0; i < count; ++i) sites[i] = Site(observed_.points, rows[pooled_[first + i]]);
    RowMatrix with(count, fields + 1);
    krige_band(patch, patches_.wanted(), sites, count, true, buffer_, with.data());
    for (int i = 0; i < count; ++i) {
      const Index target = pooled_[first + i], row = rows[target];
      const double weight = patches_.tree().weight(row);
      const double rest = std::max(1 - with(i, fields) * weight, 1e-3);  // 1 less its leverage
      out.variance[target] = 1 / (weight * rest);
      for (int f = 0; f < fields; ++f) {
        const double value = observed_.values(row)[f];
        out.values(target, f) = value - (value - with(i, f)) / rest;
      }
    }
  }

  const Patches& patches_;
  const Observed& observed_;
  std::vector<std::pair<Index, int>> inputs_;  ///< their rows, and their places in the patch
  std::vector<std::pair<int, Index>> alone_;   ///< the targets that are inputs, after those places
  std::vector<Index> pooled_;                  ///< the other targets
  PanelBuffer buffer_;
};

/// At some `rows` of the observations. The variances hold their noise.
inline Kriged krige_left_out(const Patches& patches, const std::vector<Index>& rows,
                             const Execution& exec) {
  const Points places = patches.space().places(patches.observed().points.take(rows));
  const std::vector<Cell> cells = patches.cells().of(places, nullptr, nullptr, exec);
  const std::vector<Task> tasks = tasks_of(cells, points_in_a_task(patches));
  Kriged out(rows.size(), patches.observed().fields());
  std::vector<double> shortfalls(tasks.size());
  run_workers(exec, tasks.size(), [&] {
    return [&, build = patches.builder(Patches::Use::closer, exec),
            leave = LeavingOut(patches)](std::size_t t) mutable {
      leave(build(tasks[t].cell.box), tasks[t], rows, out);
      shortfalls[t] = tasks[t].size * build.shortfall();
    };
  });
  for (const double shortfall : shortfalls) out.shortfall += shortfall;
  return out;
}

}  // namespace blocklik::detail
