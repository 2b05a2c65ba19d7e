// The parts of the extension module. This folder is the only one that knows Python.
//
// The Python package checks every argument first. Classes are module_local, so that the modules
// for several instruction sets can live in one process.
#pragma once

#include <pybind11/eigen.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "data/batch.hpp"

namespace icrfast::bindings {

namespace py = pybind11;

using Labels = Eigen::Matrix<Index, Eigen::Dynamic, 1>;

void bind_certify(py::module_& module);
void bind_host(py::module_& module);
void bind_internals(py::module_& module);
void bind_matrices(py::module_& module);
void bind_solvers(py::module_& module);

// The columns of a float64 or float32 array of shape (q, n), read in place.
Signals signals_of(const py::array& y);

}  // namespace icrfast::bindings
