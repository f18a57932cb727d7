// What C++20 has in <bit>.
#pragma once

#include <bitset>
#include <cstdint>
#include <cstring>

namespace blocklik::detail {

template <class To, class From>
To bit_cast(From from) {
  static_assert(sizeof(To) == sizeof(From));
  To to;
  std::memcpy(&to, &from, sizeof to);
  return to;
}

inline int count_bits(std::uint64_t word) { return int(std::bitset<64>(word).count()); }

/// The position of the lowest set bit of a word that is not 0.
inline int lowest_bit(std::uint64_t word) {
#if defined(__GNUC__)
  return __builtin_ctzll(word);
#else
  return count_bits(~word & (word - 1));
#endif
}

}  // namespace blocklik::detail
