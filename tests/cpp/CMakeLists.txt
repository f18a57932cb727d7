foreach(level IN LISTS BLOCKLIK_SIMD_LEVELS)
  add_executable(core_${level} main.cpp likelihood_test.cpp geometry_test.cpp inference_test.cpp)
  blocklik_program(core_${level} ${level})
  # Assertions stay on, and the tests are small enough not to need the optimiser's time.
  target_compile_options(core_${level} PRIVATE -O0 -g1 -UNDEBUG -D_GLIBCXX_ASSERTIONS)
  add_test(NAME core_${level} COMMAND core_${level})
endforeach()

set(prefix ${CMAKE_CURRENT_BINARY_DIR}/prefix)
add_test(NAME install COMMAND ${CMAKE_COMMAND} --install ${PROJECT_BINARY_DIR} --prefix ${prefix})
set_tests_properties(install PROPERTIES FIXTURES_SETUP installed)

function(add_example_test name)
  add_test(NAME ${name} COMMAND ${CMAKE_CTEST_COMMAND}
    --build-and-test ${PROJECT_SOURCE_DIR}/examples/cpp ${CMAKE_CURRENT_BINARY_DIR}/${name}
    --build-generator ${CMAKE_GENERATOR} --build-noclean
    --build-options -DCMAKE_CXX_COMPILER=${CMAKE_CXX_COMPILER} ${ARGN}
    --test-command example)
  set_tests_properties(${name} PROPERTIES PASS_REGULAR_EXPRESSION "value -[0-9]+.*scale -?[0-9]+")
endfunction()
add_example_test(find_package -DCMAKE_PREFIX_PATH=${prefix})
set_tests_properties(find_package PROPERTIES FIXTURES_REQUIRED installed)
add_example_test(add_subdirectory_without_openmp
  -DBLOCKLIK_SOURCE_DIR=${PROJECT_SOURCE_DIR} -DBLOCKLIK_OPENMP=OFF)

foreach(program names example)
  add_executable(released_${program} ../released/${program}.cpp)
  blocklik_program(released_${program} baseline)
  target_compile_options(released_${program} PRIVATE -O0)
  add_test(NAME released_${program} COMMAND released_${program})
endforeach()
