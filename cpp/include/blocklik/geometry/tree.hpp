// Neighbour search, on nanoflann's k-d tree.
#pragma once

#include <cstdint>
#include <cstring>
#include <limits>
#include <memory>
#include <nanoflann.hpp>
#include <utility>
#include <vector>

#include "blocklik/geometry/points.hpp"
#include "blocklik/support/parallel.hpp"

namespace blocklik::detail {

/// Ranks sites by distance, treating as equal the distances that agree to six digits and settling
/// ties by a hash. On a grid, neither rounding nor a preferred direction then picks the neighbours.
class DistanceRank {
 public:
  /// `extent` is a length that scales with the coordinates, so that their unit does not matter.
  explicit DistanceRank(double extent) : unit_(extent > 0 ? extent * extent : 1), per_(1 / unit_) {}

  std::uint64_t key(double squared, Index site, Index salt) const {
    const double relative = squared * per_;
    std::uint64_t bits;
    std::memcpy(&bits, &relative, sizeof bits);
    return ((bits + kHalf) & ~kLow) | std::uint32_t(std::uint32_t(site ^ salt) * kScramble);
  }
  static Index site(std::uint64_t key, Index salt) {
    return Index(std::uint32_t(key) * kUnscramble) ^ salt;
  }
  static bool is_zero(std::uint64_t key) { return key <= kLow; }
  /// About the key of half the squared distance, but never one of zero.
  static std::uint64_t halved(std::uint64_t key) {
    constexpr std::uint64_t kOctave = std::uint64_t(1) << 52;
    return key > kOctave + kLow ? key - kOctave : kLow + 1;
  }

  /// A squared distance just beyond all that tie with `key`.
  double beyond(std::uint64_t key) const {
    const std::uint64_t bits = (key | kLow) + 1;
    double relative;
    std::memcpy(&relative, &bits, sizeof bits);
    return relative * unit_;
  }

 private:
  static constexpr std::uint64_t kLow = 0xffffffff, kHalf = 0x80000000;
  static constexpr std::uint32_t kScramble = 0x9e3779b1, kUnscramble = 0x0e8b2f51;
  static_assert(std::uint32_t(kScramble* kUnscramble) == 1);
  double unit_, per_;
};

/// What one thread keeps between its searches. It changes their speed, never their results.
struct Searcher {
  std::vector<std::uint64_t> keys;
  double guess = std::numeric_limits<double>::max();
};

/// Searches a set of sites by Euclidean distance over all their columns, time included.
/// It is a few trees over consecutive runs of sites, so that threads can share the building.
class Tree {
 public:
  Tree(const Points& points, const Execution& exec) : Tree(points, {}, points, exec) {}

  /// A tree over some of the sites, which keep their positions in `points`.
  Tree(const Points& points, const std::vector<Index>& members, const Execution& exec)
      : Tree(points.take(members), members, points, exec) {}

  Index size() const { return points_.size(); }
  const DistanceRank& rank() const { return rank_; }

  /// Calls visit(site, squared distance) for the sites nearer than sqrt(squared_radius).
  template <class Visit>
  void within(const double* query, double squared_radius, Visit visit) const {
    struct {
      double bound;
      Visit& visit;
      bool offer(Index site, double squared) { return visit(site, squared), true; }
    } collector{squared_radius, visit};
    search(query, collector);
  }

  /// Writes the `count` nearest sites that `accept` allows, nearest first, padded with kNoSite.
  /// `salt` varies how ties are settled.
  template <class Accept>
  void nearest(const double* query, Index salt, int count, Accept accept, Searcher& searcher,
               Index* out) const {
    if (count == 0) return;
    // A search that starts with a bound prunes from the first node, and the last query's reach is a
    // good guess of one. If it proves too short, the search is repeated without.
    std::vector<std::uint64_t>& keys = searcher.keys;
    for (const double guess : {searcher.guess, 4 * searcher.guess, kUnbounded}) {
      keys.assign(count, kEmpty);
      Nearest<Accept> collector{
          std::min(guess, kUnbounded), rank_, accept, keys.data(), count, salt};
      search(query, collector);
      if (guess >= kUnbounded || (keys.back() != kEmpty && rank_.beyond(keys.back()) <= guess))
        break;
    }
    searcher.guess =
        keys.back() == kEmpty ? kUnbounded : (1.2 + 6.0 / count) * rank_.beyond(keys.back());
    for (int k = 0; k < count; ++k)
      out[k] = keys[k] == kEmpty ? kNoSite : DistanceRank::site(keys[k], salt);
  }

 private:
  static constexpr std::uint64_t kEmpty = std::numeric_limits<std::int64_t>::max();
  static constexpr double kUnbounded = std::numeric_limits<double>::max();

  /// Keeps the least keys offered, in order.
  template <class Accept>
  struct Nearest {
    double bound;
    const DistanceRank& rank;
    Accept& accept;
    std::uint64_t* keys;
    int count;
    Index salt;

    bool offer(Index site, double squared) {
      if (!accept(site)) return true;
      const std::uint64_t key = rank.key(squared, site, salt);
      std::uint64_t previous = 0;  // An insertion with no branch to mispredict
      for (int k = 0; k < count; ++k) {
        const std::uint64_t current = keys[k];
        keys[k] = std::min(current, std::max(previous, key));
        previous = current;
      }
      if (keys[count - 1] != kEmpty) bound = std::min(bound, rank.beyond(keys[count - 1]));
      return !DistanceRank::is_zero(keys[count - 1]);
    }
  };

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

  /// Presents a collector to nanoflann as a result set.
  template <class Collector>
  struct Results {
    Collector& collector;
    const Index* members;
    Index first;
    bool searching = true;

    double worstDist() const { return collector.bound; }
    bool full() const { return true; }
    bool addPoint(double squared, std::size_t i) {
      return searching = collector.offer(members ? members[first + i] : first + Index(i), squared);
    }
  };

  static constexpr std::size_t kMaxPieces = 16;

  Tree(Points own, std::vector<Index> members, const Points& all, const Execution& exec)
      : points_(std::move(own)), members_(std::move(members)), rank_(extent_of(all)) {
    const std::size_t count = points_.size();
    const std::size_t pieces = count < 20'000 ? 1 : count < 2'000'000 ? 4 : kMaxPieces;
    const Chunks runs{count, std::max<std::size_t>(1, ceil_div(count, pieces))};
    pieces_.resize(runs.count());
    parallel_for(exec, runs.count(), [&](std::size_t p) {
      pieces_[p] = std::make_unique<Piece>(points_, Index(runs.begin(p)), Index(runs.end(p)));
    });
  }

  /// The box of a few sites serves as well as that of all.
  static double extent_of(const Points& points) {
    Box box;
    for (Index i = 0; i < points.size(); i += 1 + points.size() / 64)
      box.include(points[i], points.width(), i == 0);
    return box.longest_side();
  }

  template <class Collector>
  void search(const double* query, Collector& collector) const {
    double padded[Points::kMaxWidth] = {}, gap[kMaxPieces];
    std::copy_n(query, points_.width(), padded);
    std::size_t closest = 0;
    for (std::size_t p = 0; p < pieces_.size(); ++p) {
      gap[p] = pieces_[p]->box.squared_distance_to(query, points_.width());
      if (gap[p] < gap[closest]) closest = p;
    }
    for (std::size_t step = 0; step < pieces_.size(); ++step) {
      const std::size_t p = step == 0 ? closest : step - (step <= closest);
      if (gap[p] >= collector.bound) continue;
      Results<Collector> results{collector, members_.empty() ? nullptr : members_.data(),
                                 pieces_[p]->first};
      pieces_[p]->index.findNeighbors(results, padded, {});
      if (!results.searching) return;
    }
  }

  Points points_;
  std::vector<Index> members_;
  DistanceRank rank_;
  std::vector<std::unique_ptr<Piece>> pieces_;
};

}  // namespace blocklik::detail
