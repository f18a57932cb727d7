// The observations in a tree of boxes, whose nodes may stand for all that they hold.
#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <cmath>
#include <memory>
#include <mutex>
#include <utility>
#include <vector>

#include "blocklik/kriging/model_space.hpp"
#include "blocklik/kriging/observed.hpp"

namespace blocklik::detail {

/// Boxes are halved when they are first opened, so a few targets never sort all the data. The tree
/// is the same whatever opens it, and threads may share it.
///
/// Where the field is so nearly a plane across a node that the noise hides the difference, the
/// node's children are a few *pseudo-sites* that carry its least-squares plane.
class SiteTree {
 public:
  struct Node {
    Box box;              ///< in the model's space
    double squared_size;  ///< infinite if it has several variables
    Input input;          ///< if it is `usable`
    Index begin, end;     ///< its run of rows()
    int child_count = 0;
    bool usable = false;  ///< as one input, which says more than any one of its observations
    bool planar = false;  ///< Its children are pseudo-sites.
    mutable std::atomic<const Node*> children{nullptr};
  };

  /// Without `pooling`, only observations at one place are averaged.
  SiteTree(const Observed& observed, const ModelSpace& space, bool pooling)
      : observed_(observed),
        space_(space),
        places_(space.places(observed.points)),
        pooling_(pooling),
        varies_(observed.covariance.varies(observed.points)),
        rows_(consecutive(0, observed.points.size())) {
    describe(root_, 0, Index(rows_.size()), stores_[0]);
  }

  const Node& root() const { return root_; }
  const Observed& observed() const { return observed_; }
  const ModelSpace& space() const { return space_; }

  const Node* children(const Node& node) const {
    const Node* found = node.children.load(std::memory_order_acquire);
    return found ? found : open(node);
  }

  /// The leaf that this share of the observations come before.
  const Node& leaf_at(double share) const {
    const Node* node = &root_;
    while (node->child_count) {
      const Node* child = children(*node);
      node = child + (!node->planar && share * root_.end >= child[0].end);
    }
    return *node;
  }

  /// Calls visit(leaf) for those whose boxes meet this one, until it returns false.
  template <class Visit>
  bool for_each_leaf(const Node& node, const Box& box, Visit& visit) const {
    if (!node.box.meets(box)) return true;
    if (!node.child_count) return visit(node);
    const Node* child = children(node);
    for (int c = 0; c < node.child_count; ++c)
      if (!for_each_leaf(child[c], box, visit)) return false;
    return true;
  }

  /// The squared distance from a place in each lane to the nearest leaf
  Lane squared_distance_to_leaves(const Lane* place) const {
    Lane least = HUGE_VAL;
    approach(root_, space_.squared_gap(root_.box, place), place, least);
    return least;
  }

  /// The leaves that meet a box, counted no further than `most` + 1.
  int count_leaves(const Box& box, int most) const {
    int count = 0;
    auto visit = [&](const Node&) { return ++count <= most; };
    for_each_leaf(root_, box, visit);
    return count;
  }

  /// A node's observations. Their order changes while it, or a node below it, is being opened.
  const Index* rows(const Node& node) const { return rows_.data() + node.begin; }

  /// What an observation counts for in an average.
  double weight(Index row) const {
    constexpr double kLeastNoise = 1e-12;
    const double whole = observed_.covariance.variance(observed_.points, row);
    return 1 / std::max(observed_.noise(row), kLeastNoise * whole);
  }

 private:
  /// Memory that is freed with the tree, and a lock for the nodes that draw on it.
  struct Store {
    template <class T>
    struct Pool {
      T* take(std::size_t count) {
        if (left < count || blocks.empty()) {
          left = std::max<std::size_t>(count, 16 << std::min<std::size_t>(blocks.size(), 8));
          next = blocks.emplace_back(new T[left]).get();
        }
        return left -= count, std::exchange(next, next + count);
      }
      std::vector<std::unique_ptr<T[]>> blocks;
      T* next = nullptr;
      std::size_t left = 0;
    };
    std::mutex lock;
    Pool<Node> nodes;
    Pool<double> values;
  };

  /// A node is planar if a plane's misfit is below this share of the noise of its observations'
  /// mean.
  static constexpr double kPlanar = 0.012;
  /// So few observations are opened all the way at once.
  static constexpr Index kFew = 32;
  /// The sites of a large node lie far apart in memory, and are fetched so many rows ahead.
  static constexpr Index kAhead = 48;

  void approach(const Node& node, const Lane& gap, const Lane* place, Lane& least) const {
    if (!node.child_count || node.planar) return void(least = least.min(gap));
    const Node* halves = children(node);
    const Lane gaps[] = {space_.squared_gap(halves[0].box, place),
                         space_.squared_gap(halves[1].box, place)};
    // The first lane that has something to gain leads the way.
    const int lead = lowest_bit((gap < least).bits() | 1u << (kLanes - 1));
    const int nearer = gaps[1][lead] < gaps[0][lead];
    for (const int h : {nearer, 1 - nearer})
      if ((gaps[h] < least).any()) approach(halves[h], gaps[h], place, least);
  }

  BLOCKLIK_DETAIL_OUTLINE const Node* open(const Node& node) const {
    Store& store = stores_[(std::uint32_t(node.begin) * 0x9e3779b9u >> 16) % stores_.size()];
    const std::lock_guard<std::mutex> held(store.lock);
    if (!node.children.load(std::memory_order_acquire)) halve(node, store);
    return node.children.load(std::memory_order_acquire);
  }

  void halve(const Node& node, Store& store) const {
    Index *const first = rows_.data() + node.begin, *const last = rows_.data() + node.end, *middle;
    if (std::isinf(node.squared_size)) {
      const Index* variable = observed_.points.marks().variable;
      Index least = variable[*first];
      for (const Index* row = first; row != last; ++row) least = std::min(least, variable[*row]);
      middle = split(first, last, [&](Index row) { return variable[row] == least; });
    } else {
      const int axis = space_.longest_axis(node.box);
      const double low = node.box.low[axis], high = node.box.high[axis];
      const double cut = std::min(low + (high - low) / 2, std::nextafter(high, low));
      middle = split(first, last, [&](Index row) { return places_[row][axis] <= cut; });
    }
    Node* halves = store.nodes.take(2);
    describe(halves[0], node.begin, Index(middle - rows_.data()), store);
    describe(halves[1], Index(middle - rows_.data()), node.end, store);
    for (int h = 0; h < 2 && last - first <= kFew; ++h)
      if (halves[h].child_count && !halves[h].planar) halve(halves[h], store);
    node.children.store(halves, std::memory_order_release);
  }

  /// Partitions without branches, and in order, so that the sites are read as they lie in memory.
  template <class IsLow>
  Index* split(Index* first, Index* last, IsLow is_low) const {
    Index few[kFew];
    const std::unique_ptr<Index[]> many(last - first > kFew ? new Index[last - first] : nullptr);
    Index *const highs = many ? many.get() : few, *high = highs, *low = first;
    for (; first != last; ++first) {
      if (last - first > kAhead) prefetch(places_[first[kAhead]], 0, 1);
      const Index row = *first;
      const bool is = is_low(row);
      *low = *high = row;
      low += is, high += !is;
    }
    std::copy(highs, high, low);
    return low;
  }

  template <int kWidth>
  Box box_of(Index begin, Index end) const {
    Box box;
    for (int c = 0; c < kWidth; ++c) box.low[c] = box.high[c] = places_[rows_[begin]][c];
    for (Index i = begin + 1; i < end; ++i) {
      if (end - i > kAhead) prefetch(places_[rows_[i + kAhead]], 0, 1);
      box.include(places_[rows_[i]], kWidth, false);
    }
    return box;
  }

  void describe(Node& node, Index begin, Index end, Store& store) const {
    constexpr decltype(&SiteTree::box_of<1>) kBoxOf[] = {
        &SiteTree::box_of<1>, &SiteTree::box_of<2>, &SiteTree::box_of<3>, &SiteTree::box_of<4>};
    node.begin = begin, node.end = end;
    node.box = (this->*kBoxOf[space_.width() - 1])(begin, end);
    node.squared_size = space_.squared_size(node.box);
    node.input = Input(observed_, rows_[begin]);
    if ((node.usable = end - begin == 1)) return;
    node.child_count = 2;

    const int variable = observed_.covariance.variable(observed_.points, rows_[begin]);
    double most = weight(rows_[begin]), total = varies_ ? 0 : most * (end - begin);
    for (Index i = begin; i < end && varies_; ++i) {
      if (observed_.covariance.variable(observed_.points, rows_[i]) != variable)
        return void(node.squared_size = HUGE_VAL);
      const double own = weight(rows_[i]);
      total += own, most = std::max(most, own);
    }
    const bool one_place = node.box.longest_side() == 0;
    const double misfit = space_.misfit(node.box, variable);
    node.usable = one_place || (pooling_ && misfit + 1 / total < 1 / most);
    if (!node.usable) return;
    const Place centre = average(node, total, store);
    node.input.noise += misfit;
    if (one_place) node.child_count = 0;
    if (!one_place && misfit * total < kPlanar && end - begin > space_.dimension() + 1)
      fit_plane(node, centre, total, store);
  }

  Place step_from_first(const Node& node, Index row) const {
    Place step = space_.place(places_, row);
    for (int c = 0; c < space_.width(); ++c) step[c] -= places_[rows_[node.begin]][c];
    return step;
  }

  /// Makes the node's input its weighted mean. Returns the step to that from its first site.
  Place average(Node& node, double total, Store& store) const {
    const int fields = observed_.fields();
    double* means = store.values.take(fields);
    std::fill_n(means, fields, 0.0);
    Place centre{};
    const double even = 1.0 / (node.end - node.begin);
    for (Index i = node.begin; i < node.end; ++i) {
      const double share = varies_ ? weight(rows_[i]) / total : even;
      const Place step = step_from_first(node, rows_[i]);
      for (int c = 0; c < Points::kMaxWidth; ++c) centre[c] += share * step[c];
      for (int f = 0; f < fields; ++f) means[f] += share * observed_.values(rows_[i])[f];
    }
    const bool moves = node.box.longest_side() > 0;
    node.input = {moves ? space_.moved(node.input.site, centre) : node.input.site, 1 / total,
                  means};
    return centre;
  }

  /// The pseudo-sites are the corners of a simplex with the observations' centre and spread. They
  /// share the observations' weight, and so say just as much of a plane.
  void fit_plane(Node& node, const Place& centre, double total, Store& store) const {
    const int fields = observed_.fields(), width = space_.width();
    // Its columns are the second moments of each axis with the axes, and then with the fields.
    Eigen::Matrix<double, Eigen::Dynamic, Points::kMaxWidth> moments(width + fields,
                                                                     Points::kMaxWidth);
    moments.setZero();
    const double even = 1.0 / (node.end - node.begin);
    for (Index i = node.begin; i < node.end; ++i) {
      const double share = varies_ ? weight(rows_[i]) / total : even;
      const double* values = observed_.values(rows_[i]);
      Place step = step_from_first(node, rows_[i]);
      for (int c = 0; c < width; ++c) step[c] -= centre[c];
      for (int c = 0; c < width; ++c) {
        for (int k = 0; k < width; ++k) moments(k, c) += share * step[c] * step[k];
        for (int f = 0; f < fields; ++f)
          moments(width + f, c) += share * step[c] * (values[f] - node.input.values[f]);
      }
    }
    // A pivoted Cholesky factor, which ends where the sites have no more breadth
    int rank = 0, pivots[Points::kMaxWidth];
    for (double least = 0; rank < space_.dimension(); ++rank) {
      int best = -1;
      for (int c = 0; c < width; ++c)
        if (std::find(pivots, pivots + rank, c) == pivots + rank &&
            moments(c, c) > (best < 0 ? least : moments(best, best)))
          best = c;
      if (best < 0) break;
      least = std::max(least, 1e-3 * moments(best, best));
      moments.col(pivots[rank] = best) /= std::sqrt(moments(best, best));
      for (int c = 0; c < width; ++c)
        if (std::find(pivots, pivots + rank + 1, c) == pivots + rank + 1)
          moments.col(c) -= moments(c, best) * moments.col(best);
    }

    Node* corners = store.nodes.take(rank + 1);
    for (int j = 0; j <= rank; ++j) {
      Place step{};
      double* values = store.values.take(fields);
      std::copy_n(node.input.values, fields, values);
      for (int r = 0; r < rank; ++r) {  // Helmert's contrasts
        const double along = (j <= r       ? 1
                              : j == r + 1 ? -j
                                           : 0) *
                             std::sqrt((rank + 1.0) / ((r + 1) * (r + 2)));
        for (int c = 0; c < width; ++c) step[c] += along * moments(c, pivots[r]);
        for (int f = 0; f < fields; ++f) values[f] += along * moments(width + f, pivots[r]);
      }
      Node& corner = corners[j];
      corner.box = node.box, corner.squared_size = 0, corner.usable = true;
      corner.begin = node.begin, corner.end = j ? node.begin : node.end;
      corner.input = {space_.moved(node.input.site, step), (rank + 1) / total, values};
    }
    node.planar = true, node.child_count = rank + 1;
    node.children.store(corners, std::memory_order_release);
  }

  const Observed& observed_;
  const ModelSpace& space_;
  Points places_;
  bool pooling_, varies_;
  mutable std::vector<Index> rows_;
  mutable std::array<Store, 16> stores_;
  Node root_;
};

}  // namespace blocklik::detail
