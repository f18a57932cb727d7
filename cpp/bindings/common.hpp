// What the bindings share: array types, shape checks, and running without the GIL.
#pragma once

#include <pybind11/eigen.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <atomic>
#include <chrono>
#include <stdexcept>
#include <string>
#include <thread>
#include <vector>

#include "blocklik/design/terms.hpp"
#include "blocklik/likelihood/likelihood.hpp"

namespace py = pybind11;

namespace blocklik::bindings {

template <class T>
using Array = py::array_t<T, py::array::c_style | py::array::forcecast>;

/// The thread count that the calling Python thread has chosen; 0 is the default.
inline thread_local int chosen_threads = 0;

inline void require(bool condition, const char* message) {
  if (!condition) throw std::invalid_argument(message);
}

/// Runs work(exec) without the GIL, taking it back ten times a second to look for Ctrl-C.
template <class Work>
auto released(Work work) {
  using Clock = std::chrono::steady_clock;
  const std::thread::id caller = std::this_thread::get_id();
  Clock::time_point last_look = Clock::now();
  std::atomic<bool> stopped{false};
  const auto interrupted = [&] {
    if (!stopped && std::this_thread::get_id() == caller &&
        Clock::now() - last_look > std::chrono::milliseconds(100)) {
      const py::gil_scoped_acquire gil;
      stopped = PyErr_CheckSignals() != 0;
      last_look = Clock::now();
    }
    return stopped.load();
  };
  try {
    const py::gil_scoped_release no_gil;
    return work(Execution{chosen_threads, interrupted});
  } catch (const Interrupted&) {
    throw py::error_already_set();
  }
}

template <class T>
std::vector<T> to_vector(const Array<T>& array) {
  return {array.data(), array.data() + array.size()};
}

template <class T>
Array<T> to_array(const std::vector<T>& values) {
  return Array<T>(py::ssize_t(values.size()), values.data());
}

/// Takes over the contents of objects that Python holds.
template <class T>
std::vector<T> moved(const std::vector<T*>& objects) {
  std::vector<T> out;
  for (T* object : objects) out.push_back(std::move(*object));
  return out;
}

/// A read-only array over memory that `owner` keeps alive.
template <class T>
Array<T> view(const T* data, std::vector<py::ssize_t> shape, py::handle owner) {
  Array<T> array(std::move(shape), data, owner);
  array.attr("setflags")(py::arg("write") = false);
  return array;
}

inline Observations observations(Index sites, const Array<double>& residuals,
                                 const Array<double>& covariates) {
  require(residuals.size() == sites && covariates.ndim() == 2 && covariates.shape(0) == sites,
          "the residuals and covariates need a row for each site");
  return {residuals.data(), covariates.data(), int(covariates.shape(1))};
}

void bind_geometry(py::module_& m);
void bind_covariance(py::module_& m);
void bind_design(py::module_& m);
void bind_likelihood(py::module_& m);
void bind_dense(py::module_& m);
void bind_inference(py::module_& m);
void bind_prediction(py::module_& m);

}  // namespace blocklik::bindings
