// An order in which to condition groups of places on earlier ones, as in Vecchia's approximation.
#pragma once

#include <algorithm>
#include <cmath>
#include <tuple>
#include <utility>
#include <vector>

#include "blocklik/kriging/model_space.hpp"

namespace blocklik::detail {

/// The places go in levels, each 16 times as dense as the last, so that the coarse ones carry the
/// long-range dependence. A level is cut into compact groups, which do not straddle zones.
class Sequence {
 public:
  struct Group {
    Index begin, end;  ///< its run of the order
    Index zone;
    Index level;
  };

  /// `zones` has a number for each place, or is empty. A group has at most `size` places.
  Sequence(const ModelSpace& space, const std::vector<Place>& places,
           const std::vector<Index>& zones, Index size, const Execution& exec)
      : space_(space), entries_(places.size()) {
    const Index count = Index(places.size());
    for (Index i = 0; i < count; ++i) entries_[i] = {places[i], i, 0, 0};
    if (count > size) build_tree(exec);
    std::vector<Entry> order = entries_;
    for (Index i = 0; i < count; ++i) order[i].rank = i;  // For now, where it is in the tree
    const auto key = [&](const Entry& e) {
      return std::pair{-e.level, zones.empty() ? 0 : zones[e.row]};
    };
    std::stable_sort(order.begin(), order.end(), [&](auto& a, auto& b) { return key(a) < key(b); });
    std::vector<Group> runs;
    for (Index i = 0; i < count; ++i) {
      if (i == 0 || key(order[i]) != key(order[i - 1]))
        runs.push_back({i, i, key(order[i]).second, order[i].level});
      for (Index level = 0; level <= order[i].level; ++level) ++up_to_[level];
      ++runs.back().end;
    }
    std::vector<std::vector<Group>> parts(runs.size());
    parallel_for(exec, runs.size(), [&](std::size_t r) { cut(order, runs[r], size, parts[r]); });
    for (const auto& part : parts) groups_.insert(groups_.end(), part.begin(), part.end());
    for (Index i = 0; i < count; ++i)
      entries_[order[i].rank].rank = i, order_.push_back(order[i].rank);
    if (!nodes_.empty()) find_least_ranks(1, 0, count);
  }

  const std::vector<Group>& groups() const { return groups_; }
  /// The places in a group's level and in those before it
  Index level_end(const Group& group) const { return up_to_[group.level]; }

  /// Writes the rows that a group is conditioned on, and then its own. Those are the `near` earlier
  /// places nearest to it, and the `far` nearest in the coarser levels, which reach further.
  /// None is beyond the range.
  void members(const Group& group, int near, int far, std::vector<Index>& out) const {
    Box box;
    for (Index i = group.begin; i < group.end; ++i)
      box.include(entries_[order_[i]].place.data(), Points::kMaxWidth, i == group.begin);
    out.clear();
    for (Search search : {Search{box, group.begin, std::size_t(near)},
                          Search{box, up_to_[group.level + 1], std::size_t(far)}}) {
      if (search.before == 0 || search.count == 0) continue;
      search.bound = space_.range() * space_.range();
      search.found.reserve(2 * search.count);
      visit(1, 0, Index(entries_.size()), search), search.trim();
      for (const auto& [gap, rank] : search.found) out.push_back(rank);
    }
    std::sort(out.begin(), out.end());
    out.erase(std::unique(out.begin(), out.end()), out.end());
    for (Index& rank : out) rank = entries_[order_[rank]].row;
    for (Index i = group.begin; i < group.end; ++i) out.push_back(entries_[order_[i]].row);
  }

 private:
  static constexpr Index kRatio = 16;

  struct Entry {
    Place place;
    Index row, level, rank;
  };
  /// Node n has the halves 2n and 2n + 1.
  struct Node {
    Box box;
    Index least_rank;
  };
  struct Search {
    Box box;
    Index before;
    std::size_t count;
    std::vector<std::pair<double, Index>> found = {};
    double bound = HUGE_VAL;

    void trim() {
      if (found.size() < count) return;
      std::nth_element(found.begin(), found.begin() + count - 1, found.end());
      found.resize(count), bound = found.back().first;
    }
  };

  static Box box_of(const Entry* first, const Entry* last) {
    Box box;
    box.low = box.high = first->place;
    for (; first != last; ++first) box.include(first->place.data(), Points::kMaxWidth, false);
    return box;
  }

  /// Puts the entries that are least along the longest side of their `box` before `middle`.
  void bisect(Entry* first, Entry* middle, Entry* last, const Box& box) const {
    const int axis = space_.longest_axis(box);
    std::nth_element(first, middle, last, [axis](const Entry& a, const Entry& b) {
      return a.place[axis] < b.place[axis];
    });
  }

  /// Both halves hold a whole number of `size`, as far as they can.
  static Index middle_of(Index begin, Index end, Index size = kRatio) {
    return begin + Index(ceil_div(end - begin, size) / 2) * size;
  }

  void build_tree(const Execution& exec) {
    const Index count = Index(entries_.size());
    nodes_.resize(4 * ceil_div(count, kRatio));
    struct Branch {
      std::size_t node;
      Index begin, end;
    };
    for (std::vector<Branch> open{{1, 0, count}}, next; !open.empty();
         open = std::exchange(next, {})) {
      const Chunks shares{open.size(), ceil_div(open.size(), 64)};
      parallel_ranges(exec, shares, [&](std::size_t first, std::size_t last) {
        for (; first < last; ++first) {
          const auto [node, begin, end] = open[first];
          Entry* const all = entries_.data();
          const Box& box = nodes_[node].box = box_of(all + begin, all + end);
          if (end - begin > kRatio)
            bisect(all + begin, all + middle_of(begin, end), all + end, box);
        }
      });
      for (const auto& [node, begin, end] : open)
        if (const Index middle = middle_of(begin, end); end - begin > kRatio)
          next.push_back({2 * node, begin, middle}), next.push_back({2 * node + 1, middle, end});
    }
    ++assign_levels(1, 0, count).level;
  }

  /// Returns the entry that stands for a node at the coarser levels: one that is near its centre.
  Entry& assign_levels(std::size_t node, Index begin, Index end) {
    const Box& box = nodes_[node].box;
    Place centre;
    for (int c = 0; c < Points::kMaxWidth; ++c) centre[c] = box.low[c] + box.side(c) / 2;
    const auto nearer = [&](const Entry& a, const Entry& b) {
      return squared_distance(a.place.data(), centre.data(), Points::kMaxWidth) <
             squared_distance(b.place.data(), centre.data(), Points::kMaxWidth);
    };
    if (end - begin <= kRatio)
      return *std::min_element(entries_.begin() + begin, entries_.begin() + end, nearer);
    Entry& low = assign_levels(2 * node, begin, middle_of(begin, end));
    Entry& high = assign_levels(2 * node + 1, middle_of(begin, end), end);
    low.level = high.level = std::ilogb(end - begin - 1.0) / std::ilogb(double(kRatio));
    return nearer(high, low) ? high : low;
  }

  void cut(std::vector<Entry>& order, Group run, Index size, std::vector<Group>& out) const {
    if (run.end - run.begin <= size) return out.push_back(run);
    const Index middle = middle_of(run.begin, run.end, size);
    Entry *const first = order.data() + run.begin, *const last = order.data() + run.end;
    bisect(first, order.data() + middle, last, box_of(first, last));
    cut(order, {run.begin, middle, run.zone, run.level}, size, out);
    cut(order, {middle, run.end, run.zone, run.level}, size, out);
  }

  Index find_least_ranks(std::size_t node, Index begin, Index end) {
    Index& least = nodes_[node].least_rank = entries_[begin].rank;
    for (Index i = begin; i < end && end - begin <= kRatio; ++i)
      least = std::min(least, entries_[i].rank);
    if (const Index middle = middle_of(begin, end); end - begin > kRatio)
      least = std::min(find_least_ranks(2 * node, begin, middle),
                       find_least_ranks(2 * node + 1, middle, end));
    return least;
  }

  void visit(std::size_t node, Index begin, Index end, Search& search) const {
    if (nodes_.empty() || end - begin <= kRatio) {
      for (Index i = begin; i < end; ++i) {
        if (entries_[i].rank >= search.before) continue;
        Box at;
        at.low = at.high = entries_[i].place;
        const double gap = space_.squared_gap(at, search.box);
        if (gap < search.bound) search.found.emplace_back(gap, entries_[i].rank);
      }
      if (search.found.size() >= search.count * 5 / 4) search.trim();
      return;
    }
    const Index bounds[] = {begin, middle_of(begin, end), end};
    const double gaps[] = {space_.squared_gap(nodes_[2 * node].box, search.box),
                           space_.squared_gap(nodes_[2 * node + 1].box, search.box)};
    for (const int h : {int(gaps[1] < gaps[0]), int(gaps[1] >= gaps[0])})
      if (gaps[h] < search.bound && nodes_[2 * node + h].least_rank < search.before)
        visit(2 * node + h, bounds[h], bounds[h + 1], search);
  }

  const ModelSpace& space_;
  std::vector<Entry> entries_;  ///< in the tree's order
  std::vector<Node> nodes_;
  std::vector<Index> order_;  ///< the entry of each rank
  std::vector<Group> groups_;
  Index up_to_[10] = {};  ///< the places in each level or a coarser one
};

}  // namespace blocklik::detail
