cmake_minimum_required(VERSION 3.21)
project(blocklik_example LANGUAGES CXX)

# Either way gives the target blocklik::blocklik.
if(BLOCKLIK_SOURCE_DIR)
  add_subdirectory(${BLOCKLIK_SOURCE_DIR} blocklik)
else()
  find_package(blocklik 0.1 REQUIRED)
endif()

add_executable(example example.cpp)
target_link_libraries(example PRIVATE blocklik::blocklik)
