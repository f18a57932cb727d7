// Seeded randomness. The standard distributions differ between libraries; a design must not.
#pragma once

#include <cstdint>
#include <utility>
#include <vector>

#include "blocklik/support/gather.hpp"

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

}  // namespace blocklik::detail
