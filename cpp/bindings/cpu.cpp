// Tells which SIMD levels this processor runs. It is built for the baseline and uses no Eigen, so
// it is safe to load before the choice is made. Without pybind11 it compiles in a second.
#include <Python.h>

#include "simd_level.hpp"

namespace {

PyObject* levels(PyObject*, PyObject*) {
  const char* formats[] = {"[s]", "[ss]", "[sss]"};
  return Py_BuildValue(formats[best_simd_level()], "baseline", "avx2", "avx512");
}

PyMethodDef methods[] = {{"levels", levels, METH_NOARGS, nullptr}, {}};
PyModuleDef definition{PyModuleDef_HEAD_INIT, "_cpu", nullptr, 0, methods, {}, {}, {}, {}};

}  // namespace

PyMODINIT_FUNC PyInit__cpu() { return PyModuleDef_Init(&definition); }
