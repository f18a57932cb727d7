# Links OpenMP if it can be found. GCC brings its own; Clang's is a separate package.

if(APPLE AND NOT DEFINED OpenMP_ROOT)
  # Homebrew keeps libomp off the compiler's search path.
  find_path(OpenMP_ROOT include/omp.h PATHS /opt/homebrew/opt/libomp /usr/local/opt/libomp)
endif()
find_package(OpenMP COMPONENTS CXX)

if(OpenMP_CXX_FOUND)
  set(BLOCKLIK_USES_OPENMP ON)
  target_link_libraries(blocklik INTERFACE OpenMP::OpenMP_CXX)
else()
  message(WARNING "OpenMP was not found, so blocklik will run on one thread. Install it "
    "(apt install libomp-dev, or brew install libomp), or set BLOCKLIK_OPENMP=OFF.")
endif()
