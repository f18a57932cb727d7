// Asked at import to choose a module, and by CMake to choose which modules to build.
#pragma once

/// The best that this processor runs of 0 (baseline), 1 (AVX2) and 2 (AVX-512).
inline int best_simd_level() {
#if defined(__x86_64__) && defined(__GNUC__)
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
    return 1 + (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
                __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512bw"));
  }
#endif
  return 0;
}
