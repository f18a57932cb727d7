// Chooses what the targets in a box are kriged from: near data one by one, and far data sparsely.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "blocklik/kriging/site_tree.hpp"

namespace blocklik::detail {

/// Gives inputs in order of their worth. Each step either adds the nearest usable node of a branch
/// that has none yet, or replaces an average by its parts. No observation counts twice.
class InputSearch {
 public:
  using Node = SiteTree::Node;

  explicit InputSearch(const SiteTree& tree) : tree_(tree), space_(tree.space()) {}

  /// It begins with all the leaves that meet `widened`, which holds `box`.
  void start(const Box& box, const Box& widened) {
    box_ = box;
    softening_ = kSoftening * kSoftening * space_.squared_size(box) / space_.width() + 1e-100;
    chosen_.clear(), steps_.clear();
    take_all(tree_.root(), tree_.root().squared_size, widened);
    std::make_heap(steps_.begin(), steps_.end());
  }

  /// Goes on until there are `count` inputs, or a few fewer where an average has several parts.
  void extend(int count) {
    while (!steps_.empty()) {
      const Step step = steps_.front();
      if (size() + (step.slot < 0 ? 1 : step.node->child_count - 1) > count) return;
      std::pop_heap(steps_.begin(), steps_.end()), steps_.pop_back();
      step.slot < 0 ? enter(step.node, size()) : refine(*step.node, step.slot);
    }
  }

  int size() const { return int(chosen_.size()); }
  bool exhausted() const { return steps_.empty(); }
  const std::vector<const Node*>& chosen() const { return chosen_; }

 private:
  /// Distances below this share of the side of the box are all alike.
  static constexpr double kSoftening = 0.15;

  struct Step {
    double worth;
    const Node* node;
    int slot;  ///< where the node is among the inputs, or -1

    bool operator<(const Step& other) const { return worth < other.worth; }
  };

  /// What is gained by telling apart the halves of a box of this size, at this distance
  double worth(double squared_size, double squared_gap) const {
    const double far = squared_gap / softening_ + 1;
    return squared_size / std::min(far * far * far, 1e300);
  }
  double gap(const Node& node) const { return space_.squared_gap(node.box, box_); }
  void push(const Step& step) {
    steps_.push_back(step), std::push_heap(steps_.begin(), steps_.end());
  }

  void take_all(const Node& node, double parent_size, const Box& widened) {
    if (!node.box.meets(widened))
      return steps_.push_back({worth(parent_size, gap(node)), &node, -1});
    if (!node.child_count) return chosen_.push_back(&node);
    const Node* child = tree_.children(node);
    for (int c = 0; c < node.child_count; ++c) take_all(child[c], node.squared_size, widened);
  }

  /// The nearest usable node of a branch goes in the slot, and the rest of it waits.
  void enter(const Node* node, int slot) {
    while (!node->usable) {
      const Node* halves = tree_.children(*node);
      const double gaps[] = {gap(halves[0]), gap(halves[1])};
      const int nearer = gaps[1] < gaps[0];
      push({worth(node->squared_size, gaps[1 - nearer]), halves + 1 - nearer, -1});
      node = halves + nearer;
    }
    if (slot == size()) chosen_.emplace_back();
    chosen_[slot] = node;
    if (node->child_count) push({worth(node->squared_size, gap(*node)), node, slot});
  }

  void refine(const Node& node, int slot) {
    const Node* child = tree_.children(node);
    const int nearer = gap(child[1]) < gap(child[0]);
    for (int c = 0; c < node.child_count; ++c)
      enter(child + (c + nearer) % node.child_count, c ? size() : slot);
  }

  const SiteTree& tree_;
  const ModelSpace& space_;
  Box box_;
  double softening_ = 0;
  std::vector<const Node*> chosen_;
  std::vector<Step> steps_;  ///< a heap
};

}  // namespace blocklik::detail
