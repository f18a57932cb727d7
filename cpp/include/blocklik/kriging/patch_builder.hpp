// Makes the patch of a cell, and grows it until more inputs would gain little.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "blocklik/kriging/cells.hpp"
#include "blocklik/kriging/input_search.hpp"
#include "blocklik/kriging/probes.hpp"

namespace blocklik::detail {

/// How large patches are.
struct PatchPlan {
  /// A patch that grows has so many inputs at the least, and at the most.
  static constexpr int kLeast = 48, kMost = 1488;
  /// The gain at which a patch stops, unless trials show that it can stop sooner.
  static constexpr double kUsualTolerance = 0.005;

  int inputs = kLeast;  ///< to begin with
  bool grows = true;
  double tolerance = kUsualTolerance;
  /// The trials say little of cells whose probes have a log variance above this.
  double remote = HUGE_VAL;
  double slack = 1;              ///< a factor on either tolerance
  const Patch* whole = nullptr;  ///< If there is one, it serves every cell.

  /// Up to a whole number of bands, at any width of lane
  static int rounded(double count) { return std::min(24 * int(std::ceil(count / 24)), kMost); }
};

/// It serves one thread.
class PatchBuilder {
 public:
  PatchBuilder(const Cells& cells, const SiteCovariance& wanted, const PatchPlan& plan,
               const Execution& exec)
      : cells_(cells),
        wanted_(wanted),
        plan_(plan),
        exec_(exec.serial()),
        search_(cells.tree()),
        patch_(cells.tree().observed()) {}

  /// It lasts until the next call.
  const Patch& operator()(const Box& cell) {
    if (plan_.whole) return *plan_.whole;
    if (patch_.size() && cell.low == cell_.low && cell.high == cell_.high) return patch_;
    start(cell);
    double tolerance = plan_.tolerance;
    if (reading_.log_variance > plan_.remote)
      tolerance = std::min(tolerance, PatchPlan::kUsualTolerance);
    while (reading_.gain > plan_.slack * tolerance && can_grow()) grow();
    patch_.whiten_values(), patch_.solve_values();
    return patch_;
  }

  /// If the last patch was too large to grow, the share by which its variances were still falling
  double shortfall() const { return count_ < PatchPlan::kMost ? 0 : reading_.gain; }

  // A patch step by step, for trials

  void start(const Box& cell) {
    search_.start(cell_ = cell, cells_.widened(cell));
    count_ = plan_.inputs;
    // The gain is that of the last third of the inputs, which must be outside the cell.
    if (plan_.grows) count_ = std::max(count_, PatchPlan::rounded(1.5 * search_.size()));
    search_.extend(count_);
    if (plan_.grows) probes_.place(cells_.tree(), cell, search_.chosen());
    factorize();
  }
  bool can_grow() const { return count_ < PatchPlan::kMost && !search_.exhausted(); }
  void grow() {
    search_.extend(count_ = PatchPlan::rounded(1.25 * count_));
    factorize();
  }
  int count() const { return count_; }
  const Probes::Reading& reading() const { return reading_; }
  /// Those that the inputs stand for
  Index observations() const {
    Index sum = 0;
    for (const SiteTree::Node* node : search_.chosen()) sum += node->end - node->begin;
    return sum;
  }

 private:
  void factorize() {
    const auto input = [&](int i) -> const Input& { return search_.chosen()[i]->input; };
    patch_.factorize(search_.size(), input, false, exec_);
    if (plan_.grows) reading_ = probes_.read(patch_, wanted_);
    if (search_.exhausted()) reading_.gain = 0;
  }

  Cells cells_;
  const SiteCovariance& wanted_;
  PatchPlan plan_;
  Execution exec_;
  InputSearch search_;
  Patch patch_;
  Probes probes_;
  Probes::Reading reading_;
  Box cell_;
  int count_ = 0;
};

}  // namespace blocklik::detail
