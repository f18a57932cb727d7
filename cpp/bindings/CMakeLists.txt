find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)

Python_add_library(_cpu MODULE WITH_SOABI cpu.cpp)
target_compile_features(_cpu PRIVATE cxx_std_17)
install(TARGETS _cpu DESTINATION blocklik)

file(GLOB topics CONFIGURE_DEPENDS *.cpp)
list(REMOVE_ITEM topics ${CMAKE_CURRENT_SOURCE_DIR}/cpu.cpp)

# One module per level: Eigen built for two levels must not share a binary.
foreach(level IN LISTS simd_levels)
  set(module _core_${level})
  pybind11_add_module(${module} NO_EXTRAS ${topics})
  # As one unit, the topics share their Eigen and pybind11 instantiations and build in half the time.
  set_target_properties(${module} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  blocklik_program(${module} ${level})
  if(level STREQUAL quick_level)
    # With so little optimisation, GCC cannot see that Eigen's variables are initialised.
    target_compile_options(${module} PRIVATE -Og $<$<CXX_COMPILER_ID:GNU>:-Wno-maybe-uninitialized>)
  endif()
  target_compile_definitions(${module} PRIVATE BLOCKLIK_MODULE=${module}
    BLOCKLIK_COMPILER="${CMAKE_CXX_COMPILER_ID} ${CMAKE_CXX_COMPILER_VERSION}")
  install(TARGETS ${module} DESTINATION blocklik)
endforeach()
