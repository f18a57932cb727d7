// Tells which SIMD levels this processor runs. It is built for the baseline and uses no Eigen, so
// it is safe to load before the choice is made.
#include <pybind11/pybind11.h>

PYBIND11_MODULE(_cpu, m) {
  m.def("levels", [] {
    pybind11::list levels;
    levels.append("baseline");
#if defined(__x86_64__) && defined(__GNUC__)
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
      levels.append("avx2");
      if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
          __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512bw"))
        levels.append("avx512");
    }
#endif
    return levels;
  });
}
