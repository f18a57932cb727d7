// The sites within a radius, on nanoflann's k-d tree.
#pragma once

#include <memory>
#include <nanoflann.hpp>
#include <utility>
#include <vector>

#include "blocklik/geometry/points.hpp"
#include "blocklik/support/parallel.hpp"

namespace blocklik::detail {

/// Searches a set of sites by Euclidean distance over all their columns, time included.
/// It is a few trees over consecutive runs of sites, so that threads can share the building.
class RadiusTree {
 public:
  RadiusTree(Points points, const Execution& exec) : points_(std::move(points)) {
    const std::size_t count = points_.size();
    const std::size_t pieces = count < 20'000 ? 1 : count < 2'000'000 ? 4 : kMaxPieces;
    const Chunks runs{count, std::max<std::size_t>(1, ceil_div(count, pieces))};
    pieces_.resize(runs.count());
    parallel_for(exec, runs.count(), [&](std::size_t p) {
      pieces_[p] = std::make_unique<Piece>(points_, Index(runs.begin(p)), Index(runs.end(p)));
    });
  }

  /// Calls visit(site) for the sites nearer than sqrt(squared_radius), while it returns true.
  template <class Visit>
  void within(const double* query, double squared_radius, Visit visit) const {
    double padded[Points::kMaxWidth] = {}, gap[kMaxPieces];
    std::copy_n(query, points_.width(), padded);
    std::size_t closest = 0;
    for (std::size_t p = 0; p < pieces_.size(); ++p) {
      gap[p] = pieces_[p]->box.squared_distance_to(query, points_.width());
      if (gap[p] < gap[closest]) closest = p;
    }
    for (std::size_t step = 0; step < pieces_.size(); ++step) {
      const std::size_t p = step == 0 ? closest : step - (step <= closest);
      if (gap[p] >= squared_radius) continue;
      Results<Visit> results{visit, squared_radius, pieces_[p]->first};
      pieces_[p]->index.findNeighbors(results, padded, {});
      if (!results.searching) return;
    }
  }

 private:
  struct Run {
    const double* rows;
    std::size_t count;
    int width;

    std::size_t kdtree_get_point_count() const { return count; }
    double kdtree_get_pt(std::size_t i, int c) const { return c < width ? rows[i * width + c] : 0; }
    template <class Bounds>
    bool kdtree_get_bbox(Bounds&) const {
      return false;
    }
  };

  struct RunMetric {
    using ElementType = double;
    using DistanceType = double;
    Run run;

    explicit RunMetric(const Run& source) : run(source) {}
    double evalMetric(const double* query, std::size_t i, std::size_t) const {
      return squared_distance(query, run.rows + i * run.width, run.width);
    }
    double accum_dist(double a, double b, std::size_t) const { return (a - b) * (a - b); }
  };

  struct Piece {
    Index first;
    Box box;
    Run run;
    nanoflann::KDTreeSingleIndexAdaptor<RunMetric, Run, Points::kMaxWidth> index;

    Piece(const Points& points, Index begin, Index end)
        : first(begin),
          box(points, begin, end),
          run{points[begin], std::size_t(end - begin), points.width()},
          index(Points::kMaxWidth, run, {16}) {}
  };

  /// Presents a visitor to nanoflann as a result set.
  template <class Visit>
  struct Results {
    Visit& visit;
    double squared_radius;
    Index first;
    bool searching = true;

    double worstDist() const { return squared_radius; }
    bool full() const { return true; }
    bool addPoint(double, std::size_t i) { return searching = visit(first + Index(i)); }
  };

  static constexpr std::size_t kMaxPieces = 16;

  Points points_;
  std::vector<std::unique_ptr<Piece>> pieces_;
};

}  // namespace blocklik::detail
