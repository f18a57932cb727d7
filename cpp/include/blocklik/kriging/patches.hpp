// The patches of all the cells, with sizes that are measured for the model and the data.
#pragma once

#include <algorithm>
#include <vector>

#include "blocklik/kriging/patch_builder.hpp"

namespace blocklik::detail {

/// The patches that predict one covariance, the `wanted`, from the observations in a tree.
class Patches {
 public:
  /// Each patch has `count` inputs or, if that is 0, as many as it is found to need.
  Patches(const SiteTree& tree, const CovarianceFunction& wanted, int count, const Execution& exec)
      : tree_(tree), wanted_(tree.observed().points, wanted) {
    if (count == 0) measure(exec);
    if (count != 0) plan_.inputs = observations_ = count, plan_.grows = false;
  }

  /// One patch serves every target.
  Patches(const SiteTree& tree, const CovarianceFunction& wanted, const Patch& whole)
      : tree_(tree), wanted_(tree.observed().points, wanted), observations_(whole.size()) {
    plan_.whole = &whole, plan_.grows = false;
  }

  const Observed& observed() const { return tree_.observed(); }
  const SiteTree& tree() const { return tree_; }
  const ModelSpace& space() const { return tree_.space(); }
  const SiteCovariance& wanted() const { return wanted_; }
  bool exact() const { return plan_.whole != nullptr; }
  Cells cells() const { return {tree_, capacity()}; }
  /// Those of a typical patch, and the observations that they stand for
  int inputs() const { return plan_.inputs; }
  Index observations_used() const { return observations_; }

  /// Whether a box that is larger than its cell holds too much for one patch
  bool is_crowded(const Box& box) const {
    if (exact()) return false;
    const int roomy = std::max({std::min(4 * capacity(), PatchPlan::kMost / 3), 256, capacity()});
    const int most = plan_.grows ? roomy : plan_.inputs;
    return tree_.count_leaves(cells().widened(box), most) > most;
  }

  enum class Use {
    blended,
    closer,     ///< to exact kriging: where a patch is not blended, or many results are averaged
    for_errors  ///< and how they depend on each other
  };

  PatchBuilder builder(Use use, const Execution& exec) const {
    PatchPlan plan = plan_;
    const auto enlarge = [&](double factor) {
      if (plan.grows)
        plan.inputs =
            std::max(plan.inputs, PatchPlan::rounded(std::min(factor * plan.inputs, 360.0)));
    };
    if (use == Use::closer) enlarge(1.5);
    // A long part beside a short one adds little to each error, but much to their sum.
    if (use == Use::for_errors && space().nested()) enlarge(2);
    if (use == Use::for_errors && !space().nested()) plan.slack = 1.5;
    return {cells(), wanted_, plan, exec};
  }

 private:
  /// A patch at one of its sizes
  struct Stage {
    int inputs;
    Index observations;
    Probes::Reading reading;
  };
  using Trial = std::vector<Stage>;
  static constexpr int kTrials = 16;

  /// A cell must be able to hold the pseudo-sites of each variable at one place.
  int capacity() const {
    const int least = observed().covariance.variables() * (plan_.grows ? 16 : 1);
    return exact() ? Cells::kUnlimited : std::max(int(0.6 * plan_.inputs), least);
  }

  /// Grows a patch well beyond need, until twice the inputs hardly lower its variances. Half of the
  /// trials are at observations, and half anywhere among them.
  Trial trial(int number, PatchBuilder& build) const {
    constexpr int kLeastAtTheEnd = 240;
    constexpr double kSettled = 0.008;
    const Box& data = tree_.root().box;
    Place place = tree_.leaf_at((number + 0.5) / kTrials).box.low;
    const Place any =
        space().on_surface(Probes::spread(number, kTrials, data, data, space().width()));
    if (number % 2) std::copy_n(any.begin(), space().width() - space().timed(), place.begin());
    build.start(cells().at(place));
    for (Trial stages;; build.grow()) {
      stages.push_back({build.count(), build.observations(), build.reading()});
      if (!build.can_grow()) return stages;
      if (build.count() < kLeastAtTheEnd || stages.size() < 4) continue;
      if (stages.end()[-4].reading.log_variance - build.reading().log_variance <= kSettled)
        return stages;
    }
  }

  /// A patch knows only what its last inputs gained. How much more is to be had depends on the
  /// model and the pattern, so a few trials find the gain at which patches can stop. The median of
  /// their sizes is then where all begin, and sets the size of the cells.
  void measure(const Execution& exec) {
    constexpr double kExcess = 0.005;  // of the variances; blending then about halves it
    Trial trials[kTrials];
    run_workers(exec, kTrials, [&] {
      return [&, build = builder(Use::blended, exec)](std::size_t t) mutable {
        trials[t] = trial(int(t), build);
      };
    });
    const Stage* stops[kTrials];
    for (plan_.tolerance = 0.05;; plan_.tolerance *= 0.8) {
      double excess = 0;
      for (int t = 0; t < kTrials; ++t) {
        const auto is_enough = [&](const Stage& s) { return s.reading.gain <= plan_.tolerance; };
        stops[t] = &*std::find_if(trials[t].begin(), trials[t].end() - 1, is_enough);
        excess += stops[t]->reading.log_variance - trials[t].back().reading.log_variance;
      }
      if (excess <= kTrials * kExcess || plan_.tolerance < 0.002) break;
    }
    const auto ranked = [&](int rank, auto key) {
      std::sort(stops, stops + kTrials, [&](auto* a, auto* b) { return key(*a) < key(*b); });
      return key(*stops[rank]);
    };
    // The trials say nothing of gains beyond those that they met.
    const double met = ranked(kTrials - 1, [](const Stage& s) { return s.reading.gain; });
    plan_.tolerance = std::min(plan_.tolerance, std::max(1.2 * met, PatchPlan::kUsualTolerance));
    plan_.remote = 0.5 + ranked(kTrials / 2, [](const Stage& s) { return s.reading.log_variance; });
    plan_.inputs = ranked(kTrials / 2, [](const Stage& s) { return s.inputs; });
    observations_ = ranked(kTrials / 2, [](const Stage& s) { return s.observations; });
  }

  const SiteTree& tree_;
  SiteCovariance wanted_;
  PatchPlan plan_;
  Index observations_ = 0;
};

}  // namespace blocklik::detail
