// The joint distribution of the kriging errors at many points.
#pragma once

#include <algorithm>
#include <stdexcept>
#include <utility>
#include <vector>

#include "blocklik/kriging/patches.hpp"
#include "blocklik/kriging/sequence.hpp"

namespace blocklik::detail {

/// F, of which F F' is the errors' covariance matrix. The errors in a group of points depend on
/// those at some earlier points as the patch of the group's cell says.
///
/// F is made a part at a time as it is applied, so its memory does not grow with the points.
class ErrorFactor {
 public:
  /// With an exact patch, up to so many points are one group, and F is exact too.
  static constexpr Index kMostJoint = 1024;

  ErrorFactor(const Patches& patches, const Points& points, const Execution& exec)
      : ErrorFactor(patches, points, patches.space().places(points), exec) {}

  /// x <- F x, which turns standard normals into errors. x has a row for each point.
  void color(RowMatrix& x, const Execution& exec) const {
    sweep(x, false, exec, [](const Step& step, Lane* panel, auto row) {
      const int size = int(step.members.size()), earlier = step.earlier;
      for (int i = 0; i < whole_lanes(earlier); ++i) panel[i] = i < earlier ? row(i).load() : 0;
      step.factor.solve({panel, 0}, 1, whole_lanes(earlier));
      for (int i = earlier; i < whole_lanes(size); ++i) panel[i] = i < size ? row(i).load() : 0;
      step.factor.multiply(panel, earlier);
      for (int i = earlier; i < size; ++i) row(i).store(panel[i]);
    });
  }

  /// x <- F' x
  void color_transposed(RowMatrix& x, const Execution& exec) const {
    sweep(x, true, exec, [](const Step& step, Lane* panel, auto row) {
      const int size = int(step.members.size()), earlier = step.earlier;
      for (int i = 0; i < whole_lanes(size); ++i)
        panel[i] = i >= earlier && i < size ? row(i).load() : 0;
      step.factor.multiply_transposed(panel, earlier);
      for (int i = earlier; i < size; ++i) row(i).store(std::exchange(panel[i], 0));
      step.factor.solve_transposed(panel, whole_lanes(earlier));
      for (int i = 0; i < earlier; ++i) row(i).store(row(i).load() + panel[i]);
    });
  }

 private:
  static constexpr Index kGroup = 32;

  /// The Cholesky factor of the errors at a group's earlier points, and then at its own
  struct Step {
    std::vector<Index> members;
    int earlier = 0;
    PanelCholesky factor;
  };

  /// Up to kLanes entries of a row
  struct Entries {
    double* first;
    int count;

    Lane load() const {
      if (count == kLanes) return Lane::load(first);
      Lane out = 0;
      for (int l = 0; l < kLanes; ++l)
        if (l < count) out[l] = first[l];
      return out;
    }
    void store(const Lane& lane) const {
      for (int l = 0; l < kLanes; ++l)
        if (l < count) first[l] = lane[l];
    }
  };

  ErrorFactor(const Patches& patches, const Points& points, const Points& places,
              const Execution& exec)
      : patches_(patches),
        points_(points),
        cells_(patches.cells().of(places, nullptr, nullptr, exec)),
        sequence_(sequence(places, exec)) {}

  Sequence sequence(const Points& places, const Execution& exec) const {
    std::vector<Place> each(places.size());
    std::vector<Index> zones(places.size());
    for (std::size_t c = 0; c < cells_.size(); ++c)
      for (const Index t : cells_[c].targets)
        each[t] = patches_.space().place(places, t), zones[t] = Index(c);
    const bool joint = patches_.exact() && places.size() <= kMostJoint;
    return {patches_.space(), each, zones, joint ? kMostJoint : kGroup, exec};
  }

  /// Calls apply(step, scratch panel, row) for each step and each kLanes columns, where row(i) is
  /// the Entries of the step's member i.
  template <class Apply>
  void sweep(RowMatrix& x, bool backward, const Execution& exec, Apply apply) const {
    const Chunks batches{sequence_.groups().size(), 192};
    const std::size_t columns = x.cols(), share = ceil_div(columns, thread_count(exec));
    std::vector<Step> steps(std::min(batches.total, batches.length));
    for (std::size_t n = 0; n < batches.count() && columns; ++n) {
      const std::size_t b = backward ? batches.count() - 1 - n : n, count = batches.size(b);
      make(batches.begin(b), count, steps, exec);
      parallel_ranges(exec, {columns, 8 * ceil_div(share, 8)},
                      [&](std::size_t begin, std::size_t end) {
                        PanelBuffer buffer;
                        for (std::size_t s = 0; s < count; ++s) {
                          const Step& step = steps[backward ? count - 1 - s : s];
                          Lane* const panel = buffer.of(1, step.factor.padded())[0];
                          for (std::size_t c = begin; c < end; c += kLanes)
                            apply(step, panel, [&](int i) {
                              return Entries{&x(step.members[i], c),
                                             int(std::min<std::size_t>(kLanes, end - c))};
                            });
                        }
                      });
    }
  }

  /// The near and far points that a group is conditioned on. The first groups are few, and carry
  /// the long-range dependence. A short part of a model hides that from the later ones, as noise
  /// would.
  std::pair<int, int> earlier(const Sequence::Group& group) const {
    const ModelSpace& space = patches_.space();
    if (group.begin < 4096) return {space.very_smooth() ? 352 : 96, 64};
    if (space.very_smooth()) return {128, 48};
    return space.nested() ? std::pair{64, 48} : std::pair{40, 16};
  }

  /// Makes the steps of `count` groups from the `first`.
  void make(std::size_t first, std::size_t count, std::vector<Step>& steps,
            const Execution& exec) const {
    const Sequence::Group* groups = &sequence_.groups()[first];
    // A thread takes several groups of one cell, for which it makes one patch.
    std::vector<std::size_t> starts;
    for (std::size_t g = 0; g < count; ++g)
      if (!g || groups[g].zone != groups[g - 1].zone || g - starts.back() == 24)
        starts.push_back(g);
    starts.push_back(count);
    const Execution within = count == 1 ? exec : exec.serial();
    run_workers(exec, starts.size() - 1, [&] {
      return [&, build = patches_.builder(Patches::Use::for_errors, exec),
              buffer = PanelBuffer()](std::size_t t) mutable {
        for (std::size_t g = starts[t]; g < starts[t + 1]; ++g) {
          const auto [near, far] = earlier(groups[g]);
          sequence_.members(groups[g], near, far, steps[g].members);
          steps[g].earlier = int(steps[g].members.size()) - (groups[g].end - groups[g].begin);
          factorize(build(cells_[groups[g].zone].box), steps[g], buffer, within);
        }
      };
    });
  }

  /// A patch that is all but singular can make nonsense of the errors' matrix, and then needs
  /// jitter.
  void factorize(const Patch& patch, Step& step, PanelBuffer& buffer, const Execution& exec) const {
    if (try_to_factorize(patch, step, buffer, exec)) return;
    for (const double jitter : {1e-9, 1e-6})
      if (try_to_factorize(patch.jittered(jitter, exec), step, buffer, exec)) return;
    throw std::invalid_argument("the model is not a valid covariance at these targets");
  }

  bool try_to_factorize(const Patch& patch, Step& step, PanelBuffer& buffer,
                        const Execution& exec) const {
    const SiteCovariance& wanted = patches_.wanted();
    const int size = int(step.members.size());
    // Without a little noise in the errors, a smooth field would magnify the flaws in earlier
    // groups.
    const double noise = sequence_.groups().size() == 1   ? 0
                         : patches_.space().very_smooth() ? 2e-4
                                                          : 1e-5;
    std::vector<Site> sites;
    for (const Index member : step.members) sites.emplace_back(points_, member);
    std::vector<double> least(size);
    for (const double jitter : {1e-13, 1e-11, 1e-9, 1e-7}) {
      const Panels cross = patch.covariances(wanted, sites.data(), size, buffer);
      patch.error_covariance(wanted, sites.data(), size, cross, step.factor, exec);
      for (int i = 0; i < size; ++i) {
        const double rounding = jitter * wanted.signal(sites[i]) + 1e-300;
        step.factor(i, i) = std::max(step.factor(i, i), 0.0) * (1 + noise) + rounding;
        least[i] = rounding / 2;
      }
      if (step.factor.factorize(least.data(), exec) == kNoSite) return true;
    }
    return false;
  }

  const Patches& patches_;
  Points points_;
  std::vector<Cell> cells_;
  Sequence sequence_;
};

}  // namespace blocklik::detail
