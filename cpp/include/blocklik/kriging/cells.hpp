// The boxes whose targets share a patch.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <tuple>
#include <utility>
#include <vector>

#include "blocklik/kriging/site_tree.hpp"

namespace blocklik::detail {

/// A cell, with the targets that it serves.
struct Cell {
  Box box;
  std::vector<Index> targets;
  Place margin = {};  ///< how far the targets stand out of it, if they are regions

  /// What its patch must serve
  Box served() const {
    Box out = box;
    for (int c = 0; c < Points::kMaxWidth; ++c) out.low[c] -= margin[c], out.high[c] += margin[c];
    return out;
  }
};

/// Space is halved until a cell, widened by its overlap, holds few of the tree's leaves. So the
/// cells depend on the data and the model, never on the targets. Predictions are blended across
/// the overlaps, which leaves a map no seams.
class Cells {
 public:
  /// With this capacity, there is one cell.
  static constexpr int kUnlimited = std::numeric_limits<int>::max();

  Cells(const SiteTree& tree, int capacity)
      : tree_(tree),
        space_(tree.space()),
        capacity_(capacity),
        overlap_(kOverlap / space_.width()) {
    const Box& data = tree.root().box;
    double extent = 0;
    for (int c = 0; c < space_.width() - space_.timed(); ++c)
      extent = std::max(extent, data.side(c));
    if (extent == 0) extent = data.longest_side() > 0 ? data.longest_side() : 1;
    for (int c = 0; c < space_.width(); ++c) {
      // A third is never near a cut, so data that are thin along an axis are not cut along it.
      const double side = std::ldexp(extent, 8 + std::ilogb(std::max(data.side(c) / extent, 1.0)));
      root_.low[c] = data.low[c] + data.side(c) / 2 - side / 3, root_.high[c] = root_.low[c] + side;
    }
  }

  const SiteTree& tree() const { return tree_; }
  Box widened(const Box& cell) const { return cell.widened(overlap_); }

  /// In a gap a map is smooth, and so shows the least seam. So a place is also blended from all the
  /// cells within its *reach*, which is a share of its distance from the data.
  std::vector<double> reaches(const Points& places, const Execution& exec) const {
    std::vector<double> out(places.size());
    if (capacity_ == kUnlimited) return out;
    const double share = kReach / std::max(space_.width(), 2);
    parallel_ranges(exec, {out.size(), 1024}, [&](std::size_t begin, std::size_t end) {
      for (std::size_t first = begin; first < end; first += kLanes) {
        LaneIndex rows;
        for (int l = 0; l < kLanes; ++l) rows[l] = Index(std::min(first + l, end - 1));
        Lane place[Points::kMaxWidth];
        gather_inside(places, rows, place);
        const Lane reach = share * root(tree_.squared_distance_to_leaves(place));
        for (int l = 0; l < kLanes; ++l) out[rows[l]] = reach[l];
      }
    });
    return out;
  }

  /// Writes a cell's weight at `count` of the places, before their weights are made to sum to 1.
  BLOCKLIK_DETAIL_FLATTEN void weigh(const Box& cell, const Points& places,
                                     const std::vector<double>& reaches, const Index* targets,
                                     int count, double* out) const {
    const auto smoothstep = [](const Lane& x) {
      const Lane t = (0.5 + 0.5 * x).max(0).min(1);
      return t * t * (3 - 2 * t);
    };
    for (int first = 0; first < count; first += kLanes) {
      const LaneIndex rows = load_indices(targets, first, count);
      Lane place[Points::kMaxWidth], reach, product = 1;
      gather_inside(places, rows, place);
      for (int l = 0; l < kLanes; ++l) reach[l] = reaches[rows[l]];
      for (int c = 0; c < space_.width(); ++c) {
        const Lane rate = reach.max(overlap_ * cell.side(c)).inverse();
        product *= smoothstep((place[c] - cell.low[c]) * rate) -
                   smoothstep((place[c] - cell.high[c]) * rate);
      }
      std::copy_n(product.data(), std::min(kLanes, count - first), out + first);
    }
  }

  Box at(const Place& place) const {
    Box cell = root_;
    for (int axis; (axis = axis_to_halve(cell)) >= 0;) {
      const double cut = cell.low[axis] + cell.side(axis) / 2;
      (place[axis] < cut ? cell.high : cell.low)[axis] = cut;
    }
    return cell;
  }

  /// The cells of some places. With their `reaches`, a place is in every cell that it is blended
  /// from. With `least_sides`, a place stops at the last cell that is as large as its own.
  std::vector<Cell> of(const Points& places, const double* reaches, const Place* least_sides,
                       const Execution& exec) const {
    std::vector<Cell> done, open;
    if (places.size() == 0) return done;
    const double most = reaches ? *std::max_element(reaches, reaches + places.size()) : 0;
    const Request request{places, space_.box(places, 0, places.size()), reaches, most, least_sides};
    open.push_back({root_, consecutive(0, places.size())});
    // Threads take over whole branches once there are enough to go round.
    while (!open.empty() && open.size() < 64) {
      std::vector<Cell> halves(2 * open.size());
      parallel_for(exec, open.size(),
                   [&](std::size_t i) { halve(open[i], request, &halves[2 * i]); });
      keep_used(open, done), open.clear(), keep_used(halves, open);
    }
    std::vector<std::vector<Cell>> branches(open.size());
    parallel_for(exec, open.size(), [&](std::size_t i) { descend(open[i], request, branches[i]); });
    for (std::vector<Cell>& branch : branches) keep_used(branch, done);
    // In an order that other targets do not change, so that sums over a target's cells round alike
    std::sort(done.begin(), done.end(), [](const Cell& a, const Cell& b) {
      return std::tie(a.box.low, a.box.high) < std::tie(b.box.low, b.box.high);
    });
    return done;
  }

 private:
  /// Each over the number of axes: a cell's overlap as a share of its side, and a place's reach as
  /// a share of its distance from the data.
  static constexpr double kOverlap = 0.26, kReach = 1.5;

  struct Request {
    const Points& places;
    Box span;
    const double* reaches;
    double most_reach;
    const Place* least_sides;
  };

  /// A place that is further out than any cell counts as being in the last.
  void gather_inside(const Points& places, const LaneIndex& rows, Lane* out) const {
    gather4(places[0], rows.data(), places.width(), out);
    for (int c = 0; c < space_.width(); ++c) out[c] = out[c].max(root_.low[c]).min(root_.high[c]);
  }

  /// It is negative for a cell that is small enough.
  int axis_to_halve(const Box& cell) const {
    const int axis = space_.longest_axis(cell);
    if (capacity_ == kUnlimited || cell.side(axis) <= 1e-13 * std::abs(cell.low[axis])) return -1;
    return tree_.count_leaves(widened(cell), capacity_) > capacity_ ? axis : -1;
  }

  static void keep_used(std::vector<Cell>& from, std::vector<Cell>& to) {
    for (Cell& cell : from)
      if (!cell.targets.empty()) to.push_back(std::move(cell));
  }

  void descend(Cell& cell, const Request& request, std::vector<Cell>& done) const {
    Cell halves[2];
    halve(cell, request, halves);
    if (!cell.targets.empty()) done.push_back(std::move(cell));
    for (Cell& half : halves)
      if (!half.targets.empty()) descend(half, request, done);
  }

  /// Moves to its halves the targets that the cell does not serve itself.
  void halve(Cell& cell, const Request& request, Cell* halves) const {
    const int axis = axis_to_halve(cell.box);
    if (axis < 0) return;
    const double side = cell.box.side(axis) / 2, cut = cell.box.low[axis] + side;
    halves[0].box = halves[1].box = cell.box;
    halves[0].box.high[axis] = halves[1].box.low[axis] = cut;
    std::vector<Index> moving;
    moving.swap(cell.targets);
    if (const Place* least = request.least_sides) {
      const auto stay = std::stable_partition(moving.begin(), moving.end(),
                                              [&](Index t) { return least[t][axis] <= side; });
      cell.targets.assign(stay, moving.end()), moving.erase(stay, moving.end());
    }
    const double margin = request.reaches ? overlap_ * side : 0;
    const double most = std::max(margin, request.most_reach);
    const double first = request.span.low[axis], last = request.span.high[axis];
    if (first >= cell.box.low[axis] && last < cut - most) return halves[0].targets.swap(moving);
    if (first >= cut + most && last < cell.box.high[axis]) return halves[1].targets.swap(moving);
    // The halves' outer margins are narrower than the cell's, except at the end of all the cells.
    const double low = cell.box.low[axis] > root_.low[axis] ? cell.box.low[axis] : -HUGE_VAL;
    const double high = cell.box.high[axis] < root_.high[axis] ? cell.box.high[axis] : HUGE_VAL;
    std::vector<Index>& upper = halves[1].targets;
    upper.resize(moving.size());
    std::size_t below = 0, above = 0;
    for (const Index t : moving) {
      const double x = request.places[t][axis];
      const double wide = request.reaches ? std::max(margin, request.reaches[t]) : 0;
      moving[below] = t, below += (x >= low - wide) & (x < cut + wide);
      upper[above] = t, above += (x >= cut - wide) & (x < high + wide);
    }
    moving.resize(below), upper.resize(above), halves[0].targets.swap(moving);
  }

  const SiteTree& tree_;
  const ModelSpace& space_;
  int capacity_;
  double overlap_;
  Box root_;
};

}  // namespace blocklik::detail
