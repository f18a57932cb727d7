cmake_minimum_required(VERSION 3.21)
project(blocklik VERSION 0.2.0 LANGUAGES CXX)

option(BLOCKLIK_OPENMP "Use OpenMP threads if the compiler has them" ON)
option(BLOCKLIK_TESTS "Build the C++ tests" OFF)
option(BLOCKLIK_BENCH "Build the standalone benchmark" OFF)
option(BLOCKLIK_WERROR "Treat warnings in blocklik's own programs as errors" OFF)
option(BLOCKLIK_SANITIZE "Build blocklik's own programs with AddressSanitizer and UBSan" OFF)
set(BLOCKLIK_SIMD_LEVELS auto CACHE STRING "auto, host, all, or a list of baseline, avx2, avx512")

include(GNUInstallDirs)

add_library(blocklik INTERFACE)
add_library(blocklik::blocklik ALIAS blocklik)
target_compile_features(blocklik INTERFACE cxx_std_17)
set(vendored_destination ${CMAKE_INSTALL_INCLUDEDIR}/blocklik/third_party)
target_include_directories(blocklik INTERFACE
  $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/cpp/include>
  $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
foreach(library eigen nanoflann)
  target_include_directories(blocklik SYSTEM INTERFACE
    $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/third_party/${library}>
    $<INSTALL_INTERFACE:${vendored_destination}/${library}>)
endforeach()
# Eigen's own threading would make results depend on the thread count.
target_compile_definitions(blocklik INTERFACE EIGEN_DONT_PARALLELIZE)

find_package(Threads REQUIRED)
target_link_libraries(blocklik INTERFACE Threads::Threads)
set(BLOCKLIK_USES_OPENMP OFF)
if(BLOCKLIK_OPENMP)
  include(cmake/OpenMP.cmake)
endif()

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release)
endif()
if(SKBUILD OR BLOCKLIK_TESTS OR BLOCKLIK_BENCH)
  include(cmake/Levels.cmake)
  include(cmake/Programs.cmake)
endif()

if(SKBUILD AND PROJECT_IS_TOP_LEVEL)
  add_subdirectory(cpp/bindings)
else()
  include(cmake/Install.cmake)
endif()

if(BLOCKLIK_TESTS)
  enable_testing()
  add_subdirectory(tests/cpp)
endif()

if(BLOCKLIK_BENCH)
  foreach(level IN LISTS simd_levels)
    add_executable(blocklik_bench_${level} bench/cpp/main.cpp)
    blocklik_program(blocklik_bench_${level} ${level})
  endforeach()
endif()
