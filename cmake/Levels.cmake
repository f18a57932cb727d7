# Turns BLOCKLIK_SIMD_LEVELS into `simd_levels`, the list to build.
#
#   host  the best level that this processor runs
#   auto  that, and a baseline that is quick to compile (`quick_level`), for older processors
#   all   every level, fully optimised, as a wheel needs

set(all_levels baseline)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64" AND CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang"
   AND NOT CMAKE_OSX_ARCHITECTURES MATCHES "arm64")
  list(APPEND all_levels avx2 avx512)
endif()

set(host_level baseline)
if("avx2" IN_LIST all_levels AND NOT CMAKE_CROSSCOMPILING)
  try_run(level_number level_compiled ${PROJECT_BINARY_DIR}/level
    ${CMAKE_CURRENT_LIST_DIR}/host_level.cpp COMPILE_OUTPUT_VARIABLE level_log)
  if(NOT level_compiled)
    message(FATAL_ERROR "Could not find this processor's SIMD level:\n${level_log}")
  endif()
  list(GET all_levels ${level_number} host_level)
endif()

set(quick_level "")
if(BLOCKLIK_SIMD_LEVELS STREQUAL "all"
   OR (BLOCKLIK_SIMD_LEVELS STREQUAL "auto" AND CMAKE_CROSSCOMPILING))
  set(simd_levels ${all_levels})
elseif(BLOCKLIK_SIMD_LEVELS MATCHES "^(auto|host)$")
  set(simd_levels ${host_level})
  if(BLOCKLIK_SIMD_LEVELS STREQUAL "auto" AND NOT host_level STREQUAL "baseline")
    set(quick_level baseline)
    list(APPEND simd_levels baseline)
  endif()
else()
  set(simd_levels ${BLOCKLIK_SIMD_LEVELS})
endif()

foreach(level IN LISTS simd_levels)
  if(NOT level IN_LIST all_levels)
    message(FATAL_ERROR "BLOCKLIK_SIMD_LEVELS must be auto, host, all or some of ${all_levels}, "
      "not ${level}")
  endif()
endforeach()
message(STATUS "blocklik's SIMD levels: ${simd_levels}")
