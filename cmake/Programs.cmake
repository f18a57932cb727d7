# Compiler settings for blocklik's own programs. Users of blocklik::blocklik choose their own.

set(levels baseline)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64" AND CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang"
   AND NOT CMAKE_OSX_ARCHITECTURES MATCHES "arm64")
  list(APPEND levels avx2 avx512)
endif()
set(BLOCKLIK_SIMD_LEVELS "${levels}" CACHE STRING "The SIMD levels to build")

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
  if(CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
    target_compile_options(${target} PRIVATE
      -Wall -Wextra -Wpedantic $<$<BOOL:${BLOCKLIK_WERROR}>:-Werror>)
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
