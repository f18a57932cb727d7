// The libraries that the bindings use, in an order that lets pybind11 be compiled cheaply.
#ifndef BLOCKLIK_BINDINGS_LIBRARIES_HPP  // A precompiled header cannot use #pragma once.
#define BLOCKLIK_BINDINGS_LIBRARIES_HPP

#include <Python.h>

#include <Eigen/Core>
#include <Eigen/SparseCholesky>
#include <algorithm>
#include <array>
#include <atomic>
#include <chrono>
#include <deque>
#include <functional>
#include <future>
#include <list>
#include <map>
#include <memory>
#include <nanoflann.hpp>
#include <numeric>
#include <optional>
#include <queue>
#include <random>
#include <set>
#include <string>
#include <thread>
#include <tuple>
#include <unordered_map>
#include <unordered_set>
#include <variant>
#include <vector>

// pybind11's glue is a third of the module's code and runs once a call, so it is not worth
// optimising. What the kernels share with it is included above, and keeps its optimisation.
#if defined(__GNUC__) && !defined(__clang__)
#pragma GCC push_options
#pragma GCC optimize("O0")
#endif
#include <pybind11/eigen.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>
#if defined(__GNUC__) && !defined(__clang__)
#pragma GCC pop_options
#endif

#endif
