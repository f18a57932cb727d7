# Assertions stay on, and the tests are small enough not to need the optimiser's time.
function(add_program_test name level)
  add_executable(${name} ${ARGN})
  blocklik_program(${name} ${level})
  target_compile_options(${name} PRIVATE -O0 -UNDEBUG -D_GLIBCXX_ASSERTIONS)
  add_test(NAME ${name} COMMAND ${name})
endfunction()

file(GLOB topics CONFIGURE_DEPENDS *_test.cpp)
foreach(level IN LISTS simd_levels)
  add_program_test(core_${level} ${level} main.cpp ${topics})
  target_compile_options(core_${level} PRIVATE -g1)
  target_precompile_headers(core_${level} PRIVATE
    <Eigen/Core> <Eigen/SparseCholesky> <nanoflann.hpp> <future> <random>)
endforeach()

if(CMAKE_CROSSCOMPILING)
  return()
endif()

foreach(program names example)
  add_program_test(released_${program} baseline ../released/${program}.cpp)
endforeach()

# The example as users build it: by either way of finding the headers, with their own flags.
function(add_example_test name flags)
  add_test(NAME ${name} COMMAND ${CMAKE_CTEST_COMMAND}
    --build-and-test ${PROJECT_SOURCE_DIR}/examples/cpp ${CMAKE_CURRENT_BINARY_DIR}/${name}
    --build-generator ${CMAKE_GENERATOR} --build-noclean
    --build-options -DCMAKE_CXX_COMPILER=${CMAKE_CXX_COMPILER} -DCMAKE_CXX_FLAGS=${flags} ${ARGN}
    --test-command example)
endfunction()

set(prefix ${CMAKE_CURRENT_BINARY_DIR}/prefix)
add_test(NAME install COMMAND ${CMAKE_COMMAND} --install ${PROJECT_BINARY_DIR} --prefix ${prefix})
set_tests_properties(install PROPERTIES FIXTURES_SETUP installed)
add_example_test(example_by_find_package "" -DCMAKE_PREFIX_PATH=${prefix})
set_tests_properties(example_by_find_package PROPERTIES FIXTURES_REQUIRED installed)

set(subdirectory -DBLOCKLIK_SOURCE_DIR=${PROJECT_SOURCE_DIR})
if(host_level STREQUAL "baseline")
  add_example_test(example_without_openmp "" ${subdirectory} -DBLOCKLIK_OPENMP=OFF)
else()
  add_example_test(example_avx_without_openmp -mavx ${subdirectory} -DBLOCKLIK_OPENMP=OFF)
  add_example_test(example_avx2 -mavx2 ${subdirectory})
  add_example_test(example_avx2_fma "-mavx2 -mfma" ${subdirectory})
endif()
if(host_level STREQUAL "avx512")
  add_example_test(example_avx512f "-mavx512f -mfma" ${subdirectory})
endif()
