// Independent realisations of a field, each kriged from its own observations.
#pragma once

#include <algorithm>
#include <map>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "blocklik/geometry/spatial_order.hpp"
#include "blocklik/kriging/local_variance.hpp"
#include "blocklik/kriging/simple_kriging.hpp"

namespace blocklik::detail {

/// Some of a list of sites, with no replicates marked.
struct Subset {
  Points points;
  std::vector<Index> rows;  ///< empty if they are all, and in order

  Index row(Index i) const { return rows.empty() ? i : rows[i]; }
};

inline std::vector<std::pair<Index, Subset>> by_replicate(const Points& points) {
  const Marks marks = points.marks();
  if (!marks.replicate) return {{0, {points, {}}}};
  std::map<Index, std::vector<Index>> rows;
  for (Index i = 0; i < points.size(); ++i) rows[marks.replicate[i]].push_back(i);
  const Points bare = points.marked({marks.variable, nullptr, marks.error_variance});
  std::vector<std::pair<Index, Subset>> out;
  for (auto& [code, own] : rows) out.push_back({code, {bare.take(own), std::move(own)}});
  return out;
}

/// Copies share what they have built.
class Replicates {
 public:
  struct One {
    SimpleKriging whole, wanted;  ///< of the observed field, and of the one that is predicted
    std::shared_ptr<const Subset> observations;  ///< null if it has none
    std::shared_ptr<LocalVariance> local;
  };

  Replicates(Observed all, const KrigingOptions& options, const Execution& exec)
      : kind_(all.points.take(nullptr, 0)) {
    std::vector<std::pair<Index, Subset>> parts = by_replicate(all.points);
    std::vector<Index> sizes;
    for (const auto& [code, own] : parts)
      codes_.push_back(code), sizes.push_back(own.points.size());
    largest_ = std::max_element(sizes.begin(), sizes.end()) - sizes.begin();
    const auto space = std::make_shared<const ModelSpace>(all.points, all.covariance);
    const auto search = [space, metric = options.metric](const Points& points) {
      return metric ? points.transformed(metric->data()) : space->places(points);
    };
    const Route route{exact_ = options.is_exact(sizes), options.neighbors, options.strict, search};
    std::vector<std::optional<One>> built(parts.size());
    parallel_jobs(exec, parts.size(), [&](std::size_t r, const Execution& within) {
      Subset& own = parts[r].second;
      if (!exact_ && options.neighbors && !options.sorted)
        reorder(own, spatial_order(search(own.points), nullptr, within));
      RowMatrix columns =
          own.rows.empty() ? std::move(all.columns) : take_rows(all.columns, own.rows);
      try {
        const SimpleKriging simple({own.points, all.covariance, std::move(columns)}, space, route,
                                   within);
        built[r] = One{simple, simple, std::make_shared<Subset>(std::move(own)),
                       std::make_shared<LocalVariance>()};
      } catch (SingularSites& error) {
        for (Index& row : error.rows) row = own.row(row);
        throw;
      }
    });
    for (std::optional<One>& one : built) each_.push_back(std::move(*one));
  }

  bool exact() const { return exact_; }
  const std::vector<One>& each() const { return each_; }
  std::vector<One>& each() { return each_; }
  const One& largest() const { return each_[largest_]; }

  /// Throws unless the points are of the same kind as the data.
  void check(const Points& points) const {
    check_covariance(kind_, points, largest().whole.observed().covariance);
    if (points.metric() != kind_.metric() || points.has_time() != kind_.has_time())
      throw std::invalid_argument(
          "the targets differ from the data in their metric or in having times");
  }

  /// Calls body(replicate, its Subset of the points, execution), perhaps on several threads.
  template <class Body>
  void for_each(const Points& points, const Execution& exec, Body body) const {
    check(points);
    const std::vector<std::pair<Index, Subset>> parts = by_replicate(points);
    parallel_jobs(exec, parts.size(), [&](std::size_t r, const Execution& within) {
      body(with_code(parts[r].first), parts[r].second, within);
    });
  }

 private:
  static void reorder(Subset& subset, std::vector<Index> order) {
    subset.points = subset.points.take(order);
    for (Index& i : order) i = subset.row(i);
    subset.rows = std::move(order);
  }

  One with_code(Index code) const {
    const auto found = std::lower_bound(codes_.begin(), codes_.end(), code);
    if (found != codes_.end() && *found == code) return each_[found - codes_.begin()];
    return {largest().whole, largest().wanted.unobserved(), nullptr, nullptr};
  }

  Points kind_;  ///< no sites, but of the data's kind
  std::vector<Index> codes_;
  std::vector<One> each_;
  std::size_t largest_;
  bool exact_;
};

}  // namespace blocklik::detail
