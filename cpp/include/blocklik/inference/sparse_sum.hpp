// Several symmetric sparse matrices with one pattern, summed from scattered entries.
#pragma once

#include <algorithm>
#include <cstdint>
#include <memory>
#include <numeric>
#include <utility>
#include <vector>

#include "blocklik/support/parallel.hpp"

namespace blocklik::detail {

/// Distinct entries of the lower triangle.
struct Entries {
  std::vector<std::pair<Index, Index>> places;
  std::vector<double> values;  ///< (places, matrices)
};

/// Finds the values at a place by hashing it. It is meant to stay small enough for the cache.
class EntryTable {
 public:
  explicit EntryTable(int matrices) : matrices_(matrices), slots_(std::size_t(1) << bits_) {}

  /// The values at (a, b) and (b, a), which start at 0. The pointer lasts until the next call.
  double* at(Index a, Index b) {
    const std::pair<Index, Index> place = std::minmax(a, b);
    std::uint32_t number = slot(place);
    if (number == 0) number = insert(place);
    return &entries_.values[std::size_t(number - 1) * matrices_];
  }

  /// Leaves the table empty.
  Entries take() {
    Entries taken = entries_;
    entries_.places.clear();
    entries_.values.clear();
    std::fill(slots_.begin(), slots_.end(), 0);
    return taken;
  }

 private:
  /// Holds the place's number, counted from 1, or 0 if it has none.
  std::uint32_t& slot(std::pair<Index, Index> place) {
    const std::uint64_t key = std::uint64_t(place.first) << 32 | std::uint64_t(place.second);
    std::size_t at = key * 0x9e3779b97f4a7c15 >> (64 - bits_);
    while (slots_[at] != 0 && entries_.places[slots_[at] - 1] != place)
      at = (at + 1) & (slots_.size() - 1);
    return slots_[at];
  }

  BLOCKLIK_DETAIL_OUTLINE std::uint32_t insert(std::pair<Index, Index> place) {
    if (4 * entries_.places.size() >= slots_.size()) {
      slots_.assign(std::size_t(1) << ++bits_, 0);
      std::uint32_t number = 0;
      for (const auto& known : entries_.places) slot(known) = ++number;
    }
    entries_.places.push_back(place);
    for (int m = 0; m < matrices_; ++m) entries_.values.push_back(0);
    return slot(place) = std::uint32_t(entries_.places.size());
  }

  int matrices_, bits_ = 10;
  std::vector<std::uint32_t> slots_;
  Entries entries_;
};

/// The sum of some parts in compressed rows. Their entries are added in the order of the parts.
class SparseSum {
 public:
  SparseSum(std::vector<Entries> parts, Index size, int matrices, const Execution& exec)
      : starts(size + 1, 0), parts_(std::move(parts)), matrices_(matrices), tops_(size + 2, 0) {
    each_summand([&](Index row, Summand) { ++tops_[row + 2]; });
    std::partial_sum(tops_.begin(), tops_.end(), tops_.begin());
    summands_.reset(new Summand[tops_.back()]);
    each_summand([&](Index row, Summand summand) { summands_[tops_[row + 1]++] = summand; });
    by_rows(exec, [&](Index row, Summand, Index, bool fresh) { starts[row + 1] += fresh; });
    std::partial_sum(starts.begin(), starts.end(), starts.begin());
  }

  std::vector<std::int64_t> starts;

  /// Fills arrays of (entries) and (entries, matrices). A row's columns are in no special order.
  void write(Index* columns, double* values, const Execution& exec) const {
    by_rows(exec, [&](Index row, Summand summand, Index offset, bool fresh) {
      const std::int64_t entry = starts[row] + offset;
      const double* from = &parts_[summand.part].values[std::size_t(summand.number) * matrices_];
      double* to = values + entry * matrices_;
      columns[entry] = summand.column;
      for (int m = 0; m < matrices_; ++m) to[m] = fresh ? from[m] : to[m] + from[m];
    });
  }

 private:
  struct Summand {
    Index column;
    std::uint32_t part, number;
  };

  template <class Visit>
  void each_summand(Visit visit) const {
    for (std::uint32_t part = 0; part < parts_.size(); ++part) {
      std::uint32_t number = 0;
      for (const auto& [a, b] : parts_[part].places) {
        visit(a, Summand{b, part, number});
        if (a != b) visit(b, Summand{a, part, number});
        ++number;
      }
    }
  }

  /// Calls visit(row, summand, its entry's offset in the row, whether it is that entry's first).
  template <class Visit>
  void by_rows(const Execution& exec, Visit visit) const {
    const Chunks ranges{starts.size() - 1, 1024};
    run_workers(exec, ranges.count(), [&] {
      return [&, offsets = std::vector<Index>(ranges.total, kNoSite)](std::size_t r) mutable {
        for (std::size_t row = ranges.begin(r); row < ranges.end(r); ++row) {
          const Summand *first = summands_.get() + tops_[row],
                        *last = summands_.get() + tops_[row + 1];
          Index used = 0;
          for (const Summand* summand = first; summand != last; ++summand) {
            Index& offset = offsets[summand->column];
            const bool fresh = offset == kNoSite;
            if (fresh) offset = used++;
            visit(Index(row), *summand, offset, fresh);
          }
          for (; first != last; ++first) offsets[first->column] = kNoSite;
        }
      };
    });
  }

  std::vector<Entries> parts_;
  int matrices_;
  std::vector<std::size_t> tops_;
  std::unique_ptr<Summand[]> summands_;
};

}  // namespace blocklik::detail
