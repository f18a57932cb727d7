// Seeded randomness. The standard distributions differ between libraries; a design must not.
#pragma once

#include <cstdint>
#include <utility>
#include <vector>

#include "blocklik/support/bits.hpp"
#include "blocklik/support/huge_pages.hpp"
#include "blocklik/support/parallel.hpp"

namespace blocklik::detail {

/// The SplitMix64 generator.
class Random {
 public:
  explicit Random(std::uint64_t seed) : state_(seed) {}

  std::uint64_t next() {
    std::uint64_t z = state_ += 0x9e3779b97f4a7c15;
    z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9;
    z = (z ^ (z >> 27)) * 0x94d049bb133111eb;
    return z ^ (z >> 31);
  }
  double uniform() { return static_cast<double>(next() >> 11) * 0x1p-53; }
  Index below(Index bound) { return static_cast<Index>(uniform() * bound); }

  std::vector<Index> shuffled(std::vector<Index> values) {
    for (Index i = Index(values.size()) - 1; i > 0; --i) std::swap(values[i], values[below(i + 1)]);
    return values;
  }

 private:
  std::uint64_t state_;
};

/// A uniform number that depends on `count` values alone, and so not on where they stand in a list.
inline double hashed_uniform(const double* values, int count) {
  std::uint64_t seed = 0;
  for (int c = 0; c < count; ++c) seed = Random(seed ^ bit_cast<std::uint64_t>(values[c])).next();
  return Random(seed).uniform();
}

/// Standard normals, by the Box-Muller transform
inline RowMatrix normals(std::size_t rows, std::size_t columns, std::uint64_t seed,
                         const Execution& exec) {
  RowMatrix out(rows, columns);
  use_huge_pages(out.data(), out.size());
  constexpr std::size_t kPairs = 8;  // at a time, at any width of lane
  parallel_ranges(exec, {rows * columns, 1 << 14}, [&](std::size_t begin, std::size_t end) {
    Random random(Random(Random(seed).next() + begin).next());
    for (double run[2 * kPairs]; begin < end; begin += 2 * kPairs) {
      for (double& uniform : run) uniform = random.uniform();
      for (double* at = run; at < run + kPairs; at += kLanes) {
        const Lane radius = root(-2 * logarithm(1 - Lane::load(at)).min(0));
        const Lane angle = 2 * kPi * Lane::load(at + kPairs) - kPi;
        (radius * angle.cos()).store(at), (radius * angle.sin()).store(at + kPairs);
      }
      std::copy_n(run, std::min(2 * kPairs, end - begin), out.data() + begin);
    }
  });
  return out;
}

}  // namespace blocklik::detail
