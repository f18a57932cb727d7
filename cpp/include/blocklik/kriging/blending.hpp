// Simple kriging of points, each by a blend of the patches whose cells it is in or near.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "blocklik/kriging/patches.hpp"

namespace blocklik::detail {

/// Some of one cell's targets, for one thread
struct Task {
  const Cell& cell;
  const Index* targets;
  int size;
  std::size_t offset;  ///< among the targets of all the tasks
};

/// A task has at most `most` targets.
inline std::vector<Task> tasks_of(const std::vector<Cell>& cells, std::size_t most) {
  std::vector<Task> tasks;
  std::size_t offset = 0;
  for (const Cell& cell : cells) {
    const Chunks parts{cell.targets.size(), most};
    for (std::size_t p = 0; p < parts.count(); offset += parts.size(p++))
      tasks.push_back({cell, &cell.targets[parts.begin(p)], int(parts.size(p)), offset});
  }
  return tasks;
}

/// The points in a task. Threads that share a cell each make its patch, unless that is kept.
inline std::size_t points_in_a_task(const Patches& patches) { return patches.exact() ? 96 : 4800; }

/// Adds to `out` the blend of what the patches of the `tasks` say of their targets, which are rows
/// of `out`, `places` and `reaches`. make_solver() makes a thread's solve(patch, task, results),
/// which writes a row for each target: its values, and then its variance.
template <class MakeSolver>
void blend(const Patches& patches, Patches::Use use, const std::vector<Task>& tasks,
           const Points& places, const std::vector<double>& reaches, Kriged& out,
           const Execution& exec, MakeSolver make_solver) {
  if (tasks.empty()) return;
  const int fields = int(out.values.cols());
  const Cells cells = patches.cells();
  RowMatrix results(tasks.back().offset + tasks.back().size, fields + 1);
  Eigen::VectorXd weights(results.rows()), shortfalls(tasks.size());
  run_workers(exec, tasks.size(), [&] {
    return [&, build = patches.builder(use, exec), solve = make_solver()](std::size_t t) mutable {
      const Task& task = tasks[t];
      solve(build(task.cell.served()), task, &results(task.offset, 0));
      cells.weigh(task.cell.box, places, reaches, task.targets, task.size, &weights[task.offset]);
      shortfalls[t] = build.shortfall();
    };
  });
  std::vector<double> totals(out.variance.size());
  for (const Task& task : tasks)
    for (int i = 0; i < task.size; ++i) totals[task.targets[i]] += weights[task.offset + i];
  for (std::size_t t = 0; t < tasks.size(); ++t)
    for (int i = 0; i < tasks[t].size; ++i) {
      const Index target = tasks[t].targets[i];
      const double share = weights[tasks[t].offset + i] / totals[target];
      const double* own = &results(tasks[t].offset + i, 0);
      for (int f = 0; f < fields; ++f) out.values(target, f) += share * own[f];
      out.variance[target] += share * own[fields];
      out.shortfall += share * shortfalls[t];
    }
}

/// Writes a row of `results` for each of at most kBand sites: the fields, then the variance.
inline void krige_band(const Patch& patch, const SiteCovariance& wanted, const Site* sites,
                       int count, bool variances, PanelBuffer& buffer, double* results) {
  const int fields = patch.fields();
  const Panels panels = patch.covariances(wanted, sites, count, buffer);
  const auto write = [&](int column, auto of_panel) {
    for (int top = 0; top < count; top += kLanes) {
      const Lane found = of_panel(panels[top / kLanes]);
      for (int i = top; i < std::min(top + kLanes, count); ++i)
        results[i * (fields + 1) + column] = found[i - top];
    }
  };
  for (int f = 0; f < fields; ++f) write(f, [&](Lane* panel) { return patch.predict(panel, f); });
  if (variances) patch.whiten(panels, int(ceil_div(count, kLanes)));
  write(fields, [&](Lane* white) { return variances ? patch.explained(white) : HUGE_VAL; });
  for (int i = 0; i < count; ++i) {
    double& explained = results[i * (fields + 1) + fields];
    explained = std::max(wanted.signal(sites[i]) - explained, 0.0);
  }
}

/// The variances are most of the work, and without them are 0.
inline Kriged krige_points(const Patches& patches, const Points& targets, bool variances,
                           const Execution& exec, Patches::Use use = Patches::Use::blended) {
  const auto solver = [&] {
    return [&, buffer = PanelBuffer()](const Patch& patch, const Task& task, double* out) mutable {
      for (int first = 0; first < task.size; first += kBand) {
        const int count = std::min(kBand, task.size - first);
        Site sites[kBand];
        for (int i = 0; i < count; ++i) sites[i] = Site(targets, task.targets[first + i]);
        krige_band(patch, patches.wanted(), sites, count, variances, buffer,
                   out + first * (patch.fields() + 1));
      }
    };
  };
  const Points places = patches.space().places(targets);
  const std::vector<double> reaches = patches.cells().reaches(places, exec);
  const std::vector<Cell> cells = patches.cells().of(places, reaches.data(), nullptr, exec);
  Kriged out(targets.size(), patches.observed().fields());
  blend(patches, use, tasks_of(cells, points_in_a_task(patches)), places, reaches, out, exec,
        solver);
  return out;
}

}  // namespace blocklik::detail
