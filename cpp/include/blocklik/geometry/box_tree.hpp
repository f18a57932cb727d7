// A k-d tree that one query, or a query in each lane, can walk.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "blocklik/geometry/points.hpp"
#include "blocklik/support/parallel.hpp"

namespace blocklik::detail {

/// Nested boxes round some of the sites, over all their columns, time included.
class BoxTree {
 public:
  BoxTree(const Points& points, std::vector<Index> members, const Execution& exec)
      : width_(points.width()), sites_(std::move(members)), rows_(sites_.size() * width_) {
    nodes_.reserve(1 + sites_.size() / 4);
    nodes_.push_back({{}, 0, 0, Index(sites_.size())});
    split(points, 0, box_of(points, nodes_[0]), exec);
  }

  /// The members, in an order that keeps near ones together.
  const std::vector<Index>& sites() const { return sites_; }

  /// Calls visit(site, squared distance) for the sites whose squared distance is below `bound`,
  /// roughly the nearest first. The visitor may lower the bound, which holds from the next leaf on.
  /// `Value` is a double, or a Lane of queries of which any may be near enough.
  template <class Value, class Visit>
  void walk(const Value* place, const Value& bound, Visit&& visit) const {
    Value padded[Points::kMaxWidth] = {0.0, 0.0, 0.0, 0.0};
    for (int c = 0; c < Points::kMaxWidth; ++c)
      if (c < width_) padded[c] = place[c];
    width_ == 2 ? descend<2>(0, padded, bound, visit) : descend<0>(0, padded, bound, visit);
  }

 private:
  static constexpr Index kLeafSize = 24;

  struct Node {
    Box box;
    double cut;
    Index begin, end;
    Index children = 0;  ///< The first of two, or 0 in a leaf.
    int axis = 0;
  };

  Box box_of(const Points& points, const Node& node) const {
    Box box;
    for (int c = 0; c < width_ && node.begin < node.end; ++c) {
      double low = points[sites_[node.begin]][c], high = low;
      for (Index i = node.begin; i < node.end; ++i)
        low = std::min(low, points[sites_[i]][c]), high = std::max(high, points[sites_[i]][c]);
      box.low[c] = low, box.high[c] = high;
    }
    return box;
  }

  /// Puts first the sites below the middle of the cell's longest side, and says where they end.
  Index halve(const Points& points, Node& node, const Box& cell) {
    int axis = 0;
    for (int c = 1; c < width_; ++c)
      if (cell.side(c) > cell.side(axis)) axis = c;
    const double cut = cell.low[axis] / 2 + cell.high[axis] / 2, *column = points[0] + axis;
    const std::size_t stride = width_;
    Index *below = &sites_[node.begin], *const end = sites_.data() + node.end;
    for (Index* site = below; site != end; ++site) {  // No branch to mispredict
      const bool is_below = column[*site * stride] < cut;
      std::swap(*site, *below);
      below += is_below;
    }
    node.axis = axis, node.cut = cut;
    return Index(below - sites_.data());
  }

  /// `cell` holds the node's sites. It may be loose, which saves a pass over them at each level.
  void split(const Points& points, Index at, Box cell, const Execution& exec) {
    Node node = nodes_[at];
    if (node.end - node.begin <= kLeafSize) {
      for (Index i = node.begin; i < node.end; ++i)
        for (int c = 0; c < Points::kMaxWidth; ++c)
          if (c < width_) rows_[std::size_t(i) * width_ + c] = points[sites_[i]][c];
      nodes_[at].box = box_of(points, node);
      return;
    }
    if (node.end - node.begin > 10'000) exec.poll();
    const auto divides = [&](Index middle) { return node.begin < middle && middle < node.end; };
    Index middle = halve(points, node, cell);
    if (!divides(middle)) middle = halve(points, node, cell = box_of(points, node));
    Box lower = cell, upper = cell;
    if (divides(middle)) {
      lower.high[node.axis] = upper.low[node.axis] = node.cut;
    } else {  // The sites coincide.
      middle = node.begin + (node.end - node.begin) / 2;
    }
    node.children = Index(nodes_.size());
    nodes_.push_back({{}, 0, node.begin, middle});
    nodes_.push_back({{}, 0, middle, node.end});
    split(points, node.children, lower, exec);
    split(points, node.children + 1, upper, exec);
    node.box = nodes_[node.children].box;
    const Box& other = nodes_[node.children + 1].box;
    node.box.include(other.low.data(), Points::kMaxWidth, false);
    node.box.include(other.high.data(), Points::kMaxWidth, false);
    nodes_[at] = node;
  }

  static double outside(double x, double low, double high) {
    return x - std::min(std::max(x, low), high);
  }
  static Lane outside(const Lane& x, double low, double high) { return x - x.max(low).min(high); }
  static bool any(bool near) { return near; }
  static bool any(const Lane::Mask& near) { return near.any(); }
  static bool is_above(double x, double cut, bool) { return x >= cut; }
  /// Only the queries that reach a node have a say, so none is led far astray by the others.
  static bool is_above(const Lane& x, double cut, const Lane::Mask& near) {
    return near.select((x < cut).select(-1, 1), 0).sum() > 0;
  }

  /// `kWidth` is the number of columns if it is known to the compiler, else 0.
  template <int kWidth, class Value, class Visit>
  void descend(Index at, const Value* place, const Value& bound, Visit& visit) const {
    const int width = kWidth ? kWidth : width_;
    const auto squared_length = [&](auto along) {
      Value sum = along(0) * along(0);
      for (int c = 1; c < Points::kMaxWidth; ++c)
        if (c < width) sum += along(c) * along(c);
      return sum;
    };
    while (true) {
      const Node& node = nodes_[at];
      const auto near = squared_length([&](int c) {
                          return outside(place[c], node.box.low[c], node.box.high[c]);
                        }) < bound;
      if (!any(near)) return;
      if (!node.children) break;
      const bool above = is_above(place[node.axis], node.cut, near);
      descend<kWidth>(node.children + above, place, bound, visit);
      at = node.children + !above;
    }
    // Listing the near sites first leaves no branch to mispredict for each.
    Value squared[kLeafSize];
    Index found[kLeafSize], count = 0;
    for (Index i = nodes_[at].begin, end = nodes_[at].end; i < end; ++i) {
      const double* row = &rows_[std::size_t(i) * width];
      const Value length = squared_length([&](int c) { return place[c] - row[c]; });
      squared[count] = length, found[count] = sites_[i];
      count += any(length < bound);
    }
    for (Index k = 0; k < count; ++k) visit(found[k], squared[k]);
  }

  int width_;
  std::vector<Index> sites_;
  std::vector<double> rows_;  ///< Those of `sites_`.
  std::vector<Node> nodes_;
};

}  // namespace blocklik::detail
