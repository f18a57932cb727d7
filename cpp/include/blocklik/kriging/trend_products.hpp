// Generalised least squares for the trend of large data.
#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "blocklik/kriging/patch.hpp"
#include "blocklik/kriging/products.hpp"
#include "blocklik/kriging/sequence.hpp"
#include "blocklik/kriging/site_tree.hpp"
#include "blocklik/support/random.hpp"

namespace blocklik::detail {

/// Each observation's leverage in ordinary least squares. All the fields but the last are the
/// trend's.
inline std::vector<float> leverages(const Observed& observed, const Execution& exec) {
  const int terms = observed.fields() - 1;
  const Eigen::MatrixXd inverse =
      inverse_products(plain_products(observed.columns).topLeftCorner(terms, terms), 1e-9);
  std::vector<float> out(observed.points.size());
  parallel_ranges(exec, {out.size(), 1 << 14}, [&](std::size_t begin, std::size_t end) {
    for (Index row = Index(begin); row < Index(end); ++row)
      out[row] = float(bilinear(observed.values(row), inverse, observed.values(row)));
  });
  return out;
}

/// An observation on which much of a coefficient rests, as one of a rare category does
struct RareRow {
  Box round;     ///< it and its neighbours, against which it tells the coefficient
  double count;  ///< It must be among any so many inputs that stand for the data.
};

inline std::vector<RareRow> rare_rows(const SiteTree& tree, const Execution& exec) {
  constexpr double kShare = 1.0 / 32;  // of the inputs, for each coefficient
  constexpr double kMostCount = 1 << 15;
  constexpr Index kNeighbors = 8;
  const Observed& observed = tree.observed();
  const int terms = observed.fields() - 1;
  if (terms == 1) return {};
  const std::vector<float> leverage = leverages(observed, exec);
  std::vector<Index> rows;
  for (Index row = 0; row < observed.points.size(); ++row)
    if (leverage[row] * observed.points.size() > 32.0 + 2 * terms) rows.push_back(row);
  const Points places = tree.space().places(observed.points.take(rows));
  std::vector<RareRow> out;
  for (Index i = 0; i < places.size(); ++i) {
    const double chance = hashed_uniform(places[i], places.width());
    const double count = chance / (kShare * leverage[rows[i]]);
    if (count > kMostCount) continue;
    const Box place = tree.space().box(places, i, i + 1);
    const SiteTree::Node *node = &tree.root(), *parent = node;
    while (node->end - node->begin > kNeighbors && node->child_count && !node->planar)
      parent = std::exchange(node, tree.children(*node) + !tree.children(*node)->box.meets(place));
    Box round = place;
    for (int c = 0; c < tree.space().width(); ++c)
      round.low[c] -= parent->box.side(c) / 2, round.high[c] += parent->box.side(c) / 2;
    out.push_back({round, count});
  }
  return out;
}

/// The products of the fields in the inverse of their covariance matrix.
///
/// It takes ever finer cuts through the tree, and a term is settled by the first that adds little
/// to it. So a smooth term is told by a few thousand inputs, and a rough covariate by the finest
/// cut.
class TrendProducts {
 public:
  using Node = SiteTree::Node;

  TrendProducts(const SiteTree& tree, const Execution& exec)
      : observed_(tree.observed()),
        tree_(tree),
        exec_(exec),
        terms_(observed_.fields() - 1),
        rare_(rare_rows(tree, exec)) {}

  Eigen::MatrixXd operator()() {
    constexpr double kLittle = 0.2;  // Less than half as much is then left to gain.
    std::vector<const Node*> cut{&tree_.root()};
    std::vector<int> settled;
    Eigen::MatrixXd total = Eigen::MatrixXd::Zero(terms_ + 1, terms_ + 1), coarser = total;
    for (std::size_t count = kDense * 2 / 3; int(settled.size()) < terms_;
         count *= independence_ > 0.7 ? 64 : 8) {
      const std::size_t all = observed_.points.size();
      const bool last = !refine(cut, count > kDense && 3 * count > 2 * all ? all : count);
      Eigen::MatrixXd rest = of(cut, count);
      for (const int term : settled) take_out(rest, term);
      if (last) return total + rest;
      for (int term = 0; term < terms_; ++term)
        if (coarser(term, term) > 0 && rest(term, term) < (1 + kLittle) * coarser(term, term)) {
          const Eigen::VectorXd root = take_out(rest, term);
          total += root.lazyProduct(root.transpose());
          take_out(coarser, term), settled.push_back(term);
        }
      coarser = rest;
    }
    return total;
  }

 private:
  /// Up to twice as many inputs are one dense system.
  static constexpr std::size_t kDense = 384;

  static bool opens(const Node* node) { return node->child_count && !node->planar; }

  /// Opens the largest nodes until there are `count`. Returns whether any can still be opened.
  bool refine(std::vector<const Node*>& cut, std::size_t count) const {
    for (;;) {
      double largest = -1;
      for (const Node* node : cut)
        if (opens(node)) largest = std::max(largest, node->squared_size);
      if (largest < 0 || cut.size() >= count) return largest >= 0;
      const auto is_large = [&](const Node* node) {
        return opens(node) && node->squared_size >= 0.7 * largest;
      };
      parallel_ranges(exec_, {cut.size(), ceil_div(cut.size(), 64)},
                      [&](std::size_t begin, std::size_t end) {
                        for (; begin < end; ++begin)
                          if (is_large(cut[begin])) tree_.children(*cut[begin]);
                      });
      for (std::size_t i = 0, size = cut.size(); i < size; ++i)
        if (is_large(cut[i])) cut[i] = tree_.children(*cut[i]), cut.push_back(cut[i] + 1);
    }
  }

  /// Adds the nodes of a cut to `out`, opened further round the `rare` observations.
  void open_round(const Node* node, const std::vector<const Node*>& cut,
                  std::vector<const Box*> rare, std::vector<const Node*>& out) const {
    const auto outside = [&](const Box* place) { return !node->box.meets(*place); };
    rare.erase(std::remove_if(rare.begin(), rare.end(), outside), rare.end());
    const bool reached = cut.empty() || std::binary_search(cut.begin(), cut.end(), node);
    if (!opens(node) || (reached && rare.empty())) return out.push_back(node);
    const std::vector<const Node*> none;
    for (int h = 0; h < 2; ++h)
      open_round(tree_.children(*node) + h, reached ? none : cut, rare, out);
  }

  /// One that can stand for a node: its own average, or else one or a leaf within it
  const Node* standing_for(const Node* node) const {
    // Turning back after one step along each axis leads towards the centre.
    for (int turn = 0; opens(node) && !node->usable; ++turn)
      node = tree_.children(*node) + (turn >= tree_.space().width());
    return node;
  }

  Eigen::MatrixXd of(std::vector<const Node*> cut, std::size_t count) {
    std::vector<const Box*> rare;
    for (const RareRow& one : rare_)
      if (one.count <= double(count)) rare.push_back(&one.round);
    std::vector<const Node*> nodes;
    std::sort(cut.begin(), cut.end());
    open_round(&tree_.root(), cut, rare, nodes);

    const Eigen::MatrixXd zero = Eigen::MatrixXd::Zero(terms_ + 1, terms_ + 1);
    const Chunks parts{nodes.size(), ceil_div(nodes.size(), 64)};
    const Eigen::MatrixXd within = ordered_sum(exec_, parts.count(), zero, [&] {
      return [&](std::size_t p) {
        Eigen::MatrixXd sums = zero;
        for (std::size_t i = parts.begin(p); i < parts.end(p); ++i)
          if (!opens(nodes[i] = standing_for(nodes[i]))) add_scatter(*nodes[i], sums);
        return sums;
      };
    });
    std::vector<const Input*> inputs;
    std::vector<Place> places;
    for (const Node* node : nodes)
      for (int c = 0; c < (node->planar ? node->child_count : 1); ++c) {
        inputs.push_back(&(node->planar ? tree_.children(*node) + c : node)->input);
        places.push_back(node->box.low);
      }
    const Eigen::MatrixXd products = between(inputs, places);
    const SiteCovariance covariance(observed_.points, observed_.covariance);
    independence_ = 1;
    for (int t = 0; t < terms_; ++t) {
      double alone = 0;
      for (const Input* input : inputs)
        alone += std::pow(input->values[t], 2) / (covariance.signal(input->site) + input->noise);
      if (alone > 0) independence_ = std::min(independence_, products(t, t) / alone);
    }
    return products + within;
  }

  /// What observations say of a covariate beyond what their average or their plane does
  void add_scatter(const Node& node, Eigen::MatrixXd& sums) const {
    const auto add = [&](const double* values, double weight) {
      const double* means = node.input.values;
      for (int a = 0; a <= terms_; ++a)
        for (int b = 0; b <= terms_; ++b)
          sums(b, a) += weight * (values[a] - means[a]) * (values[b] - means[b]);
    };
    for (Index i = 0; i < node.end - node.begin; ++i)
      add(observed_.values(tree_.rows(node)[i]), tree_.weight(tree_.rows(node)[i]));
    for (int c = 0; c < node.child_count; ++c) {
      const Input& corner = tree_.children(node)[c].input;
      add(corner.values, -1 / corner.noise);
    }
  }

  /// The inputs' products, by Vecchia's approximation unless they are few. Unless its terms reach
  /// as far as the dependence does, each would seem to say something new of the mean.
  Eigen::MatrixXd between(const std::vector<const Input*>& inputs,
                          const std::vector<Place>& places) const {
    const Eigen::MatrixXd sums = Eigen::MatrixXd::Zero(terms_ + 1, terms_ + 1);
    const bool short_range = independence_ > 0.5;
    const Index size = inputs.size() <= 2 * kDense ? 2 * kDense : short_range ? 32 : 64;
    const Sequence sequence(tree_.space(), places, {}, size, exec_);
    const Chunks parts{sequence.groups().size(), 4};
    return ordered_sum(exec_, parts.count(), sums, [&] {
      return [&, patch = Patch(observed_), members = std::vector<Index>()](std::size_t p) mutable {
        Eigen::MatrixXd own = Eigen::MatrixXd::Zero(sums.rows(), sums.cols());
        for (std::size_t g = parts.begin(p); g < parts.end(p); ++g) {
          const Sequence::Group& group = sequence.groups()[g];
          const int breadth = short_range ? 1 : sequence.level_end(group) <= 4096 ? 5 : 2;
          sequence.members(group, 28 * breadth, 18 * breadth, members);
          const auto input = [&](int i) -> const Input& { return *inputs[members[i]]; };
          patch.factorize(int(members.size()), input, false,
                          parts.total == 1 ? exec_ : exec_.serial());
          patch.whiten_values(), patch.add_products(patch.size() - (group.end - group.begin), own);
        }
        return own;
      };
    });
  }

  const Observed& observed_;
  const SiteTree& tree_;
  const Execution& exec_;
  int terms_;
  std::vector<RareRow> rare_;
  /// The share of their information on the trend that dependence left to the last cut's inputs
  double independence_ = 0;
};

/// Of very many observations it takes a sample, with the rare ones and those round them.
inline Eigen::MatrixXd trend_products(const SiteTree& tree, const Execution& exec) {
  constexpr double kSample = 1 << 17;
  const Observed& all = tree.observed();
  if (all.points.size() <= 4 * kSample) return TrendProducts(tree, exec)();
  std::vector<char> taken(all.points.size());
  parallel_ranges(exec, {taken.size(), 1 << 16}, [&](std::size_t begin, std::size_t end) {
    for (Index row = Index(begin); row < Index(end); ++row)
      taken[row] =
          hashed_uniform(all.points[row], all.points.width()) * all.points.size() < kSample;
  });
  auto take = [&](const SiteTree::Node& leaf) {
    for (Index i = 0; i < leaf.end - leaf.begin; ++i) taken[tree.rows(leaf)[i]] = true;
    return true;
  };
  for (const RareRow& rare : rare_rows(tree, exec))
    tree.for_each_leaf(tree.root(), rare.round, take);
  std::vector<Index> rows;
  for (Index row = 0; row < all.points.size(); ++row)
    if (taken[row]) rows.push_back(row);
  const Observed some{all.points.take(rows), all.covariance, take_rows(all.columns, rows)};
  return TrendProducts(SiteTree(some, tree.space(), true), exec)();
}

}  // namespace blocklik::detail
