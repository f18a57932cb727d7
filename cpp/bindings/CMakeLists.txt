find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)

pybind11_add_module(_cpu NO_EXTRAS cpu.cpp)
install(TARGETS _cpu DESTINATION blocklik)

# One module per level: Eigen built for two levels must not share a binary.
foreach(level IN LISTS BLOCKLIK_SIMD_LEVELS)
  set(module _core_${level})
  pybind11_add_module(${module} NO_EXTRAS
    dense.cpp likelihood.cpp inference.cpp prediction.cpp design.cpp covariance.cpp geometry.cpp
    module.cpp)
  # As one unit, the topics share their Eigen and pybind11 instantiations and build in half the time.
  set_target_properties(${module} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  blocklik_program(${module} ${level})
  target_compile_definitions(${module} PRIVATE BLOCKLIK_MODULE=${module}
    BLOCKLIK_COMPILER="${CMAKE_CXX_COMPILER_ID} ${CMAKE_CXX_COMPILER_VERSION}")
  install(TARGETS ${module} DESTINATION blocklik)
endforeach()
