# Compiler settings for blocklik's own programs. Users of blocklik::blocklik choose their own.

# The kernels need -O3's early unrolling, which keeps their tiles in registers. Its wider inlining
# and these passes, like frequent garbage collection, cost much time to compile and gain little.
set(gcc_economies
  --param=early-inlining-insns=6 --param=max-inline-insns-auto=15 --param=max-inline-insns-single=70
  --param=inline-min-speedup=30 --param=inline-heuristics-hint-percent=200
  --param=vect-epilogues-nomask=0 --param=ggc-min-heapsize=1000000
  -fno-ipa-cp-clone -fno-ipa-icf -fno-gcse -fno-gcse-after-reload -fno-tree-partial-pre
  -fno-split-paths -fno-split-loops -fno-version-loops-for-strides -fno-schedule-insns2)

function(blocklik_program target level)
  target_link_libraries(${target} PRIVATE blocklik::blocklik)
  if(level STREQUAL "avx2")
    target_compile_options(${target} PRIVATE -mavx2 -mfma)
  elseif(level STREQUAL "avx512")
    target_compile_options(${target} PRIVATE
      -mavx512f -mavx512dq -mavx512vl -mavx512bw -mfma -mprefer-vector-width=512)
    # These kernels are slow to compile, and the solves here spend their time in products.
    target_compile_definitions(${target} PRIVATE EIGEN_USE_AVX512_TRSM_KERNELS=0)
  endif()
  # Looking for warnings takes time, and a user's install has nobody to read them.
  if(CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang" AND (BLOCKLIK_WERROR OR NOT SKBUILD))
    target_compile_options(${target} PRIVATE
      -Wall -Wextra -Wpedantic $<$<BOOL:${BLOCKLIK_WERROR}>:-Werror>)
  endif()
  if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU" AND CMAKE_CXX_COMPILER_VERSION VERSION_GREATER_EQUAL 10)
    target_compile_options(${target} PRIVATE ${gcc_economies})
  endif()
  if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU" AND level STREQUAL "avx512")
    # GCC 12 reports the deliberately undefined registers in its own AVX-512 intrinsics.
    target_compile_options(${target} PRIVATE -Wno-maybe-uninitialized -Wno-uninitialized)
  endif()
  if(BLOCKLIK_SANITIZE)
    target_compile_options(${target} PRIVATE -fsanitize=address,undefined -fno-sanitize-recover=all)
    target_link_options(${target} PRIVATE -fsanitize=address,undefined)
  endif()
endfunction()
